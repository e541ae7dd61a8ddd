import { expect, test } from "vitest";
import { barChart } from "../../src/base/bar-chart.js";
import { compete } from "../../src/planning/competition.js";
import { compareEgress, delayUnder } from "../../src/planning/egress.js";

test("each egress mode finds its path among four", () => {
  const delays = [
    [80, 60],
    [50, 30],
  ];
  expect(["legacy", "legacy-te", "best-source", "best-path"].map((mode) => delayUnder(mode, delays))).toEqual(
    [80, 60, 50, 30],
  );
});

test("the egress medians are those of the distribution, and follow the seed", () => {
  const outcomes = compareEgress(7);
  const [legacy, , bestSource, bestPath] = outcomes.map(({ medianMs }) => medianMs);
  // Three standard deviations.
  expect([
    Math.abs(legacy - 135) < 15,
    Math.abs(bestSource - 58.2) < 6,
    Math.abs(bestPath - 30.7) < 2.1,
  ]).toEqual([true, true, true]);
  expect(compareEgress(7)).toEqual(outcomes);
  expect(compareEgress(8)).not.toEqual(outcomes);
});

test("sociable control switches far less than randomised control, for about the same delay", () => {
  const [fixed, randomised, sociable] = (["fixed", "randomised", "sociable"] as const).map((policy) =>
    compete(policy, 0.675, 3),
  );
  expect(fixed.switches).toBe(0);
  expect(sociable.switches).toBeLessThan(randomised.switches / 3);
  expect(sociable.rttMs).toBeLessThan(Math.min(1.1 * randomised.rttMs, 0.9 * fixed.rttMs));
});

test("the bars of one line share a scale", () => {
  const svg = barChart(
    ["x", "y"],
    [
      [
        { title: "a", values: [0, 5] },
        { title: "b", values: [10, 1] },
      ],
    ],
  );
  expect([...svg.matchAll(/width="(\d+)" height="15"/g)].map(([, width]) => Number(width))).toEqual([
    0, 85, 170, 17,
  ]);
});
