/** What `xtr show --json` prints. Programs depend on these fields: add to them, and change none. */
import { VERSION } from "../base/version.js";
import type { UplinkState } from "../host/uplinks.js";
import type { LocatorSet } from "../mapping/locator-set.js";
import type { Address } from "../net/address.js";
import type { OffloadState } from "../router/data-plane.js";
import type { Router } from "../router/router.js";
import { COUNT_NAMES, DROP_NAMES, totalsByName } from "../tables/counters.js";

export interface CountersReport {
  counters: Record<string, number>;
  drops: Record<string, number>;
}

export interface SummaryReport extends CountersReport {
  name: string;
  version: string;
  pid: number;
  uptimeSeconds: number;
  forwarders: number;
  offloads: Record<string, OffloadState>;
  locators: {
    address: string;
    interface: string | null;
    state: UplinkState;
    priority: number;
    weight: number;
  }[];
  instances: { id: number; device: string; eids: string[]; mapCacheEntries: number }[];
}

export interface LocatorReport {
  address: string;
  pathId: number | null;
  priority: number;
  weight: number;
  /** "unused" if it has priority 255, or we have no locator of its family. */
  state: "up" | "no-route" | "unused";
  /** The fraction of the entry's flows that it carries. */
  share: number;
  /** The smallest path MTU among its paths, outer headers included. */
  mtu: number | null;
  /** Sent to it, for this entry and every other that has it. */
  packets: number;
  bytes: number;
}

export interface MapCacheReport {
  entries: { instance: number; prefix: string; origin: "static"; locators: LocatorReport[] }[];
}

export function countersReport({ dataPlane }: Router): CountersReport {
  const { tables, forwarders, instances, locators } = dataPlane;
  return {
    counters: { ...totalsByName(tables.counters, COUNT_NAMES), "forwarder-restarts": forwarders.restarts },
    drops: {
      ...totalsByName(tables.counters, DROP_NAMES),
      "tun-queue-full": sum(instances.map(({ tun }) => tun.drops())),
      "receive-buffer-full": sum(locators.map(({ sockets }) => sockets.drops())),
    },
  };
}

export function summaryReport(router: Router): SummaryReport {
  const { config, dataPlane, host } = router;
  return {
    name: config.name,
    version: VERSION,
    pid: process.pid,
    uptimeSeconds: Math.floor((performance.now() - router.startedMs) / 1000),
    forwarders: dataPlane.forwarders.size,
    offloads: dataPlane.offloadStates(),
    locators: host.uplinks.map(({ address, device, state }, i) => ({
      address: address.toString(),
      interface: device?.name ?? null,
      state,
      priority: config.locators[i].priority,
      weight: config.locators[i].weight,
    })),
    instances: dataPlane.instances.map(({ config: { id, eids }, tun }) => ({
      id,
      device: tun.name,
      eids: eids.map(String),
      mapCacheEntries: router.mapCaches.get(id)?.size ?? 0,
    })),
    ...countersReport(router),
  };
}

/** @param eid Limits the report to the longest match for this address in each instance. */
export function mapCacheReport(router: Router, eid?: Address): MapCacheReport {
  const reports = new Map<LocatorSet, LocatorReport[]>();
  const entries = [...router.mapCaches].flatMap(([instance, mapCache]) =>
    (eid ? mapCache.match(eid) : mapCache.list()).map(({ prefix, set }) => {
      const locators = reports.get(set) ?? locatorReports(router, set);
      reports.set(set, locators);
      return { instance, prefix: prefix.toString(), origin: "static" as const, locators };
    }),
  );
  return { entries };
}

function locatorReports({ paths: { table } }: Router, set: LocatorSet): LocatorReport[] {
  return set.locators.map((locator) => {
    const paths = set.candidates.filter((candidate) => candidate.locator === locator).map(({ path }) => path);
    const mtus = paths.filter(({ routable }) => routable).map(({ record }) => table.mtuOf(record));
    const traffic = paths.map(({ record }) => table.trafficOf(record));
    return {
      address: locator.address.toString(),
      pathId: locator.pathId ?? null,
      priority: locator.priority,
      weight: locator.weight,
      state: paths.length === 0 ? "unused" : mtus.length === 0 ? "no-route" : "up",
      share: sum(paths.map(({ record }) => table.shareOf(set.group, record))),
      mtu: mtus.length === 0 ? null : Math.min(...mtus),
      packets: sum(traffic.map(({ packets }) => packets)),
      bytes: sum(traffic.map(({ bytes }) => bytes)),
    };
  });
}

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
