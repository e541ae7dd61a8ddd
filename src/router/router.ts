import { messageOf } from "../base/errors.js";
import type { Log } from "../base/log.js";
import { Undo } from "../base/undo.js";
import { instancesOf, type Config } from "../config/config.js";
import { binding } from "../host/binding.js";
import { HostNetwork } from "../host/host-network.js";
import { lockNamespace } from "../host/namespace-lock.js";
import { requireCapability } from "../host/privileges.js";
import { LocatorSets } from "../mapping/locator-sets.js";
import { MapCache } from "../mapping/map-cache.js";
import { Paths } from "../mapping/paths.js";
import { PathTable } from "../tables/path-table.js";
import { DataPlane } from "./data-plane.js";
import { HostFollower } from "./host-follower.js";

const HOUSEKEEPING_INTERVAL_MS = 1000;

/** A running router: the data plane, the host's routing, and the mappings between them. */
export class Router {
  readonly startedMs = performance.now();
  readonly paths: Paths;
  /** By Instance ID. */
  readonly mapCaches = new Map<number, MapCache>();

  /**
   * Starts a router, or fails and leaves the host as it was.
   * @param onFatal Called if the router can no longer work. The caller should stop it.
   */
  static async start(config: Config, log: Log, onFatal: (error: Error) => void): Promise<Router> {
    const undo = new Undo();
    try {
      binding();
      requireCapability("CAP_NET_ADMIN", "create the TUN device and its routes");
      const instances = instancesOf(config);
      const peers = instances.flatMap(({ mappings }) =>
        mappings.flatMap(({ locators }) => locators.map((l) => l.address)),
      );
      const host = new HostNetwork({ locators: config.locators, instances, peers }, log);
      undo.add(await lockNamespace());
      await host.inspect();

      const dataPlane = new DataPlane(config, undo, log);
      const router = new Router(config, host, dataPlane, undo, log);
      // Packets wait in the TUN's queues until the paths are known and the forwarders run.
      await host.install(undo);
      router.paths.recheck();
      await dataPlane.forwarders.start();

      const follower = new HostFollower(host, router.paths, log, onFatal);
      undo.add(() => follower.stop());
      const housekeeping = setInterval(() => router.keepHouse(), HOUSEKEEPING_INTERVAL_MS);
      undo.add(() => clearInterval(housekeeping));
      return router;
    } catch (error) {
      await undo.run(() => undefined);
      throw error;
    }
  }

  private constructor(
    readonly config: Config,
    readonly host: HostNetwork,
    readonly dataPlane: DataPlane,
    private readonly undo: Undo,
    private readonly log: Log,
  ) {
    const { pool, tables, locators, instances } = dataPlane;
    this.paths = new Paths(new PathTable(pool, tables.counters), (local, remote) => {
      const index = locators.findIndex((locator) => locator === local);
      return host.uplinks[index].state === "up" ? locators[index].sockets.pathMtu(remote) : undefined;
    });
    const sets = new LocatorSets(locators, this.paths);
    for (const instance of instances) {
      const mapCache = new MapCache(pool.words, instance.table.mapCache, sets);
      for (const { prefix, locators: remotes } of instance.config.mappings) mapCache.set(prefix, remotes);
      this.mapCaches.set(instance.config.id, mapCache);
    }
  }

  /** Undoes every change to the host. */
  async stop(): Promise<void> {
    await this.undo.run((error) =>
      this.log.error({ cause: messageOf(error) }, "could not undo a change to the host"),
    );
  }

  private keepHouse(): void {
    this.dataPlane.pool.reclaim();
    this.dataPlane.followOffloads();
  }
}
