import { classesOf } from "../../config/route-control.js";
import type { LocatorSet } from "../../mapping/locator-set.js";
import { isDrained, type PairState } from "../../mapping/pairs.js";
import type { Path } from "../../mapping/paths.js";
import type { Address } from "../../net/address.js";
import type { Router } from "../../router/router.js";
import { eidReport, secondsSince, type EidReport } from "./values.js";

const MAX_PREFIXES = 8;

export interface MeasuredPath {
  source: string;
  destination: string;
  pathId: number | null;
  state: PairState | "no-route";
  /** Null until a probe has been answered. Loss is from 0 to 1. */
  rttMs: number | null;
  jitterMs: number | null;
  loss: number | null;
}

export interface PathReport extends MeasuredPath {
  /** At either end. */
  drained: boolean;
  probeIntervalMs: number;
  /** Sent on it, for every destination that has it. */
  mbps: number;
  /** By traffic class: the fraction of the destination's flows that it carries. */
  shares: Record<string, number>;
}

/** The map-cache entries that have the same locators are one destination. */
export interface DestinationReport {
  /** The first few. */
  prefixes: EidReport[];
  prefixCount: number;
  paths: PathReport[];
  lastSwitch: { reason: string; secondsAgo: number } | null;
}

export interface PathsReport {
  destinations: DestinationReport[];
}

/** @param eid Limits the report to the longest match for this address in each instance. */
export function pathsReport({ tunnel, pathControl, config }: Router, eid?: Address): PathsReport {
  if (!tunnel || !pathControl) return { destinations: [] };
  const names = classesOf(config.routeControl).map(({ name }) => name);
  const describe = ({ candidates, group, lastSwitch }: LocatorSet): DestinationReport => ({
    prefixes: [],
    prefixCount: 0,
    paths: Array.from(new Set(candidates.map(({ path }) => path)), (path) => ({
      ...measuredPath(path),
      drained: isDrained(path.pair),
      probeIntervalMs: pathControl.reachability.intervalOf(path.pair),
      mbps: rounded(path.mbps),
      shares: Object.fromEntries(
        names.map((name, i) => [name, tunnel.paths.table.shareOf(group, path.record, i)]),
      ),
    })),
    lastSwitch: lastSwitch ? { reason: lastSwitch.reason, secondsAgo: secondsSince(lastSwitch.atMs) } : null,
  });

  const destinations = new Map<LocatorSet, DestinationReport>();
  for (const [instance, mapCache] of tunnel.mapCaches) {
    for (const { prefix, set } of eid ? [mapCache.match(eid) ?? []].flat() : mapCache.list()) {
      if (!set) continue;
      const destination = destinations.get(set) ?? describe(set);
      destinations.set(set, destination);
      if (destination.prefixCount++ < MAX_PREFIXES)
        destination.prefixes.push(eidReport({ instance, prefix }));
    }
  }
  return { destinations: [...destinations.values()] };
}

export function measuredPath({ pair: { local, remote, pathId, report }, routable }: Path): MeasuredPath {
  const { state, metrics } = report;
  return {
    source: local.address.toString(),
    destination: remote.toString(),
    pathId: pathId || null,
    state: routable ? state : "no-route",
    rttMs: metrics ? rounded(metrics.rttMs) : null,
    jitterMs: metrics ? rounded(metrics.jitterMs) : null,
    loss: metrics ? rounded(metrics.loss) : null,
  };
}

export function rounded(value: number): number {
  return Number(value.toFixed(3));
}
