import { UserError } from "../base/errors.js";
import { throttled, type Log } from "../base/log.js";
import { isSame } from "../base/same.js";
import { finish, finishInSlices } from "../base/slices.js";
import { sum } from "../base/statistics.js";
import type { Undo } from "../base/undo.js";
import { instancesOf, isStaticIn, type Config } from "../config/config.js";
import { eidCovers, type Eid } from "../control/eid.js";
import type { Database } from "../control/etr/database.js";
import { HostChange } from "../host/host-monitor.js";
import { HostNetwork, type HostIntent } from "../host/host-network.js";
import { lockNamespace } from "../host/namespace-lock.js";
import { requireCapability } from "../host/privileges.js";
import { LocatorSets } from "../mapping/locator-sets.js";
import { MapCache } from "../mapping/map-cache.js";
import { PathIds, type HandOver } from "../mapping/path-ids.js";
import { Paths } from "../mapping/paths.js";
import { resample } from "../mapping/probe-samples.js";
import { FAMILIES, type Address } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import { ClassTable } from "../tables/classes.js";
import type { InstanceTable } from "../tables/instance-table.js";
import { takeNotices, type Notice } from "../tables/notices.js";
import { familyBit } from "../tables/path-id-lookup.js";
import { PathTable } from "../tables/path-table.js";
import type { PrefixTrie } from "../tables/prefix-trie.js";
import { Database as Target, Instance, Setting, Tries } from "../tables/shared.js";
import { DataPlane } from "./data-plane.js";
import { HostFollower, type HostEvents } from "./host-follower.js";
import { bridgingIntent, hostIntentOf } from "./host-intent.js";
import { uplinkName } from "./own-locators.js";
import { removePathIds, stepOf, writeMappings } from "./static-entries.js";
import { steeringOf, writeClasses, type SteeringParts } from "./steering.js";

const HOUSEKEEPING_INTERVAL_MS = 1000;

/** The part of a router that carries packets: the data plane, its mappings, and the host's routing. */
export class Tunnel {
  readonly paths: Paths;
  steering: SteeringParts;
  /** By Instance ID. */
  readonly mapCaches = new Map<number, MapCache>();
  readonly pathIds: PathIds;
  /** In instance 0, and from the moment that a configuration is in use, be its mappings written or not. */
  isStatic: (prefix: Prefix) => boolean;
  private readonly instanceTables = new Map<number, InstanceTable>();
  private readonly sets: LocatorSets;
  private readonly classes: ClassTable;
  private readonly drained = new Set<string>();
  private away: readonly Eid[] = [];
  private follower: HostFollower | undefined;
  private waking: NodeJS.Immediate | undefined;
  private stopped = false;

  /**
   * Opens the devices and sockets. Nothing is routed or forwarded until `start`.
   * @param mayLackLocators It is to wait for an address, and not to fail, if the host has none of them.
   */
  static async open(config: Config, undo: Undo, log: Log, mayLackLocators: boolean): Promise<Tunnel> {
    requireCapability("CAP_NET_ADMIN", "create the TUN device and its routes");
    const host = new HostNetwork(hostIntentOf(config, []), log);
    undo.add(await lockNamespace());
    await host.inspect(host.intent, mayLackLocators);
    const dataPlane = new DataPlane(config, undo, log);
    dataPlane.open(config);
    return new Tunnel(config, host, dataPlane, throttled(log));
  }

  private constructor(
    private config: Config,
    readonly host: HostNetwork,
    readonly dataPlane: DataPlane,
    private readonly log: Log,
  ) {
    const { pool, tables } = dataPlane;
    this.paths = new Paths(new PathTable(pool, tables.counters), {
      pathMtu: (local, remote) =>
        this.isUp(local.address)
          ? dataPlane.locators.find((locator) => locator === local)?.sockets.pathMtu(remote)
          : undefined,
      splitsTrains: (local) =>
        !config.offloads.gso ||
        host.uplinks.some(({ address, device }) => address === local.address && device?.physical),
      nowMs: () => performance.now(),
    });
    this.sets = new LocatorSets([], this.paths);
    this.classes = new ClassTable(tables, pool);
    this.pathIds = new PathIds(tables, pool, this.sets, this.instanceTables);
    dataPlane.use(config);
    this.steering = this.steer();
    this.isStatic = isStaticIn(config);
    this.followInstances();
    finish(writeMappings(this.mapCaches, undefined, config));
  }

  async start(undo: Undo, events: HostEvents): Promise<void> {
    // Packets wait in the TUN's queues until the paths are known and the forwarders run.
    this.host.intent = this.intent();
    await this.host.install(undo);
    this.paths.recheck();
    this.checkNeighbours();
    await this.dataPlane.forwarders.start();

    const follower = (this.follower = new HostFollower(this.host, this.paths, this.log, {
      ...events,
      onInterfaces: (interfaces) => {
        this.checkNeighbours();
        events.onInterfaces(interfaces);
      },
    }));
    const housekeeping = setInterval(() => this.keepHouse(), HOUSEKEEPING_INTERVAL_MS);
    undo.add(() => {
      this.stopped = true;
      clearInterval(housekeeping);
      clearImmediate(this.waking);
      return follower.stop();
    });
  }

  /** Opens and routes what another configuration needs. Nothing in use changes; if it fails, `settle` tidies up. */
  async prepare(config: Config, mayLackLocators: boolean): Promise<void> {
    await this.host.inspect(
      hostIntentOf(config, []),
      mayLackLocators || isSame(config.locators, this.config.locators),
    );
    this.dataPlane.open(config);
    const after = hostIntentOf(config, this.dataPlane.allNeighbours);
    await this.follower?.adopt(() => bridgingIntent(this.intent(), after));
  }

  /** Brings the tables to a configuration that has been prepared. `writeMappings` and `settle` must follow. */
  use(config: Config): void {
    const before = this.config;
    const inputsOf = ({ locators, routeControl, probing }: Config): unknown[] => [
      locators,
      routeControl,
      probing.interval,
    ];
    this.config = config;
    // First, as an instance may be taking the number.
    removePathIds(this.pathIds, before, config);
    this.dataPlane.use(config);
    this.checkNeighbours();
    this.markDrained();
    const eids = instancesOf(config).flatMap(({ id, eids }) =>
      eids.map((prefix) => ({ instance: id, prefix })),
    );
    this.away = this.away.filter((part) => eids.some((eid) => eidCovers(eid, part)));
    for (const eid of this.away) this.databaseOf(eid)?.set(eid.prefix, Target.Away);
    if (!isSame(inputsOf(before), inputsOf(config))) this.steering = this.steer(this.steering);
    this.isStatic = isStaticIn(config);
    this.followInstances();
  }

  /** A long list is written in slices, so that a failover need not wait for it. */
  async writeMappings(before: Config, makeWay: (eid: Eid) => void): Promise<void> {
    await finishInSlices(writeMappings(this.mapCaches, before, this.config, makeWay));
    this.mapCacheChanged();
  }

  /** Brings the host's routes to the configuration in use. */
  async settle(): Promise<void> {
    await this.follower?.adopt(() => this.intent());
  }

  isUp(locator: Address): boolean {
    return this.host.uplinks.some(({ address, state }) => state === "up" && address.equals(locator));
  }

  isDrained(locator: Address): boolean {
    return this.dataPlane.locators.some(({ address, isDrained }) => isDrained && address.equals(locator));
  }

  drain(address: Address, isDrained: boolean): void {
    const { locators } = this.dataPlane;
    const locator = locators.find((each) => each.address.equals(address));
    if (!locator) throw new UserError(`${address} is not a locator of ${this.config.name}`);
    const hasStandIn = locators.some(
      (other) => other !== locator && !other.isDrained && this.isUp(other.address),
    );
    if (isDrained && !hasStandIn)
      throw new UserError(`no other locator is up and in use, so ${address} cannot be drained`);
    const name = uplinkName(this.config.locators[locators.indexOf(locator)]);
    if (isDrained) this.drained.add(name);
    else this.drained.delete(name);
    this.markDrained();
    this.paths.reportsChanged(
      [...this.paths.pairs.all()].filter(({ local }) => local.address.family === address.family),
    );
  }

  /** Ends the drains of the uplinks that a configuration does not have. */
  forgetDrains({ locators }: Config): void {
    for (const name of this.drained)
      if (!locators.some((locator) => uplinkName(locator) === name)) this.drained.delete(name);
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
    const trie = this.databaseOf(eid);
    const own = database.mappings.get(eid);
    if (database.away.get(eid)) trie?.set(prefix, Target.Away);
    else if (own) trie?.set(prefix, own.version);
    else trie?.delete(prefix);

    this.away = Array.from(database.away.values(), (absence) => absence.eid);
    this.host.intent = this.intent();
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

  private markDrained(): void {
    this.dataPlane.locators.forEach(
      (locator, i) => (locator.isDrained = this.drained.has(uplinkName(this.config.locators[i]))),
    );
  }

  private intent(): HostIntent {
    return hostIntentOf(this.config, this.dataPlane.neighbours, this.away);
  }

  private databaseOf({ instance, prefix }: Eid): PrefixTrie | undefined {
    return this.instanceTables.get(instance)?.trie(Tries.Database, prefix.family);
  }

  private steer(predecessor?: SteeringParts): SteeringParts {
    const { config, paths } = this;
    const { locators, tables } = this.dataPlane;
    const steering = steeringOf(config, paths, locators, this.log, { predecessor });
    paths.table.classes = 1 + config.routeControl.classes.length;
    this.sets.rebuild(locators, steering.routeControl, (successors) => {
      for (const user of [...this.mapCaches.values(), this.pathIds]) user.retarget(successors);
    });
    writeClasses(config, tables, this.classes);
    return steering;
  }

  /** Gives each instance its map-cache, and writes the Path-IDs, which may lead to one. */
  private followInstances(): void {
    const { config, mapCaches, instanceTables, dataPlane } = this;
    for (const [id, table] of instanceTables) {
      if (dataPlane.instances.some((open) => open.table === table)) continue;
      mapCaches.get(id)?.clear();
      mapCaches.delete(id);
      instanceTables.delete(id);
    }
    for (const { table } of dataPlane.instances.filter((open) => !instanceTables.has(open.table.id))) {
      instanceTables.set(table.id, table);
      mapCaches.set(table.id, new MapCache(dataPlane.pool.words, table, this.sets));
    }
    for (const path of config.paths)
      this.pathIds.set(
        path.id,
        stepOf(path, (via) => this.handOver(via)),
        path.from,
      );
  }

  private checkNeighbours(): void {
    for (const { addresses, record } of this.dataPlane.neighbours) {
      const reached = FAMILIES.filter((family) => this.host.reaches(addresses, family));
      this.dataPlane.pool.publish(record + Instance.Flags, sum(reached.map(familyBit)));
    }
  }

  private keepHouse(): void {
    resample(this.paths.pairs, this.mapCaches);
    this.dataPlane.keepHouse();
  }
}
