/** From what is known of some paths to what a policy compares. */
import { sum } from "../base/statistics.js";
import type { LocalLocator, Path } from "../mapping/paths.js";
import type { Option } from "./policies/policy.js";
import { costsInMs, selfLoadMs, type Criteria, type Measures, type Ranking } from "./ranking.js";
import type { UplinkLoads } from "./uplink-loads.js";

/** The cost of an uplink with no room, kept finite so that the least bad can still be chosen. */
const OVERLOAD_MS = 1000;

export interface Standards {
  readonly criteria: Criteria;
  readonly ranking: Ranking;
  readonly bounds: { readonly delayMs: number; readonly loss: number; readonly jitterMs: number };
  /** Counts what the remote locator costs its own site as ours. */
  readonly countsPeerCost: boolean;
}

export interface Assessed extends Option {
  readonly path: Path;
}

/** Leaves out the paths that have no measurements yet. The traffic on `paths` is what is to be placed. */
export function assess(paths: readonly Path[], standards: Standards, loads: UplinkLoads): Assessed[] {
  const { criteria, ranking, bounds, countsPeerCost } = standards;
  const mbps = sum(paths.map((path) => path.mbps));
  const presentMbps = new Map<LocalLocator, number>();
  for (const { pair, mbps } of paths) presentMbps.set(pair.local, (presentMbps.get(pair.local) ?? 0) + mbps);
  const measured = paths.flatMap((path) => {
    const { local, report } = path.pair;
    if (!report.metrics) return [];
    const { rttMs, jitterMs, loss } = report.metrics;
    const { spareMbps, price, costMs } = loads.offer(local, mbps, presentMbps.get(local) ?? 0);
    const loadMs = selfLoadMs(mbps, spareMbps);
    const delay =
      rttMs + costMs + Math.min(loadMs, OVERLOAD_MS) + (countsPeerCost ? (report.peerCostMs ?? 0) : 0);
    const measures: Measures = { delay, loss, jitter: jitterMs, bandwidth: spareMbps, price };
    const feasible =
      rttMs <= bounds.delayMs && loss <= bounds.loss && jitterMs <= bounds.jitterMs && loadMs < Infinity;
    return { path, measures, feasible };
  });

  const costs = costsInMs(
    measured.map(({ measures }) => measures),
    criteria,
    ranking,
  );
  return measured.map(({ path, measures, feasible }, i) => ({
    path,
    id: path.record,
    costMs: costs[i],
    jitterMs: measures.jitter,
    feasible,
    quote: path.quote,
  }));
}
