import { randomInt } from "node:crypto";
import { availableParallelism } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import type { Log } from "../base/log.js";
import { Slots } from "../base/slots.js";
import type { Undo } from "../base/undo.js";
import { instancesOf, neighboursOf, type Config, type InstanceConfig } from "../config/config.js";
import { LocatorSockets } from "../host/locator-sockets.js";
import { neighbourTunName, tunName, type NeighbourIntent } from "../host/routing-plan.js";
import { TunDevice } from "../host/tun-device.js";
import type { Neighbour } from "../mapping/path-ids.js";
import type { Address } from "../net/address.js";
import { InstanceTable } from "../tables/instance-table.js";
import { OFFLOAD_NAMES, OFFLOADS, type OffloadName } from "../tables/offloads.js";
import { Pool } from "../tables/pool.js";
import {
  createSharedTables,
  Instance,
  InstanceFlag,
  Locator,
  Setting,
  Tries,
  type SharedTables,
} from "../tables/shared.js";
import { ForwarderPool } from "./forwarder-pool.js";

/** Each costs about 10 MB, and few sites have the flows to keep more busy. */
const MAX_AUTO_FORWARDERS = 4;
const LARGE_TABLE_BYTES = 4 << 20;
/** Peers have left a removed locator by then, and no held packet names a removed instance. */
const LINGER_MS = 8000;

export type OffloadState = "on" | "off" | "refused";

export interface OpenLocator {
  readonly address: Address;
  priority: number;
  weight: number;
  isDrained: boolean;
  wasUsed: boolean;
  readonly record: number;
  readonly sockets: LocatorSockets;
  /** When it left the configuration. It still receives for a while. */
  removedMs: number | undefined;
}

export interface OpenInstance {
  config: InstanceConfig;
  readonly tun: TunDevice;
  readonly table: InstanceTable;
}

export interface OpenNeighbour extends Neighbour, NeighbourIntent {
  readonly tun: TunDevice;
}

/**
 * The TUN devices, sockets and forwarders, and the shared tables that join them. A configuration is taken in
 * three steps: `open` may fail and changes nothing in use, `use` cannot fail, and `closeUnused` tidies up.
 */
export class DataPlane {
  readonly tables: SharedTables;
  readonly pool: Pool;
  readonly forwarders: ForwarderPool;
  locators: readonly OpenLocator[] = [];
  instances: readonly OpenInstance[] = [];
  neighbours: readonly OpenNeighbour[] = [];
  private readonly openLocators = new Map<string, OpenLocator>();
  private readonly openInstances = new Map<number, OpenInstance>();
  private readonly openNeighbours = new Map<string, OpenNeighbour>();
  private readonly neighbourSlots = new Slots();
  private retired: { table: InstanceTable; atMs: number }[] = [];
  private readonly udpChecksum: boolean;
  private readonly wantedOffloads: number;
  private reportedOffloads: number;

  constructor(
    { forwarders, offloads, udpChecksum }: Config,
    undo: Undo,
    private readonly log: Log,
  ) {
    this.tables = createSharedTables(
      forwarders === "auto" ? Math.min(availableParallelism(), MAX_AUTO_FORWARDERS) : forwarders,
    );
    this.pool = new Pool(this.tables.words, this.tables.epochs);
    this.udpChecksum = udpChecksum;
    this.wantedOffloads = OFFLOAD_NAMES.reduce(
      (bits, name) => bits | (offloads[name] ? OFFLOADS[name] : 0),
      0,
    );
    this.reportedOffloads = this.tables.settings[Setting.Offloads] = this.wantedOffloads;
    this.tables.settings[Setting.FlowSeed] = randomInt(2 ** 30);
    this.forwarders = new ForwarderPool(this.tables, log);
    undo.add(async () => {
      await this.forwarders.stop();
      for (const { sockets } of this.openLocators.values()) sockets.close();
      for (const { tun } of [...this.openInstances.values(), ...this.openNeighbours.values()]) tun.close();
    });
  }

  /** Those in use, and those that have been opened for the next configuration. */
  get allNeighbours(): OpenNeighbour[] {
    return [...this.openNeighbours.values()];
  }

  open(config: Config): void {
    for (const { address } of config.locators) this.locatorAt(address);
    for (const instance of instancesOf(config)) this.instanceFor(instance);
    for (const addresses of neighboursOf(config)) this.neighbourAt(addresses);
    this.followOffloads();
  }

  use(config: Config): void {
    this.locators = config.locators.map(({ address, priority, weight }, index) => {
      const locator = Object.assign(this.locatorAt(address), {
        address,
        priority,
        weight,
        wasUsed: true,
        removedMs: undefined,
      });
      this.pool.publish(locator.record + Locator.Index, index);
      return locator;
    });
    this.neighbours = neighboursOf(config).map((addresses) => this.neighbourAt(addresses));
    const instances = instancesOf(config).map((instance) =>
      Object.assign(this.instanceFor(instance), { config: instance }),
    );
    for (const old of this.instances) if (!instances.includes(old)) old.table.withdraw();
    this.instances = instances;
    for (const { config: instance, table } of instances) {
      table.sync(Tries.Database, instance.eids, instance.mapVersion);
      table.sync(Tries.ProxyItrSources, instance.proxyItr?.sources);
      table.sync(Tries.ProxyEtrSources, instance.proxyEtr?.sources);
      table.sync(Tries.RtrDestinations, instance.rtr?.destinations);
      table.publish(flagsOf(config, instance.id));
    }
  }

  /** Nothing in the tables may lead to them any longer. */
  async closeUnused(): Promise<void> {
    const nowMs = performance.now();
    for (const locator of this.openLocators.values())
      if (!this.locators.includes(locator)) locator.removedMs ??= locator.wasUsed ? nowMs : -Infinity;
    const instances = [...this.openInstances.values()].filter((each) => !this.instances.includes(each));
    const neighbours = [...this.openNeighbours.values()].filter((each) => !this.neighbours.includes(each));
    for (const { tun } of instances) this.unwatch(tun.queues);
    await this.outlastReaders();
    for (const { table, tun } of instances) {
      this.openInstances.delete(table.id);
      this.retired.push({ table, atMs: nowMs });
      tun.close();
    }
    for (const { addresses, record, tun } of neighbours) {
      this.openNeighbours.delete(addresses.join());
      this.pool.retire(record, Instance.TunQueues + this.forwarders.size);
      tun.close();
    }
    this.neighbourSlots.keepOnly([...this.openNeighbours.keys()]);
    this.keepHouse();
  }

  /** For a timer. */
  keepHouse(): void {
    const isOld = (ms: number | undefined): boolean => ms !== undefined && performance.now() - ms > LINGER_MS;
    for (const [key, { removedMs, sockets, record }] of this.openLocators) {
      if (!isOld(removedMs)) continue;
      this.openLocators.delete(key);
      this.unwatch(sockets.receivers);
      this.pool.retire(record, Locator.Words);
      this.pool.afterReaders(() => sockets.close());
    }
    for (const { table } of this.retired.filter(({ atMs }) => isOld(atMs))) table.dispose();
    this.retired = this.retired.filter(({ atMs }) => !isOld(atMs));
    this.pool.reclaim();
    this.tables.settings[Setting.LargeTables] = Number(this.pool.bytesInUse > LARGE_TABLE_BYTES);
    this.followOffloads();
  }

  offloadStates(): Record<OffloadName, OffloadState> {
    const stateOf = (bit: number): OffloadState =>
      this.offloads & bit ? "on" : this.wantedOffloads & bit ? "refused" : "off";
    const states = OFFLOAD_NAMES.map((name) => [name, stateOf(OFFLOADS[name])]);
    return Object.fromEntries(states) as Record<OffloadName, OffloadState>;
  }

  /** Reports the offloads that the kernel has refused since the last call, and stops asking for them. */
  private followOffloads(): void {
    const { offloads } = this;
    const lost = OFFLOAD_NAMES.filter((name) => this.reportedOffloads & ~offloads & OFFLOADS[name]);
    if (lost.length === 0) return;
    this.reportedOffloads = offloads;
    for (const { tun } of this.openInstances.values()) tun.setOffloads(offloads);
    this.log.warn({ offloads: lost }, "the kernel refused an offload; going on without it");
  }

  private get offloads(): number {
    return Atomics.load(this.tables.settings, Setting.Offloads);
  }

  private refuse(offloads: number): void {
    Atomics.and(this.tables.settings, Setting.Offloads, ~offloads);
  }

  private async outlastReaders(): Promise<void> {
    const wait = { isOver: false };
    this.pool.afterReaders(() => (wait.isOver = true));
    for (;;) {
      this.pool.reclaim();
      if (wait.isOver) return;
      await sleep(1);
    }
  }

  private unwatch(fds: readonly number[]): void {
    this.forwarders.unwatch(fds);
    for (const fd of fds) Atomics.store(this.tables.ownerByFd, fd, 0);
  }

  private locatorAt(address: Address): OpenLocator {
    const known = this.openLocators.get(address.toString());
    if (known) return Object.assign(known, { removedMs: undefined });
    const { words, ownerByFd } = this.tables;
    const record = this.pool.allocate(Locator.Words);
    const { offloads, udpChecksum } = this;
    const sockets = new LocatorSockets(address, { forwarders: this.forwarders.size, offloads, udpChecksum });
    const locator = {
      address,
      priority: 1,
      weight: 100,
      isDrained: false,
      wasUsed: false,
      record,
      sockets,
      removedMs: undefined,
    };
    this.openLocators.set(address.toString(), locator);
    this.refuse(sockets.refused);

    words[record + Locator.FragmentingSocket] = sockets.fragmenter;
    words.set(sockets.senders, record + Locator.Sockets);
    for (const fd of sockets.receivers) Atomics.store(ownerByFd, fd, -record);
    this.forwarders.watch(sockets.receivers);
    return locator;
  }

  /** Its device is only ever written to. */
  private neighbourAt(addresses: readonly Address[]): OpenNeighbour {
    const known = this.openNeighbours.get(addresses.join());
    if (known) return known;
    const slot = this.neighbourSlots.of(addresses.join());
    const tun = new TunDevice(neighbourTunName(slot), this.forwarders.size);
    const neighbour = {
      addresses,
      slot,
      tun,
      record: this.pool.allocate(Instance.TunQueues + tun.queues.length),
    };
    this.tables.words.set(tun.queues, neighbour.record + Instance.TunQueues);
    this.openNeighbours.set(addresses.join(), neighbour);
    return neighbour;
  }

  private instanceFor(config: InstanceConfig): OpenInstance {
    const known = this.openInstances.get(config.id);
    if (known) return known;
    const tun = new TunDevice(tunName(config.id), this.forwarders.size);
    const instance = { config, tun, table: new InstanceTable(this.tables, this.pool, config.id, tun.queues) };
    this.openInstances.set(config.id, instance);
    this.refuse(tun.setOffloads(this.offloads));
    this.forwarders.watch(tun.queues);
    return instance;
  }
}

function flagsOf(
  { mapResolvers, mapServers, network, gleaning, mapCache }: Config,
  instance: number,
): number {
  return (
    (mapResolvers.length > 0 ? InstanceFlag.Resolves : 0) |
    (mapServers.length > 0 ? InstanceFlag.Solicits : 0) |
    (network === "trusted" ? InstanceFlag.Trusted : 0) |
    (gleaning ? InstanceFlag.Gleans : 0) |
    (mapCache.onMiss === "forward" && instance === 0 ? InstanceFlag.MissesNatively : 0)
  );
}
