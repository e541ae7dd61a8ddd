/** Turns several measures of each path into one cost (Fonte 2011, §3.6.2.1; Saucez 2011, §5.3.3). */
import { sum } from "../base/statistics.js";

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

/** In a lexicographic ranking, each criterion counts this much less than the one before. */
const TIE_BREAK = 1e-4;

const COMBINE: Record<Ranking, (costs: readonly number[], weights: readonly number[]) => number> = {
  lexicographic: (costs) => sum(costs.map((cost, i) => (i === 0 ? cost : TIE_BREAK ** i * (1 - 1 / cost)))),
  "max-min": (costs) => Math.max(...costs),
  combination: (costs, weights) => sum(costs.map((cost, i) => weights[i] * cost)) / sum(weights),
  smart: (costs, weights) => sum(weights) / sum(costs.map((cost, i) => weights[i] / cost)),
};

/** For each path: how many times worse it is than a path that was the best by every criterion. */
export function relativeCosts(paths: readonly Measures[], criteria: Criteria, ranking: Ranking): number[] {
  const columns = criteria.map(({ name }) => {
    const values = paths.map((path) => Math.max(path[name], FLOORS[name]));
    const best = name === "bandwidth" ? Math.max(...values) : Math.min(...values);
    return values.map((value) =>
      value === best ? 1 : Math.min(name === "bandwidth" ? best / value : value / best, 1e6),
    );
  });
  const weights = criteria.map(({ weight }) => weight);
  return paths.map((_, i) =>
    COMBINE[ranking](
      columns.map((column) => column[i]),
      weights,
    ),
  );
}

/** The same on the scale of the lowest delay, so that by delay alone a path's cost is its delay. */
export function costsInMs(paths: readonly Measures[], criteria: Criteria, ranking: Ranking): number[] {
  const scaleMs = Math.max(Math.min(...paths.map(({ delay }) => delay)), FLOORS.delay);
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
