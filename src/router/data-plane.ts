import { randomInt } from "node:crypto";
import { availableParallelism } from "node:os";
import type { Log } from "../base/log.js";
import type { Undo } from "../base/undo.js";
import { instancesOf, neighboursOf, type Config, type InstanceConfig } from "../config/config.js";
import type { LocatorConfig } from "../config/schema.js";
import { LocatorSockets } from "../host/locator-sockets.js";
import { neighbourTunName, tunName } from "../host/routing-plan.js";
import { TunDevice } from "../host/tun-device.js";
import type { Neighbour } from "../mapping/path-ids.js";
import type { LocalLocator } from "../mapping/paths.js";
import type { Address } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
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
import { writeClasses } from "./steering.js";

/** Each costs about 10 MB, and few sites have the flows to keep more busy. */
const MAX_AUTO_FORWARDERS = 4;

export type OffloadState = "on" | "off" | "refused";

export interface OpenLocator extends LocalLocator {
  readonly sockets: LocatorSockets;
}

export interface OpenInstance {
  readonly config: InstanceConfig;
  readonly tun: TunDevice;
  readonly table: InstanceTable;
}

/** The TUN devices, sockets and forwarders, and the shared tables that join them. */
export class DataPlane {
  readonly tables: SharedTables;
  readonly pool: Pool;
  readonly forwarders: ForwarderPool;
  readonly locators: readonly OpenLocator[];
  readonly instances: readonly OpenInstance[];
  readonly neighbours: readonly Neighbour[];
  private readonly wantedOffloads: number;
  private reportedOffloads: number;

  constructor(
    private readonly config: Config,
    private readonly undo: Undo,
    private readonly log: Log,
  ) {
    const count =
      config.forwarders === "auto"
        ? Math.min(availableParallelism(), MAX_AUTO_FORWARDERS)
        : config.forwarders;
    this.tables = createSharedTables(count);
    this.pool = new Pool(this.tables.words, this.tables.epochs);
    this.wantedOffloads = OFFLOAD_NAMES.reduce(
      (bits, name) => bits | (config.offloads[name] ? OFFLOADS[name] : 0),
      0,
    );
    this.reportedOffloads = this.tables.settings[Setting.Offloads] = this.wantedOffloads;
    this.tables.settings[Setting.FlowSeed] = randomInt(2 ** 30);

    writeClasses(config, this.tables, this.pool);

    this.forwarders = new ForwarderPool(this.tables, log);
    try {
      this.locators = config.locators.map((locator, i) => this.openLocator(locator, i));
      this.instances = instancesOf(config).map((instance) => this.openInstance(instance));
      this.neighbours = neighboursOf(config).map((addresses, i) => this.openNeighbour(addresses, i));
    } finally {
      // Added last, so that the forwarders stop before their descriptors close.
      undo.add(() => this.forwarders.stop());
    }
    this.followOffloads();
  }

  offloadStates(): Record<OffloadName, OffloadState> {
    const stateOf = (bit: number): OffloadState =>
      this.offloads & bit ? "on" : this.wantedOffloads & bit ? "refused" : "off";
    const states = OFFLOAD_NAMES.map((name) => [name, stateOf(OFFLOADS[name])]);
    return Object.fromEntries(states) as Record<OffloadName, OffloadState>;
  }

  /** Reports the offloads that the kernel has refused since the last call, and stops asking for them. */
  followOffloads(): void {
    const { offloads } = this;
    const lost = OFFLOAD_NAMES.filter((name) => this.reportedOffloads & ~offloads & OFFLOADS[name]);
    if (lost.length === 0) return;
    this.reportedOffloads = offloads;
    for (const { tun } of this.instances) tun.setOffloads(offloads);
    this.log.warn({ offloads: lost }, "the kernel refused an offload; going on without it");
  }

  private get offloads(): number {
    return Atomics.load(this.tables.settings, Setting.Offloads);
  }

  private refuse(offloads: number): void {
    Atomics.and(this.tables.settings, Setting.Offloads, ~offloads);
  }

  private openLocator({ address, priority, weight }: LocatorConfig, index: number): OpenLocator {
    const { words, ownerByFd } = this.tables;
    const options = {
      forwarders: this.forwarders.size,
      offloads: this.offloads,
      udpChecksum: this.config.udpChecksum,
    };
    const sockets = new LocatorSockets(address, options);
    this.undo.add(() => sockets.close());
    this.refuse(sockets.refused);

    const record = this.pool.allocate(Locator.Words);
    words[record + Locator.FragmentingSocket] = sockets.fragmenter;
    words[record + Locator.Index] = index;
    words.set(sockets.senders, record + Locator.Sockets);
    for (const fd of sockets.receivers) Atomics.store(ownerByFd, fd, -record);
    this.forwarders.watch(sockets.receivers);
    return { address, priority, weight, record, sockets };
  }

  /** Its device is only ever written to. */
  private openNeighbour(addresses: readonly Address[], index: number): Neighbour {
    const tun = new TunDevice(neighbourTunName(index), this.forwarders.size);
    this.undo.add(() => tun.close());
    const record = this.pool.allocate(Instance.TunQueues + tun.queues.length);
    this.tables.words.set(tun.queues, record + Instance.TunQueues);
    return { addresses, record };
  }

  private openInstance(config: InstanceConfig): OpenInstance {
    const tun = new TunDevice(tunName(config.id), this.forwarders.size);
    this.undo.add(() => tun.close());
    this.refuse(tun.setOffloads(this.offloads));

    const { mapResolvers, mapServers, network, gleaning, mapCache } = this.config;
    const flags =
      (mapResolvers.length > 0 ? InstanceFlag.Resolves : 0) |
      (mapServers.length > 0 ? InstanceFlag.Solicits : 0) |
      (network === "trusted" ? InstanceFlag.Trusted : 0) |
      (gleaning ? InstanceFlag.Gleans : 0) |
      (mapCache.onMiss === "forward" && config.id === 0 ? InstanceFlag.MissesNatively : 0);
    const table = new InstanceTable(this.tables, this.pool, config.id, flags, tun.queues);
    const fill = (kind: Tries, prefixes: readonly Prefix[] = [], target = 0): void => {
      for (const prefix of prefixes) table.trie(kind, prefix.family).set(prefix, target);
    };
    fill(Tries.Database, config.eids, config.mapVersion);
    fill(Tries.ProxyItrSources, config.proxyItr?.sources);
    fill(Tries.ProxyEtrSources, config.proxyEtr?.sources);
    fill(Tries.RtrDestinations, config.rtr?.destinations);
    this.forwarders.watch(tun.queues);
    return { config, tun, table };
  }
}
