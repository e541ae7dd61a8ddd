/** Worked examples of the formulas in Fonte 2011, Nguyen 2018 and Saucez 2011. */
import { expect, test } from "vitest";
import { Meter, percentile95 } from "../../src/route-control/billing.js";
import { equilibriumShares } from "../../src/route-control/game.js";
import { rebalancedWeights } from "../../src/route-control/inbound.js";
import { POLICIES } from "../../src/route-control/policies/index.js";
import { Lpema } from "../../src/route-control/policies/lpema.js";
import { ranksOf, relativeCosts, selfLoadMs } from "../../src/route-control/ranking.js";

const PATHS = [
  { delay: 200, bandwidth: 2, loss: 0.02 },
  { delay: 100, bandwidth: 2, loss: 0.04 },
  { delay: 50, bandwidth: 1, loss: 0.08 },
];
const costs = (ranking, weights: object) =>
  relativeCosts(
    PATHS,
    Object.entries(weights).map(([name, weight]) => ({ name, weight })),
    ranking,
  );
const near = (values: number[], digits = 3) => values.map((value) => expect.closeTo(value, digits));

test("the four rankings", () => {
  expect(ranksOf(costs("lexicographic", { delay: 1, bandwidth: 1 }))).toEqual([3, 2, 1]);
  expect(ranksOf(costs("lexicographic", { bandwidth: 1, delay: 1 }))).toEqual([2, 1, 3]);
  expect(costs("max-min", { delay: 1, bandwidth: 1, loss: 1 }).map((cost) => 1 / cost)).toEqual([
    0.25, 0.5, 0.25,
  ]);
  expect(costs("combination", { delay: 0.5, bandwidth: 0.3, loss: 0.2 })).toEqual(near([2.5, 1.7, 1.9]));
  expect(costs("smart", { delay: 0.4, bandwidth: 0.6, loss: 0.3 }).map((cost) => 1 / cost)).toEqual(
    near([0.769, 0.731, 0.596]),
  );
});

test("a lexicographic tie is broken at full size, and the next tier starts above it", () => {
  expect(costs("lexicographic", { bandwidth: 1, delay: 1 })).toEqual([3, 1, 4]);
});

test("ranks are dense, and equal costs share one", () => {
  expect([ranksOf([60, 40, 60]), ranksOf([5, 6, 4]), ranksOf([100, 105, 120], 0.1)]).toEqual([
    [2, 1, 2],
    [2, 3, 1],
    [1, 1, 2],
  ]);
});

test("the self-load cost", () => {
  expect([selfLoadMs(2, 6), selfLoadMs(2, 2), selfLoadMs(2, Infinity)]).toEqual([5, Infinity, 0]);
});

test("LpEMA", () => {
  const average = new Lpema(100);
  expect([110, 150, 150].map((value) => (average.add(value, 10), average.estimate))).toEqual(
    near([102.5, 107.25, 128.625]),
  );
});

const optionsOf = (...costsMs: number[]) =>
  costsMs.map((costMs, id) => ({ id, costMs, jitterMs: 0, feasible: costMs <= 150 }));
const policyOf = (name, chance = 0.9) =>
  POLICIES[name]({ windowMs: 1000, probability: 0.3, gain: 1, random: () => chance });

test.each([
  ["choose-best", 120, 0.9, 80],
  ["choose-best", 160, 0.9, 80],
  ["choose-best", 80, 0.9, "stays"],
  ["choose-good", 120, 0.9, "stays"],
  ["choose-good", 160, 0.9, 100],
  ["choose-good", 160, 0.1, 80],
  ["choose-best-good", 120, 0.9, 80],
  ["choose-best-good", 160, 0.9, 100],
  ["fixed-probability", 120, 0.9, "stays"],
  ["fixed-probability", 120, 0.1, 80],
  ["lpema", 120, 0.9, 80],
])(
  "%s, on a path of %i ms with a draw of %d, beside 80 and 100 and under a bound of 150: %s",
  (name, costMs, chance, outcome) => {
    const options = optionsOf(costMs, 80, 100);
    const chosen = policyOf(name, chance).decide(options, options[0], 0);
    expect(chosen === options[0] ? "stays" : chosen.costMs).toBe(outcome);
  },
);

test.each([
  [[60, 62, 61, 63, 62], true],
  [[45, 80, 50, 85, 62], false],
])("sociable control, with costs %j beside a steady 50, moves: %s", (costsMs, moves) => {
  const policy = policyOf("sociable");
  const chosen = costsMs.map((costMs, window) => {
    const options = optionsOf(costMs, 50);
    return policy.decide(options, options[0], 1000 * window).id;
  });
  expect(chosen.includes(1)).toBe(moves);
});

test.each([
  [[4, 0, 0], [7, 0, 6], 0, [0, 1 / 2, 1 / 2], [0, 1, 0]],
  [[4, 0, 0], [7, 0, 6], 4, [1 / 11, 5 / 11, 5 / 11], [0, 1, 0]],
  [[12, 8, 8], [20, 13, 19], 7, [4 / 26, 11 / 26, 11 / 26], [1 / 13, 10 / 13, 2 / 13]],
  [[4, 0], [0, 1], 2, [0, 1], [3 / 5, 2 / 5]],
  [[0, 3], [0, 2], 3, [6 / 7, 1 / 7], [5 / 7, 2 / 7]],
  [[2, 0], [0, 1], 2, [1 / 6, 5 / 6], [2 / 3, 1 / 3]],
  [[2, 0], [0, 2], 3, [1 / 4, 3 / 4], [3 / 4, 1 / 4]],
])("the game of %j against %j, with threshold %i", (a, b, threshold, sharesOfA, sharesOfB) => {
  expect([equilibriumShares(a, b, threshold), equilibriumShares(b, a, threshold)]).toEqual([
    near(sharesOfA),
    near(sharesOfB),
  ]);
});

test("weights of 75/25 that bring 50/50 become 84/16", () => {
  expect(rebalancedWeights([75, 25], [75, 25], [50, 50])).toEqual([84, 16]);
});

test("traffic is free up to the 95th percentile, which ignores the busiest twentieth", () => {
  expect(percentile95(Array.from({ length: 100 }, (_, i) => 100 - i))).toBe(95);
  const meter = new Meter();
  for (let minute = 0; minute <= 200; minute++)
    meter.record(minute > 10 && minute <= 20 ? 900 : 50, 60_000 * minute);
  expect([meter.billedMbps, meter.marginalPrice(3, 40), meter.marginalPrice(3, 50)]).toEqual([50, 0, 3]);
});

test("prices are compared in any unit", () => {
  const paths = [0.001, 0.009].map((price) => ({ price }));
  expect(relativeCosts(paths, [{ name: "price", weight: 1 }], "combination")[1]).toBeCloseTo(9);
});
