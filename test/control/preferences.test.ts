import { expect, test } from "vitest";
import { Address } from "../../src/net/address.js";
import { B, C, MAP_SERVER, MS, Simulation, STRANGER, xtr } from "../support/simulation.js";

const SPARE = "198.51.100.11";

test("a requester can be given priorities of its own", () => {
  const sim = new Simulation();
  sim.add(MAP_SERVER);
  const requesters = { rlocs: "192.0.2.0/24", locators: { address: B, priority: 3 } };
  sim.add(xtr("b", { locators: [B, { address: SPARE, priority: 2 }], "route-control": { requesters } }));
  const itrs = [sim.add(xtr("a")), sim.add(xtr("c", { eids: "10.1.0.0/24", "map-servers": [] }))];
  sim.run(200);
  expect(itrs.map((itr) => itr.resolve("10.2.0.2"))).toEqual([SPARE, B]);
});

test.each([
  ["is replaced by the mapping system's answer", [], 100, C],
  ["ends after 3 s if there is no answer", [MS], 3200, undefined],
])("a gleaned entry is used at once, and %s", (_, blackholes, ms, locator) => {
  const sim = new Simulation();
  sim.add(MAP_SERVER);
  sim.add(xtr("c"));
  const itr = sim.add(xtr("a", { network: "trusted", gleaning: true }));
  sim.run(200);
  for (const address of blackholes) sim.blackholes.add(address);
  itr.node.itr.glean(0, Address.from("10.3.0.2"), Address.from(STRANGER), sim.nowMs);
  expect(itr.send("10.3.0.2")).toBe(STRANGER);
  sim.run(ms);
  expect(itr.send("10.3.0.2")).toBe(locator);
});
