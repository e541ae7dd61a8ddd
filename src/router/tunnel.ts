import { throttled, type Log } from "../base/log.js";
import { sum } from "../base/statistics.js";
import type { Undo } from "../base/undo.js";
import type { Config } from "../config/config.js";
import type { PathConfig } from "../config/path-ids.js";
import type { Eid } from "../control/eid.js";
import type { Database } from "../control/etr/database.js";
import { HostChange } from "../host/host-monitor.js";
import { HostNetwork } from "../host/host-network.js";
import { lockNamespace } from "../host/namespace-lock.js";
import { requireCapability } from "../host/privileges.js";
import { LocatorSets } from "../mapping/locator-sets.js";
import { MapCache } from "../mapping/map-cache.js";
import { PathIds, type HandOver, type Step } from "../mapping/path-ids.js";
import { Paths } from "../mapping/paths.js";
import { resample } from "../mapping/probe-samples.js";
import { FAMILIES, type Address } from "../net/address.js";
import { takeNotices, type Notice } from "../tables/notices.js";
import { familyBit } from "../tables/path-id-lookup.js";
import { PathTable } from "../tables/path-table.js";
import { Database as Target, Instance, Setting, Tries } from "../tables/shared.js";
import { DataPlane } from "./data-plane.js";
import { HostFollower, type HostEvents } from "./host-follower.js";
import { hostIntentOf } from "./host-intent.js";
import { steeringOf, withClassBits, type SteeringParts } from "./steering.js";

const HOUSEKEEPING_INTERVAL_MS = 1000;

/** The part of a router that carries packets: the data plane, its mappings, and the host's routing. */
export class Tunnel {
  readonly paths: Paths;
  readonly steering: SteeringParts;
  /** By Instance ID. */
  readonly mapCaches = new Map<number, MapCache>();
  readonly pathIds: PathIds;
  private follower: HostFollower | undefined;
  private waking: NodeJS.Immediate | undefined;
  private stopped = false;

  /** Opens the devices and sockets. Nothing is routed or forwarded until `start`. */
  static async open(config: Config, undo: Undo, log: Log): Promise<Tunnel> {
    requireCapability("CAP_NET_ADMIN", "create the TUN device and its routes");
    const host = new HostNetwork(hostIntentOf(config), log);
    undo.add(await lockNamespace());
    await host.inspect();
    return new Tunnel(config, host, new DataPlane(config, undo, log), log);
  }

  private constructor(
    private readonly config: Config,
    readonly host: HostNetwork,
    readonly dataPlane: DataPlane,
    private readonly log: Log,
  ) {
    const { pool, tables, locators, instances } = dataPlane;
    this.paths = new Paths(new PathTable(pool, tables.counters, 1 + config.routeControl.classes.length), {
      pathMtu: (local, remote) =>
        this.isUp(local.address)
          ? locators.find((locator) => locator === local)?.sockets.pathMtu(remote)
          : undefined,
      splitsTrains: (local) =>
        !config.offloads.gso ||
        host.uplinks.some(({ address, device }) => address === local.address && device?.physical),
      nowMs: () => performance.now(),
    });
    this.steering = steeringOf(config, this.paths, locators, throttled(log));
    const sets = new LocatorSets(locators, this.paths, this.steering.routeControl);
    for (const { config: instance, table } of instances) {
      const mapCache = new MapCache(pool.words, table, sets);
      for (const { prefix, locators: remotes } of instance.mappings)
        mapCache.set(prefix, withClassBits(config, remotes));
      this.mapCaches.set(instance.id, mapCache);
    }
    this.pathIds = new PathIds(tables, pool, sets, new Map(instances.map(({ table }) => [table.id, table])));
    for (const path of config.paths) this.pathIds.set(path.id, this.stepOf(path), path.from);
  }

  async start(undo: Undo, events: Omit<HostEvents, "onInterfaces">): Promise<void> {
    // Packets wait in the TUN's queues until the paths are known and the forwarders run.
    await this.host.install(undo);
    this.paths.recheck();
    this.checkNeighbours();
    await this.dataPlane.forwarders.start();

    const follower = (this.follower = new HostFollower(this.host, this.paths, this.log, {
      ...events,
      onInterfaces: () => this.checkNeighbours(),
    }));
    const housekeeping = setInterval(() => this.keepHouse(), HOUSEKEEPING_INTERVAL_MS);
    undo.add(() => {
      this.stopped = true;
      clearInterval(housekeeping);
      clearImmediate(this.waking);
      return follower.stop();
    });
  }

  isUp(locator: Address): boolean {
    return this.host.uplinks.some(({ address, state }) => state === "up" && address.equals(locator));
  }

  /** Has the forwarders try their held packets again: once, however many changes come in this turn. */
  mapCacheChanged(): void {
    if (this.stopped) return;
    this.waking ??= setImmediate(() => {
      this.waking = undefined;
      Atomics.add(this.dataPlane.tables.settings, Setting.Generation, 1);
      this.dataPlane.forwarders.wake();
    });
  }

  /** Follows a prefix that has left the site or returned, in the tables and in the host's routes. */
  presenceChanged(eid: Eid, database: Database): void {
    const { prefix } = eid;
    const trie = this.dataPlane.instances
      .find(({ table }) => table.id === eid.instance)
      ?.table.trie(Tries.Database, prefix.family);
    const own = database.mappings.get(eid);
    if (database.away.get(eid)) trie?.set(prefix, Target.Away);
    else if (own) trie?.set(prefix, own.version);
    else trie?.delete(prefix);

    this.host.intent = hostIntentOf(
      this.config,
      Array.from(database.away.values(), (absence) => absence.eid),
    );
    this.follower?.follow(HostChange.Interface);
  }

  /** Passes on the forwarders' notices, those already posted first, until the tunnel stops. */
  async relayNotices(onNotices: (notices: readonly Notice[]) => void): Promise<void> {
    const { settings, notices } = this.dataPlane.tables;
    while (!this.stopped) {
      const seen = Atomics.load(settings, Setting.Notices);
      onNotices(notices.flatMap(takeNotices));
      // With a value that has already moved on there is nothing to await, and timers would starve.
      const { async, value } = Atomics.waitAsync(settings, Setting.Notices, seen);
      await (async ? value : new Promise(setImmediate));
    }
  }

  handOver(addresses: readonly Address[]): HandOver | undefined {
    const neighbour = this.dataPlane.neighbours.find((each) => each.addresses.join() === addresses.join());
    return neighbour && { action: "hand-over", neighbour };
  }

  private stepOf({ swap, deliver }: PathConfig): Step {
    if (swap) return { action: "swap", ...swap, pathId: swap.pathId ?? 0 };
    return this.handOver(deliver?.via ?? []) ?? { action: "deliver", instance: deliver?.instance ?? 0 };
  }

  private checkNeighbours(): void {
    for (const { addresses, record } of this.dataPlane.neighbours) {
      const reached = FAMILIES.filter((family) => this.host.reaches(addresses, family));
      this.dataPlane.pool.publish(record + Instance.Flags, sum(reached.map(familyBit)));
    }
  }

  private keepHouse(): void {
    resample(this.paths.pairs, this.mapCaches);
    this.dataPlane.pool.reclaim();
    this.dataPlane.followOffloads();
  }
}
