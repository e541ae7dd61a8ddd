import { expect, test } from "vitest";
import { Prefix } from "../../src/net/prefix.js";
import { Harness } from "../support/forwarder-harness.js";
import { packet } from "../support/packets.js";

const [A, B, C, D] = ["203.0.113.1", "203.0.113.2", "203.0.113.3", "2001:db8:2::1"];
const [L1, L2, L6] = ["192.0.2.10", "192.0.2.138", "2001:db8:1::10"];
const FLOWS = Array.from({ length: 4000 }, (_, sourcePort) => packet({ sourcePort }));

const pathsTaken = (router: Harness) =>
  router.fromSite(FLOWS).map(({ local, remote }) => `${local} ${remote}`);

/** Percent of the flows on each path, to the nearest 5. */
function split(router: Harness) {
  const taken = pathsTaken(router);
  const percent = (path: string) =>
    5 * Math.round((20 * taken.filter((other) => other === path).length) / FLOWS.length);
  return Object.fromEntries([...new Set(taken)].map((path) => [path, percent(path)]));
}

function lose(router: Harness, key: string) {
  router.unroutable.add(key);
  router.paths.recheck();
}

test("the lowest priority wins, weights split it, and 255 is never used", () => {
  const router = new Harness([L1]).map("10.2.0.0/24", [
    { address: A, weight: 75 },
    { address: B, weight: 25 },
    { address: C, priority: 2 },
    { address: "203.0.113.4", priority: 255 },
  ]);
  expect(split(router)).toEqual({ [`${L1} ${A}`]: 75, [`${L1} ${B}`]: 25 });
  lose(router, A);
  lose(router, B);
  expect(split(router)).toEqual({ [`${L1} ${C}`]: 100 });
  lose(router, C);
  expect(split(router)).toEqual({});
  expect(router.drops()).toEqual({ "no-path": FLOWS.length });
});

test("weight 0 gets nothing beside a real weight, and an equal share among its like", () => {
  const router = new Harness([L1]).map("10.2.0.0/24", [
    { address: A, weight: 1 },
    { address: B, weight: 0 },
    { address: C, weight: 0 },
  ]);
  expect(split(router)).toEqual({ [`${L1} ${A}`]: 100 });
  lose(router, A);
  expect(split(router)).toEqual({ [`${L1} ${B}`]: 50, [`${L1} ${C}`]: 50 });
});

test("our weights divide each remote locator's share, and our priorities rank the uplinks", () => {
  const locals = [
    { address: L1, weight: 80 },
    { address: L2, weight: 20 },
    L6,
    { address: "192.0.2.200", priority: 2 },
  ];
  const router = new Harness(locals).map("10.2.0.0/24", [A, D]);
  expect(split(router)).toEqual({ [`${L1} ${A}`]: 40, [`${L2} ${A}`]: 10, [`${L6} ${D}`]: 50 });
  for (const local of [L1, L2, L6]) lose(router, local);
  expect(split(router)).toEqual({ [`192.0.2.200 ${A}`]: 100 });
});

test.each([B, L2])("losing %s moves only its own flows", (lost) => {
  const router = new Harness([L1, L2]).map("10.2.0.0/24", [A, B, { address: C, weight: 37 }]);
  const before = pathsTaken(router);
  lose(router, lost);
  const moved = pathsTaken(router).map((path, i) => path !== before[i]);
  expect(moved).toEqual(before.map((path) => path.split(" ").includes(lost)));
});

test("dropping a locator from a mapping moves only its own flows", () => {
  const router = new Harness([L1]).map("10.2.0.0/24", [A, B, C]);
  const before = pathsTaken(router);
  const moved = pathsTaken(router.map("10.2.0.0/24", [C, B])).map((path, i) => path !== before[i]);
  expect(moved).toEqual(before.map((path) => path.endsWith(A)));
});

test("entries with equal locators share one group, and all of it is freed with the last", () => {
  const router = new Harness([L1, L2]);
  const cache = router.caches.get(0);
  // The first entry brings the trie's root, which stays.
  router.map("10.0.0.0/16", [A]);
  cache.delete(Prefix.from("10.0.0.0/16"));
  const empty = router.pool.bytesInUse;
  const prefixes = Array.from({ length: 200 }, (_, i) => `10.${i}.0.0/16`);
  prefixes.forEach((prefix, i) => router.map(prefix, i % 2 ? [A, B] : [B, A]));
  expect(new Set(cache.list().map(({ set }) => set)).size).toBe(1);
  for (const prefix of prefixes) cache.delete(Prefix.from(prefix));
  expect([cache.size, router.pool.bytesInUse]).toEqual([0, empty]);
});

test("churn reuses memory, and a new path starts counting from zero", () => {
  const router = new Harness([L1, L2]);
  const churn = (from: number) => {
    for (let i = from; i < from + 500; i++) {
      router.map("10.2.0.0/24", [A, { address: B, pathId: i }]).fromSite(FLOWS.slice(0, 8));
    }
    return router.pool.bytesReserved;
  };
  expect(churn(1)).toBe(churn(1000));
  const [{ set }] = router.map("10.2.0.0/24", [C]).caches.get(0).list();
  expect(set.candidates.map(({ path }) => router.paths.table.trafficOf(path.record).packets)).toEqual([0, 0]);
});
