/** How far a link's failure moves the potential, and so which τ rides it out (Nguyen 2018, §3.5). */
import { mean, median, sum } from "../../base/statistics.js";
import { percentile95 } from "../../route-control/billing.js";
import { equilibriumShares, excess } from "../../route-control/game.js";
import { exitCosts, type Link, type Network } from "./network.js";

/** A link fails in proportion to its rank by degree, to this power. */
const FAILURE_EXPONENT = -0.73;

/** The costs of each site's strategies, around one failure at the first. */
export interface Incident {
  readonly before: readonly number[];
  readonly after: readonly number[];
  readonly peer: readonly number[];
}

export interface Stability {
  readonly threshold: number;
  /** The median and mean share of traffic that moves, over the failures that change a cost. */
  readonly weighted: { readonly median: number; readonly mean: number };
  /** The same if the paths within τ shared evenly. */
  readonly even: { readonly median: number; readonly mean: number };
  /** What traffic pays on average, beyond the cheapest path. */
  readonly extraCost: number;
}

export function incidents(network: Network, peer: Network, count: number, random: () => number): Incident[] {
  const degrees = Array<number>(network.size).fill(0);
  for (const [first, second] of network.links) for (const node of [first, second]) degrees[node]++;
  const degreeOf = ([first, second]: Link): number => degrees[first] + degrees[second];
  const ranked = network.links.toSorted((a, b) => degreeOf(b) - degreeOf(a));
  const chances = ranked.map((_, i) => (i + 1) ** FAILURE_EXPONENT);
  const [before, peerCosts, total] = [exitCosts(network), exitCosts(peer), sum(chances)];
  return Array.from({ length: count }, () => {
    let left = total * random();
    const failed = ranked.find((_, i) => (left -= chances[i]) <= 0);
    return { before, after: exitCosts(network, failed), peer: peerCosts };
  }).filter(({ after }) => after.some(Number.isFinite));
}

export function changesCosts({ before, after }: Incident): boolean {
  return before.some((cost, i) => cost !== after[i]);
}

/**
 * The 95th percentile of the changes in potential. Failures that change no cost are left out, or a large network would
 * always get 0; and so are exits that are cut off, which no τ can keep.
 */
export function thresholdFor(all: readonly Incident[]): number {
  const changes = all.filter(changesCosts).flatMap(({ before, after }) => {
    const [was, is] = [excess(before), excess(after)];
    return was.map((potential, i) => Math.abs(is[i] - potential));
  });
  return percentile95(changes.filter(Number.isFinite));
}

export function stabilityAt(threshold: number, all: readonly Incident[]): Stability {
  const weighted = (own: readonly number[], peer: readonly number[]): number[] =>
    equilibriumShares(own, peer, threshold);
  const even: typeof weighted = (own, peer) => {
    const used = weighted(own, peer).map(Math.sign);
    return used.map((each) => each / sum(used));
  };
  const moved = (split: typeof weighted): Stability["even"] => {
    const shares = all.filter(changesCosts).map(({ before, after, peer }) => {
      const now = split(after, peer);
      return sum(split(before, peer).map((share, i) => Math.max(share - now[i], 0)));
    });
    return { median: median(shares) || 0, mean: mean(shares) };
  };
  const extraCost = mean(
    all.map(({ before, peer }) => sum(weighted(before, peer).map((share, i) => share * excess(before)[i]))),
  );
  return { threshold, weighted: moved(weighted), even: moved(even), extraCost };
}
