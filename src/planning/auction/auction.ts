/** A provider sells the right to use its routes, all at one price (Misseri 2013, §5.4–5.7). */
import { firstIndex } from "../../base/search.js";

/** Values are whole numbers of these parts of the bidders' unit, so that equal means compare equal. */
export const PARTS = 1e6;

export interface Bid {
  readonly size: number;
  /** In `PARTS`. */
  readonly value: number;
}

export interface Sale<B extends Bid> {
  /** Of one route, in the bidders' unit; undefined if nothing is sold. */
  readonly price: number | undefined;
  readonly revenue: number;
  /** For each bidder, the bid that it wins. */
  readonly won: (B | undefined)[];
  /** Each price that was tried, the highest first. */
  readonly curve: { price: number; revenue: number }[];
}

const meanOf = ({ value, size }: Bid): number => value / size;

/** Each bidder's best mean is tried as the price. At a price, a bidder gets its most valued bid with a mean above it. */
export function auction<B extends Bid>(bidders: readonly (readonly B[])[]): Sale<B> {
  const ladders = bidders.map(ladderOf);
  const prices = ladders.flatMap((ladder) => ladder.at(0) ?? []).sort((a, b) => meanOf(b) - meanOf(a));
  const means = Float64Array.from(prices, meanOf);

  /** How many more routes are granted at each price than at the one before. */
  const more = new Float64Array(prices.length + 1);
  for (const ladder of ladders) {
    let size = 0;
    for (const bid of ladder) {
      const mean = meanOf(bid);
      more[firstIndex(means.length, (i) => means[i] < mean)] += bid.size - size;
      size = bid.size;
    }
  }
  let granted = 0;
  const curve = prices
    .map(({ value, size }, i) => ({ mean: means[i], revenue: (value * (granted += more[i])) / size }))
    .filter(({ mean }, i) => mean !== means[i - 1]);
  const best = curve.reduce((most, each) => (each.revenue > most.revenue ? each : most), {
    mean: Infinity,
    revenue: 0,
  });
  return {
    price: best.revenue > 0 ? best.mean / PARTS : undefined,
    revenue: best.revenue / PARTS,
    won: ladders.map((ladder) => ladder.findLast((bid) => meanOf(bid) > best.mean)),
    curve: curve.map(({ mean, revenue }) => ({ price: mean / PARTS, revenue: revenue / PARTS })),
  };
}

/** The bids that win at some price, as the price falls. Among equal alternatives, the first. */
function ladderOf<B extends Bid>(bids: readonly B[]): B[] {
  const ladder: B[] = [];
  for (const bid of bids.toSorted((a, b) => meanOf(b) - meanOf(a) || b.value - a.value))
    if (ladder.length === 0 || bid.value > ladder[ladder.length - 1].value) ladder.push(bid);
  return ladder;
}
