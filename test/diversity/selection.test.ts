import fc from "fast-check";
import { expect, test } from "vitest";
import { Flap, Penalty } from "../../src/diversity/dampening.js";
import { select, SELECTION_POLICIES } from "../../src/diversity/selection.js";
import { Address } from "../../src/net/address.js";
import { DomainRouter } from "../support/domains.js";

/** Local preference and AS-path length of r1 to r6, whose router IDs ascend. */
const ROUTES = [
  [300, 4],
  [300, 3],
  [300, 3],
  [200, 2],
  [100, 2],
  [100, 5],
].map(([localPreference, length], i) => ({
  name: i + 1,
  localPreference,
  asPath: Array(length).fill(1),
  nextHop: new Address([9 - i]),
  generation: 0,
  feed: { routerId: i, generation: 0 },
  way: { key: String(i) },
}));

test.each([
  [{ policy: "all" }, [1, 2, 3, 4, 5, 6]],
  [{ policy: "lp" }, [1, 2, 3]],
  [{ policy: "aspl" }, [4, 5]],
  [{ policy: "lp+aspl" }, [2, 3]],
  [{ policy: "bgp" }, [2]],
  [{ policy: "all", delta: 2 }, [1, 2, 3, 4, 5]],
  [{ policy: "lp", delta: 0 }, [2, 3]],
  [{ policy: "all", limit: 4 }, [1, 2, 3, 4]],
])("%o keeps %o", (selection, kept) => {
  const chosen = select(ROUTES.toReversed(), { delta: 255, limit: 64, ...selection });
  expect(chosen.map(({ name }) => name).sort()).toEqual(kept);
});

test("withdrawals a minute apart suppress a route at the third, until 1860.9 s", () => {
  const penalty = new Penalty(900_000);
  const states = [0, 60_000, 120_000].map((ms) => {
    penalty.add(Flap.Withdrawal, ms);
    return [penalty.valueAt(ms).toFixed(2), penalty.isSuppressed];
  });
  expect(states).toEqual([
    ["1000.00", false],
    ["1954.84", false],
    ["2866.56", true],
  ]);
  expect(penalty.reviewAtMs / 1000).toBeCloseTo(1860.9, 1);
  for (let i = 0; i < 50; i++) penalty.add(Flap.Withdrawal, 120_000);
  expect(penalty.reviewAtMs).toBeCloseTo(120_000 + 3_600_000);
});

test("nothing that peers and providers say changes what is exported to a peer or provider", () => {
  const ROLES = ["customer", "customer", "customer", "peer", "peer", "provider", "provider"];
  const addressOf = (i: number) => `198.18.0.${i + 1}`;
  const change = fc.record({
    neighbour: fc.nat(ROLES.length - 1),
    prefix: fc.constantFrom("10.8.0.0/16", "10.8.1.0/24"),
    addPathId: fc.nat(2),
    pathId: fc.nat(3),
    kind: fc.constantFrom("announce", "announce", "announce", "withdraw", "down", "up"),
    tail: fc.array(fc.integer({ min: 1, max: 9 }), { maxLength: 4 }),
  });
  const selection = fc.record({
    policy: fc.constantFrom(...SELECTION_POLICIES),
    delta: fc.nat(2),
    limit: fc.integer({ min: 1, max: 3 }),
  });
  let exported = 0;

  const property = fc.property(
    fc.array(change, { minLength: 20, maxLength: 60 }),
    selection,
    fc.constantFrom("stub-to-stub", "stub-to-transit"),
    fc.boolean(),
    (changes, select, allocation, dampening) => {
      const clock = { nowMs: 0 };
      const neighbours = ROLES.map((role, i) => ({
        address: addressOf(i),
        as: i + 1,
        role,
        "path-ids": true,
      }));
      const bgp = { as: 65000, neighbours, select, allocation, dampening, "stale-time": "5s" };
      const [whole, sheltered] = [0, 1].map(() => new DomainRouter(clock, { locators: "192.0.2.1", bgp }));
      // By what each ID does: its number is arbitrary.
      const upward = ({ announced, data }: DomainRouter) =>
        [3, 4, 5, 6].map((i) =>
          Array.from(announced[addressOf(i)].values(), ({ prefix, attributes: { asPath, pathId } }) =>
            JSON.stringify([prefix, asPath, data.pathIds.get(pathId).step]),
          ).sort(),
        );
      for (const { neighbour, prefix, addPathId, pathId, kind, tail } of changes) {
        clock.nowMs += 1000;
        for (const router of ROLES[neighbour] === "customer" ? [whole, sheltered] : [whole]) {
          const from = addressOf(neighbour);
          if (kind === "announce")
            router.learn(from, prefix, [neighbour + 1, ...tail], { addPathId, pathId });
          else if (kind === "withdraw") router.lose(from, prefix, addPathId);
          else router.hear(from, { type: kind, reason: "" });
        }
        sheltered.distributor.advance(clock.nowMs);
        expect(upward(whole)).toEqual(upward(sheltered));
        exported += upward(whole).flat().length;
      }
    },
  );
  // Shrinking would build thousands of routers.
  fc.assert(property, { seed: 5, numRuns: 60, endOnFailure: true });
  expect(exported).toBeGreaterThan(1000);
});
