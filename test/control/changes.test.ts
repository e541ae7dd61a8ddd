/** A change reaches the ITR however the prefixes nest. */
import { describe, expect, test } from "vitest";
import { B, C, MAP_SERVER, Simulation, xtr } from "../support/simulation.js";

const SPARE = "198.51.100.11";
const C2 = "198.51.100.21";
const locators = [{ address: B }, { address: SPARE, priority: 2 }];

describe.each([false, true])("with proxy reply %s", (proxy) => {
  function cached(eids: string[], host: string) {
    const sim = new Simulation();
    sim.add(MAP_SERVER);
    const etr = sim.add(xtr("b", { locators, eids }, { "proxy-reply": proxy }));
    const itr = sim.add(xtr("a"));
    sim.run(200);
    expect(itr.resolve(host)).toBe(B);
    sim.run(3000);
    const failUplink = () => {
      etr.down.add(B);
      sim.blackholes.add(B);
      etr.node.etr.onLocatorsChange(sim.nowMs);
      sim.run(2000);
    };
    return { sim, itr, failUplink };
  }

  test.each([
    ["shares its first address with a more-specific", ["10.2.0.0/24"]],
    ["has a more-specific elsewhere", ["10.2.5.0/24"]],
    ["has more more-specifics than fit a reply", Array.from({ length: 20 }, (_, i) => `10.2.${i + 1}.0/24`)],
  ])("a locator is withdrawn from a prefix that %s", (_, inner) => {
    const { itr, failUplink } = cached(["10.2.0.0/16", ...inner], "10.2.200.9");
    failUplink();
    expect(itr.send("10.2.200.9")).toBe(SPARE);
  });

  test("two hosts leave a prefix in turn, and then it loses a locator", () => {
    const { sim, itr, failUplink } = cached(["10.9.0.0/24"], "10.9.0.77");
    sim.add(xtr("c", { eids: "10.9.0.5" }));
    sim.run(10_000);
    sim.add(xtr("c", { name: "c2", locators: C2, eids: "10.9.0.6" }));
    sim.run(2000);
    expect([itr.send("10.9.0.5"), itr.send("10.9.0.6")]).toEqual([C, C2]);
    failUplink();
    expect(itr.send("10.9.0.77")).toBe(SPARE);
  });
});

test("a full cache never keeps a prefix without its exception", () => {
  const sim = new Simulation();
  sim.add(MAP_SERVER);
  sim.add(xtr("b", { eids: ["10.9.0.0/24", "10.2.0.0/24", "10.2.1.0/24"] }));
  sim.add(xtr("c", { eids: "10.9.0.5" }));
  const itr = sim.add(xtr("a", { "map-cache": { limit: 3 } }));
  sim.run(200);
  sim.run(5000, () => ["10.2.0.1", "10.2.1.1"].forEach((host) => itr.send(host)));
  itr.resolve("10.9.0.77");
  sim.run(2000);
  expect(itr.resolve("10.9.0.5")).toBe(C);
});

test("a site that starts after a host has left it is told at once", () => {
  const sim = new Simulation();
  sim.add(MAP_SERVER);
  sim.add(xtr("c", { eids: "10.9.0.5" }));
  sim.run(1000);
  const old = sim.add(xtr("b", { eids: "10.9.0.0/24" }));
  sim.run(200);
  expect(old.node.etr.database.away.size).toBe(1);
});
