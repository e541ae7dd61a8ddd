/** Thresholds, and a provider against its customers. */
import { expect, test } from "vitest";
import { seededRandom } from "../../src/base/random.js";
import { disturb } from "../../src/planning/provider/interaction.js";
import { assignmentOf, lowerBound, optimise } from "../../src/planning/provider/optimiser.js";
import { crossLayer, shiftsAt } from "../../src/planning/thresholds/cross-layer.js";
import { incidents, stabilityAt, thresholdFor } from "../../src/planning/thresholds/failures.js";

const CARRIER = { demand: 400, capacities: [100, 200] };

test.each([
  [3, 2, 0.61, 0.17],
  [5, 2, 0, 1],
  [4, 3, 0.47, 0.42],
])("with thresholds %d and %d, the edge shifts %d and the carrier %d", (upper, lower, edge, carrier) => {
  expect(shiftsAt(upper, lower, CARRIER)).toMatchObject({
    edge: expect.closeTo(edge),
    carrier: expect.closeTo(carrier),
  });
});

test("the carrier's best threshold is one under which the edge avoids it", () => {
  expect(crossLayer(CARRIER)).toMatchObject({ carrierThreshold: 3, edgeThresholds: [0, 1, 2] });
});

test("τ covers what a failure does to the costs, and a wider one moves less", () => {
  const triangle = {
    size: 3,
    links: [
      [0, 1, 4],
      [0, 2, 5],
      [1, 2, 3],
    ],
    source: 0,
    exits: [1, 2],
  };
  const all = incidents(triangle, triangle, 100, seededRandom(1));
  expect(new Set(all.map(({ after }) => after.join()))).toEqual(new Set(["8,5", "4,7", "4,5"]));
  expect(thresholdFor(all)).toBe(3);
  const swap = [{ before: [4, 5], after: [8, 5], peer: [0] }];
  expect(stabilityAt(0, swap)).toMatchObject({ weighted: { mean: 1 }, extraCost: 0 });
  expect(stabilityAt(3, swap)).toMatchObject({
    weighted: { mean: expect.closeTo(4 / 7 - 1 / 5) },
    even: { mean: 0 },
  });
});

function providerOf(rates: number[], delays = [10, 10]) {
  return {
    egresses: delays.map((delayMs) => ({ mbps: 100, delayMs })),
    demands: rates.map((mbps) => ({ mbps, egresses: [0, 1] })),
  };
}
const solve = (provider) => optimise(provider, seededRandom(1), () => undefined);

test("the optimiser finds the best assignment, also where the greedy one is not it", () => {
  const provider = providerOf([40, 30, 20, 10]);
  expect([
    solve(provider).busiest,
    lowerBound(provider),
    assignmentOf(provider, Uint8Array.of(0, 0, 1, 1)).busiest,
  ]).toEqual([0.5, 0.5, 0.7]);
  expect(solve(providerOf([30, 30, 20, 20, 20])).busiest).toBe(0.6);
  provider.demands[0].egresses = provider.demands[1].egresses = [1];
  expect([[...solve(provider).genes], lowerBound(provider)]).toEqual([[1, 1, 0, 0], 0.7]);
});

test("selfish sites crowd the faster egress, and prices keep cooperative ones near the optimum", () => {
  const provider = providerOf(Array(20).fill(5), [10, 60]);
  const [obedient, selfish, sociable, cooperative] = (
    ["obedient", "selfish", "sociable", "cooperative"] as const
  ).map((each) => disturb(provider, solve(provider), each, 1));
  expect(obedient).toMatchObject({ performanceRatio: 1, switches: 0 });
  expect(selfish.performanceRatio).toBeGreaterThan(1.5);
  expect(sociable.switches).toBeLessThan(selfish.switches / 3);
  expect(cooperative.performanceRatio).toBeLessThan(1.15);
});
