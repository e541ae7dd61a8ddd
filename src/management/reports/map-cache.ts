import { sum } from "../../base/statistics.js";
import { isStaticIn } from "../../config/config.js";
import type { Query } from "../../control/itr/resolver.js";
import type { LocatorSet, RemoteLocator } from "../../mapping/locator-set.js";
import type { Path } from "../../mapping/paths.js";
import type { Address } from "../../net/address.js";
import type { Router } from "../../router/router.js";
import type { PathTable } from "../../tables/path-table.js";
import type { Action } from "../../wire/record.js";
import { eidReport, secondsSince, secondsUntil, type EidReport } from "./values.js";

const MAX_UNRESOLVED = 100;

export interface LocatorReport {
  address: string;
  via: string[];
  pathId: number | null;
  priority: number;
  weight: number;
  /**
   * "down" if its own site says so; "no-answer" if our probes do; "unused" if it has priority 255, or we have
   * no locator of its family.
   */
  state: "up" | "no-answer" | "no-route" | "down" | "unused";
  /** The fraction of the entry's flows that it carries. */
  share: number;
  /** The smallest path MTU among its paths, outer headers included. */
  mtu: number | null;
  /** Whether it may be sent trains, if GSO is on. */
  trains: boolean;
  /** Sent to it, for this entry and every other that has it. */
  packets: number;
  bytes: number;
}

export interface CacheEntryReport extends EidReport {
  origin: "static" | "map-reply" | "gleaned" | "bgp";
  /** Null unless the entry is negative. Its locators are then the proxy ETRs, if any. */
  action: Action | null;
  /** The rest are null for a static entry, and for one from BGP. */
  from: string | null;
  uptimeSeconds: number | null;
  /** Negative if it has run out, and is kept because it is in use and its refresh gets no answer. */
  expiresInSeconds: number | null;
  version: number | null;
  locators: LocatorReport[];
}

export interface MapCacheReport {
  entries: CacheEntryReport[];
  /** Some of the questions that have no answer yet. */
  unresolved: (EidReport & { requests: number; reason: NonNullable<Query["problem"]> | "waiting" })[];
}

/** @param eid Limits the report to the longest match for this address in each instance. */
export function mapCacheReport({ tunnel, control, config, bgp }: Router, eid?: Address): MapCacheReport {
  if (!tunnel) return { entries: [], unresolved: [] };
  const { itr } = control.node;
  const isStatic = isStaticIn(config);
  const reports = new Map<LocatorSet | undefined, LocatorReport[]>();
  const entries = [...tunnel.mapCaches].flatMap(([instance, mapCache]) =>
    (eid ? [mapCache.match(eid) ?? []].flat() : mapCache.list()).map(({ prefix, set }): CacheEntryReport => {
      const locators = reports.get(set) ?? (set ? locatorReports(tunnel.paths.table, set) : []);
      reports.set(set, locators);
      const learned = itr?.learned.byEid.get({ instance, prefix });
      const isFromBgp = bgp !== undefined && instance === 0 && !isStatic(prefix);
      return {
        ...eidReport({ instance, prefix }),
        origin: learned ? (learned.gleaned ? "gleaned" : "map-reply") : isFromBgp ? "bgp" : "static",
        action: learned?.action ?? (set ? null : "natively-forward"),
        from: learned?.from.toString() ?? null,
        uptimeSeconds: learned ? secondsSince(learned.firstMs) : null,
        expiresInSeconds: learned ? secondsUntil(learned.expiresMs) : null,
        version: learned?.version ?? null,
        locators,
      };
    }),
  );

  const unresolved = [...(itr?.resolver.queries.values() ?? [])]
    .filter(({ sends, demand }) => sends > 0 && (!eid || demand.eid.prefix.contains(eid)))
    .slice(0, MAX_UNRESOLVED)
    .map(({ demand, sends, problem }) => ({
      ...eidReport(demand.eid),
      requests: sends,
      reason: problem ?? ("waiting" as const),
    }));
  return { entries, unresolved };
}

function locatorReports(table: PathTable, set: LocatorSet): LocatorReport[] {
  return set.locators.map((locator) => {
    const paths = set.candidates.filter((candidate) => candidate.locator === locator).map(({ path }) => path);
    const mtus = paths.filter(({ routable }) => routable).map(({ record }) => table.mtuOf(record));
    const traffic = paths.map(({ record }) => table.trafficOf(record));
    return {
      address: locator.address.toString(),
      via: locator.via?.map(String) ?? [],
      pathId: locator.pathId ?? null,
      priority: locator.priority,
      weight: locator.weight,
      state: stateOf(locator, paths),
      share: sum(paths.map(({ record }) => table.shareOf(set.group, record))),
      mtu: mtus.length === 0 ? null : Math.min(...mtus),
      trains: paths.some(({ record }) => table.takesTrains(record)),
      packets: sum(traffic.map(({ packets }) => packets)),
      bytes: sum(traffic.map(({ bytes }) => bytes)),
    };
  });
}

function stateOf({ reachable = true }: RemoteLocator, paths: readonly Path[]): LocatorReport["state"] {
  const routable = paths.filter((path) => path.routable);
  if (!reachable) return "down";
  if (paths.length === 0) return "unused";
  if (routable.length === 0) return "no-route";
  return routable.every(({ pair }) => pair.report.state === "down") ? "no-answer" : "up";
}
