/** Messages and configurations that are legal, and awkward. */
import { expect, test } from "vitest";
import { ecm, record, register, reply, request, signed } from "../support/messages.js";
import { B, MAP_SERVER, MS, MS2, Simulation, STRANGER, xtr } from "../support/simulation.js";

const opaque = (byte: string, bytes: number) => ({
  kind: "lcaf",
  lcafType: 99,
  typeByte: 0,
  hex: byte.repeat(bytes),
});

test("a probe whose answer would not fit a datagram is counted", () => {
  const sim = new Simulation();
  const rtr = sim.add({ locators: B, rtr: { destinations: "10.0.0.0/8" }, "map-resolvers": MS });
  sim.exchange(
    B,
    request("10.0.0.0/8", { probe: true, records: [{ maskLength: 32, eid: opaque("00", 65470) }] }),
  );
  expect(rtr.drops()).toEqual({ "control-too-long": 1 });
});

test("so is a request for registrations that are too long together", () => {
  const sim = new Simulation();
  const ms = sim.add(MAP_SERVER);
  for (const byte of ["01", "02"]) {
    const records = [record("10.1.0.0/24", [{ address: opaque(byte, 33_000) }])];
    sim.exchange(MS, signed(register(records, { proxyReply: true }), "key-a"));
  }
  sim.exchange(MS, ecm(request("10.1.0.1/32")));
  expect(ms.drops()).toEqual({ "control-too-long": 1 });
});

test("a Map-Server answers for an ETR at its own addresses, and forwards nothing to itself", () => {
  const sim = new Simulation();
  const site = { eids: "10.1.0.0/24", "map-servers": { address: MS2, key: "key-a" }, "map-resolvers": MS };
  const both = sim.add({ ...MAP_SERVER, locators: [MS, MS2], ...site });
  sim.run(200);
  expect(sim.exchange(MS, ecm(request("10.1.0.1/32")))[0].records[0].locators).toHaveLength(2);
  sim.post(STRANGER, MS, ecm(request("10.1.0.1/32", { itrRlocs: [MS] })));
  sim.run(1000);
  expect(both.node.env.counts["map-requests-forwarded"]).toBe(0);
});

test("sites that share a key are told apart by what they register, with a warning", () => {
  const sim = new Simulation();
  const sites = [
    { name: "b", key: "same", eids: "10.9.0.0/24" },
    { name: "c", key: "same", eids: ["10.9.0.0/24", "10.30.0.0/24"] },
  ];
  const ms = sim.add({ locators: MS, sites });
  const etr = sim.add(xtr("c", { eids: ["10.9.0.5", "10.30.0.0/24"] }, { key: "same" }));
  sim.run(200);
  expect(etr.states()).toEqual(["registered", "registered"]);
  expect(ms.log.filter((line) => line.includes("cannot be told apart"))).toHaveLength(1);
});

test("a wrong key is named for every prefix of a large database", () => {
  const sim = new Simulation();
  sim.add(MAP_SERVER);
  const eids = Array.from({ length: 200 }, (_, i) => `10.2.${i}.0/24`);
  const etr = sim.add(xtr("b", { eids }, { key: "guess" }));
  sim.run(2000);
  expect(new Set(etr.states())).toEqual(new Set(["wrong-key"]));
});

test("a mapping that does not fit the tables leaves no path behind", () => {
  const sim = new Simulation();
  const itr = sim.add(xtr("a"));
  const locators = Array.from({ length: 250 }, (_, i) => `198.18.0.${i + 1}`);
  sim.mocks.set(MS, ({ type, nonce }) =>
    type === "map-request" ? reply(nonce, [record("10.50.0.0/16", locators)]) : undefined,
  );
  while (itr.data.pool.hasRoom(2048)) itr.data.pool.allocate(1024);
  itr.resolve("10.50.0.1");
  expect(itr.log.join()).toContain("tables are full");
  expect(itr.data.paths.all()).toEqual([]);
});

test("an answer may come as one Map-Notify for each record, and what none names is refused", () => {
  const sim = new Simulation();
  const etr = sim.add(xtr("b", { eids: ["10.2.0.0/24", "10.7.0.0/24", "2001:db8:b::/64"] }));
  sim.mocks.set(MS, ({ type, nonce, records }) => {
    for (const each of type === "map-register" ? [records[0], records[2]] : [])
      sim.post(MS, B, signed(register([each], { type: "map-notify", nonce }), "key-b"));
    return undefined;
  });
  sim.run(30_000);
  expect(etr.states()).toEqual(["registered", "prefix-not-allowed", "registered"]);
  expect(etr.log.filter((line) => line.startsWith("not registered"))).toHaveLength(1);
  expect(sim.sent("map-register")).toHaveLength(1);
});
