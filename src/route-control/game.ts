/** The routing game of two sites (Nguyen 2018, §2.3 and §3.5). Costs are whole numbers in one unit. */
import { least, sum } from "../base/statistics.js";

/**
 * The share of traffic for each of our strategies. A profile's potential is how far both sites are from
 * their cheapest; each profile within `threshold` counts, the nearer the more.
 */
export function equilibriumShares(
  own: readonly number[],
  peer: readonly number[],
  threshold: number,
): number[] {
  const theirs = excess(peer);
  const weights = excess(own).map((x) =>
    sum(theirs.map((y) => (x + y <= threshold ? 1 + threshold - x - y : 0))),
  );
  return weights.map((weight) => weight / sum(weights));
}

/** How far each cost is above the lowest. */
export function excess(costs: readonly number[]): number[] {
  const lowest = least(costs);
  return costs.map((cost) => cost - lowest);
}
