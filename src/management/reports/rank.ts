import { UserError } from "../../base/errors.js";
import { most } from "../../base/statistics.js";
import type { Path } from "../../mapping/paths.js";
import type { Address } from "../../net/address.js";
import { assess } from "../../route-control/assessment.js";
import { ranksOf } from "../../route-control/ranking.js";
import type { Router } from "../../router/router.js";
import { measuredPath, rounded, type MeasuredPath } from "./paths.js";

export interface RankedPath extends MeasuredPath {
  /** From 1; equal costs share one. Null, like the cost, for a path that is not up. */
  rank: number | null;
  cost: number | null;
  withinBounds: boolean;
}

export interface RankReport {
  /** The best first. */
  paths: RankedPath[];
  /** The destinations that the router has no path to, and so no measurements of. */
  unknown: string[];
}

/** @param sources None stands for all. */
export function rankReport(
  { tunnel, config }: Router,
  destinations: readonly Address[],
  sources: readonly Address[],
): RankReport {
  if (!tunnel) throw new UserError(`${config.name} is only a Map-Server, and has no paths`);
  const stranger = sources.find((source) => !config.locators.some(({ address }) => address.equals(source)));
  if (stranger) throw new UserError(`${stranger} is not a locator of ${config.name}`);

  const all = tunnel.paths.all();
  const pathsTo = (address: Address): Path[] => {
    const direct = all.filter(({ pair }) => pair.remote.equals(address));
    const mapped = [...tunnel.mapCaches.values()].flatMap(
      (cache) => cache.match(address)?.set?.candidates ?? [],
    );
    return (direct.length > 0 ? direct : mapped.map(({ path }) => path)).filter(
      ({ pair }) => sources.length === 0 || sources.some((source) => source.equals(pair.local.address)),
    );
  };
  const paths = [...new Set(destinations.flatMap(pathsTo))];
  const working = paths.filter(({ routable, pair }) => routable && pair.report.state === "up");
  const options = assess(working, tunnel.steering.standards, tunnel.steering.loads).sort(
    (a, b) => Number(b.feasible) - Number(a.feasible) || a.costMs - b.costMs,
  );
  // Whole milliseconds, or no two paths would ever be equal. Those out of bounds come after all others.
  const dearest = most(options.map(({ costMs }) => costMs));
  const ranks = ranksOf(
    options.map(({ costMs, feasible }) => Math.round(costMs + (feasible ? 0 : dearest + 1))),
  );
  const unranked = paths.filter((path) => !options.some((option) => option.path === path));
  return {
    paths: [
      ...options.map(({ path, costMs, feasible }, i) => ({
        rank: ranks[i],
        ...measuredPath(path),
        cost: rounded(costMs),
        withinBounds: feasible,
      })),
      ...unranked.map((path) => ({ rank: null, ...measuredPath(path), cost: null, withinBounds: false })),
    ],
    unknown: destinations.filter((address) => pathsTo(address).length === 0).map(String),
  };
}
