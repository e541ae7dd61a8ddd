/** A changed configuration, in the control plane. */
import { expect, test } from "vitest";
import { B, C, MAP_SERVER, MS, MS2, Simulation, xtr } from "../support/simulation.js";

const HOST = "10.2.0.2";

function running(etrChange = {}) {
  const sim = new Simulation();
  const server = sim.add(MAP_SERVER);
  const [etr, itr] = [sim.add(xtr("b", etrChange)), sim.add(xtr("a"))];
  sim.run(200);
  expect(itr.resolve(HOST)).toBe(B);
  sim.run(3000);
  const held = () =>
    Array.from(server.node.mapServer.registry.holdings.values(), ({ eid }) => String(eid.prefix));
  return { sim, server, etr, itr, held };
}

test("the same configuration sends nothing, and forgets nothing", () => {
  const { sim, server, etr, itr } = running();
  const sent = sim.wire.length;
  server.reload(MAP_SERVER);
  etr.reload(xtr("b"));
  itr.reload(xtr("a"));
  sim.run(2000);
  expect([sim.wire.length, itr.send(HOST), etr.states()]).toEqual([sent, B, ["registered"]]);
});

test("new EIDs are registered, those that go are withdrawn and solicited, and the rest stay registered", () => {
  const { sim, etr, itr, held } = running({ eids: ["10.2.0.0/24", "10.2.1.0/24"] });
  etr.reload(xtr("b", { eids: ["10.2.1.0/24", "10.2.2.0/24"] }));
  expect(etr.states()).toEqual(["registered", "registering"]);
  expect(
    sim
      .sent("map-register")
      .slice(-2)
      .map(({ records }) => records[0].ttlMinutes),
  ).toEqual([15, 0]);
  sim.run(1500);
  expect([held(), itr.send(HOST)]).toEqual([["10.1.0.0/24", "10.2.1.0/24", "10.2.2.0/24"], undefined]);
});

test("a key can be changed on one side and then the other, and the registration never lapses", () => {
  const { sim, server, etr, held } = running();
  server.reload({
    ...MAP_SERVER,
    sites: MAP_SERVER.sites.map((site) => (site.name === "b" ? { ...site, key: "new" } : site)),
  });
  sim.run(65_000);
  expect([held().length, etr.states()]).toEqual([2, ["wrong-key"]]);
  etr.reload(xtr("b", {}, { key: "new" }));
  expect(etr.states()).toEqual(["registering"]);
  sim.run(200_000);
  expect(etr.states()).toEqual(["registered"]);
  expect([...server.node.mapServer.registry.holdings.values()].map(({ claims }) => claims.length)).toEqual([
    1, 1,
  ]);
});

test("a site that is removed loses its registrations at once", () => {
  const { sim, server, itr, held } = running();
  server.reload({ ...MAP_SERVER, sites: MAP_SERVER.sites.filter(({ name }) => name !== "b") });
  sim.run(1500);
  expect([held(), itr.send(HOST)]).toEqual([["10.1.0.0/24"], undefined]);
});

test("a router that moves to another Map-Server and resolver withdraws from the old one", () => {
  const { sim, etr, itr, held } = running();
  sim.add({ ...MAP_SERVER, locators: MS2 });
  etr.reload(xtr("b", { eids: ["10.2.0.0/24", "10.2.1.0/24"] }, { address: MS2 }));
  itr.reload(xtr("a", { "map-resolvers": MS2 }));
  sim.run(1500);
  expect([held(), itr.send(HOST), itr.resolve("10.2.1.2")]).toEqual([["10.1.0.0/24"], B, B]);
  expect(sim.sent("map-request").at(-1).to).not.toBe(MS);
});

test("another resolver is asked about what the last one denied", () => {
  const { sim, itr } = running();
  sim.add({ locators: MS2, sites: MAP_SERVER.sites[0] });
  itr.reload(xtr("a", { "map-resolvers": MS2 }));
  sim.add(xtr("c"));
  expect(itr.resolve("10.3.0.2")).toBeUndefined();
  itr.reload(xtr("a"));
  sim.run(1000);
  expect(itr.resolve("10.3.0.2")).toBe(C);
});

test("a static mapping replaces what was learned for good, and without resolvers nothing learned stays", () => {
  const { sim, itr } = running();
  itr.reload(xtr("a", { mappings: { prefix: "10.2.0.0/24", locators: C } }));
  sim.run(3_600_000);
  expect(itr.send(HOST)).toBe(C);
  itr.reload(xtr("a"));
  expect(itr.resolve(HOST)).toBe(B);
  itr.reload(xtr("a", { "map-resolvers": [] }));
  expect(itr.cached()).toEqual([]);
});

test("a busy flow outlasts a Map-Server that restarts just before its refresh", () => {
  const { sim, server, itr } = running({ ttl: "1m" });
  const gaps = [];
  const send = () => itr.send(HOST) === B || gaps.push(sim.nowMs);
  sim.run(33_000, send);
  server.kill();
  sim.add(MAP_SERVER, server.nonces);
  sim.run(300_000, send);
  expect(sim.sent("map-reply", MS).some(({ records }) => records[0].locators.length === 0)).toBe(true);
  expect(gaps).toEqual([]);
});
