/** Turns several measures of each path into one cost (Fonte 2011, §3.6.2.1; Saucez 2011, §5.3.3). */
import { least, most, sum } from "../base/statistics.js";

export const CRITERIA = ["delay", "loss", "jitter", "bandwidth", "price"] as const;
export type Criterion = (typeof CRITERIA)[number];

export const RANKINGS = ["lexicographic", "max-min", "combination", "smart"] as const;
export type Ranking = (typeof RANKINGS)[number];

/** Delay and jitter in ms, loss from 0 to 1, spare bandwidth in Mbit/s, and the price of one more. */
export type Measures = Readonly<Record<Criterion, number>>;

/** The most important first. */
export type Criteria = readonly { readonly name: Criterion; readonly weight: number }[];

/** Below these, a difference means nothing, and a ratio would blow up. */
const FLOORS: Measures = { delay: 1, loss: 0.01, jitter: 1, bandwidth: 0.001, price: 0.01 };

type Combine = (costs: readonly number[], weights: readonly number[]) => number;

const COMBINE: Record<Exclude<Ranking, "lexicographic">, Combine> = {
  "max-min": (costs) => Math.max(...costs),
  combination: (costs, weights) => sum(costs.map((cost, i) => weights[i] * cost)) / sum(weights),
  smart: (costs, weights) => sum(weights) / sum(costs.map((cost, i) => weights[i] / cost)),
};

/** For each path: how many times worse it is than a path that was the best by every criterion. */
export function relativeCosts(paths: readonly Measures[], criteria: Criteria, ranking: Ranking): number[] {
  const columns = criteria.map(({ name }) => {
    const raw = paths.map((path) => path[name]);
    // Prices are in any unit.
    const floor = name === "price" ? Math.min(FLOORS.price, most(raw) / 100 || 1) : FLOORS[name];
    const values = raw.map((value) => Math.max(value, floor));
    const best = name === "bandwidth" ? most(values) : least(values);
    return values.map((value) =>
      value === best ? 1 : Math.min(name === "bandwidth" ? best / value : value / best, 1e6),
    );
  });
  const rows = paths.map((_, i) => columns.map((column) => column[i]));
  const weights = criteria.map(({ weight }) => weight);
  return ranking === "lexicographic" ? inOrder(rows) : rows.map((row) => COMBINE[ranking](row, weights));
}

/**
 * Each path costs more than the one before it by the first criterion in which they differ. So a tie is
 * broken at full size, and a policy that ignores small gains still sees it.
 */
function inOrder(rows: readonly (readonly number[])[]): number[] {
  const excess = (row: readonly number[], other: readonly number[]): number =>
    row.map((cost, i) => cost - other[i]).find((difference) => difference !== 0) ?? 0;
  const order = [...rows.keys()].sort((a, b) => excess(rows[a], rows[b]));
  const costs = rows.map(() => 1);
  for (let i = 1; i < order.length; i++) {
    const [before, next] = [order[i - 1], order[i]];
    costs[next] = costs[before] + excess(rows[next], rows[before]);
  }
  return costs;
}

/** The same on the scale of the lowest delay, so that by delay alone a path's cost is its delay. */
export function costsInMs(paths: readonly Measures[], criteria: Criteria, ranking: Ranking): number[] {
  const scaleMs = Math.max(least(paths.map(({ delay }) => delay)), FLOORS.delay);
  return relativeCosts(paths, criteria, ranking).map((cost) => cost * scaleMs);
}

/** Dense ranks from 1. A cost within `tolerance` (a fraction) of the first of its rank shares that rank. */
export function ranksOf(costs: readonly number[], tolerance = 0): number[] {
  const firsts: number[] = [];
  for (const cost of costs.toSorted((a, b) => a - b))
    if (!(cost <= (firsts.at(-1) ?? NaN) * (1 + tolerance))) firsts.push(cost);
  return costs.map((cost) => firsts.findLastIndex((first) => first <= cost) + 1);
}

/** What a flow's own load would add to a path's cost, in ms (Fonte 2011, §3.9.1.1). Infinite without room. */
export function selfLoadMs(mbps: number, spareMbps: number): number {
  return mbps === 0 ? 0 : spareMbps > mbps ? (10 * mbps) / (spareMbps - mbps) : Infinity;
}
