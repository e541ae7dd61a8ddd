import { expect, test } from "vitest";
import { auction, PARTS } from "../../src/planning/auction/auction.js";
import { Random } from "../support/random.js";

/** Each bidder's values for one route, two routes and so on. */
function sell(...bidders: number[][]) {
  const { price, revenue, won } = auction(
    bidders.map((values) => values.map((value, i) => ({ size: i + 1, value: value * PARTS }))),
  );
  return { price, revenue, sizes: won.map((bid) => bid?.size ?? 0) };
}

test("the price is the loser's bid that earns the most", () => {
  expect(sell([6, 9], [7, 11], [5, 6], [2, 3])).toEqual({ price: 5, revenue: 15, sizes: [1, 2, 0, 0] });
  expect(sell([8, 12], [5, 7], [7, 9], [1])).toMatchObject({ price: 5, revenue: 15 });
  expect(sell([8, 9], [5, 7], [7, 9], [1])).toMatchObject({ price: 5, revenue: 10 });
});

test("a lone bidder, or equal bids, make no sale", () => {
  expect([sell([5]), sell([5], [5])].map(({ price, sizes }) => [price, ...sizes])).toEqual([
    [undefined, 0],
    [undefined, 0, 0],
  ]);
});

test("it is not truthful: a loser wins by bidding less", () => {
  expect(sell([10], [8], [3])).toMatchObject({ price: 8, sizes: [1, 0, 0] });
  expect(sell([10], [5], [3])).toMatchObject({ price: 3, sizes: [1, 1, 0] });
});

test("the sweep agrees with trying every price on every bid", () => {
  const random = new Random(3);
  for (let round = 0; round < 500; round++) {
    const bidders = Array.from({ length: 2 + random.below(6) }, () =>
      Array.from({ length: 1 + random.below(4) }, () => 12 * random.below(9)),
    );
    const prices = bidders
      .map((values) => Math.max(...values.map((value, i) => value / (i + 1))))
      .sort((a, b) => b - a);
    const outcomes = prices.map((price) => {
      const sizes = bidders.map((values) => {
        const open = values.map((value, i) => (value / (i + 1) > price ? value : 0));
        return Math.max(...open) > 0 ? 1 + open.indexOf(Math.max(...open)) : 0;
      });
      return { price, revenue: price * sizes.reduce((a, b) => a + b), sizes };
    });
    const none = { price: undefined, revenue: 0, sizes: bidders.map(() => 0) };
    expect(sell(...bidders), JSON.stringify(bidders)).toEqual(
      outcomes.reduce((best, each) => (each.revenue > best.revenue ? each : best), none),
    );
  }
});
