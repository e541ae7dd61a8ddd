import { describe, expect, test } from "vitest";
import { record, register, signed } from "../support/messages.js";
import { B, C, MAP_SERVER, MS, Simulation, xtr } from "../support/simulation.js";

const HOST = "10.9.0.5";
const awayOf = (router) => [...router.node.etr.database.away.values()].map(({ eid }) => String(eid.prefix));

describe.each([
  ["its own /32", `${HOST}/32`, false],
  ["its own /32, by proxy", `${HOST}/32`, true],
  ["a part of its /24", "10.9.0.0/24", false],
])("a host that leaves site B, where it was %s", (_, eids, proxy) => {
  function moved() {
    const sim = new Simulation();
    const ms = sim.add(MAP_SERVER);
    const old = sim.add(xtr("b", { eids }, { "proxy-reply": proxy }));
    const itr = sim.add(xtr("a", { ttl: "1m" }));
    sim.run(100);
    expect(itr.resolve(HOST)).toBe(B);
    const now = sim.add(xtr("c", { eids: HOST, ttl: "1m" }));
    sim.run(1200);
    const staysAt = (locator: string) => sim.run(900_000, () => expect(itr.send(HOST)).toBe(locator));
    return { sim, ms, old, now, itr, staysAt };
  }

  test("is found within 2 s, and does not flap back", () => {
    const { sim, old, staysAt } = moved();
    staysAt(C);
    expect(awayOf(old)).toEqual([`${HOST}/32`]);
    expect(sim.sent("map-notify-ack").length).toBeGreaterThan(10);
  });

  test("does not flap back when the Map-Server restarts", () => {
    const { sim, ms, itr } = moved();
    ms.kill();
    sim.add(MAP_SERVER, ms.nonces);
    sim.run(65_000);
    itr.send(HOST);
    sim.run(2000);
    sim.run(600_000, () => expect(itr.send(HOST)).toBe(C));
  });

  test.each([
    ["stop", 2000],
    // The registration expires, and the ITR may be in its pause after ten retransmissions.
    ["kill", 215_000],
  ])("is back at B after a %s of its new router", (end, ms) => {
    const { sim, old, now, itr, staysAt } = moved();
    sim.run(2000);
    now[end]();
    sim.run(ms, () => itr.send(HOST));
    expect(awayOf(old)).toEqual([]);
    staysAt(B);
  });

  test("cannot be taken away again by a replayed Map-Notify", () => {
    const { sim, old, now } = moved();
    const { bytes } = sim
      .sent("map-notify")
      .find(({ to, records }) => to === B && records[0].locators[0].address === C);
    now.stop();
    sim.run(1000);
    sim.post(MS, B, bytes);
    sim.run(1000);
    expect(awayOf(old)).toEqual([]);
  });
});

test("a router that ignores the news cannot take the prefix back by refreshing, and is told seven times", () => {
  const sim = new Simulation();
  sim.add(MAP_SERVER);
  const itr = sim.add(xtr("a"));
  const refresh = () =>
    sim.post(
      B,
      MS,
      signed(register([record(`${HOST}/32`, [B])], { proxyReply: true, wantNotify: false }), "key-b"),
    );
  refresh();
  sim.run(100);
  sim.add(xtr("c", { eids: HOST }));
  sim.run(53_000);
  const told = sim.sent("map-notify").filter(({ to }) => to === B);
  expect(told.map(({ atMs }) => Math.round((atMs - told[0].atMs) / 1000))).toEqual([0, 3, 6, 9, 15, 27, 51]);

  itr.resolve(HOST);
  sim.run(600_000, () => [refresh(), expect(itr.send(HOST)).toBe(C)], 20_000);
});

test("under one key, a different site-id makes it a move rather than a merge", () => {
  const sim = new Simulation();
  sim.add(MAP_SERVER);
  const old = sim.add(xtr("b", { eids: HOST, "site-id": 1 }));
  sim.run(100);
  sim.add(xtr("b", { eids: HOST, locators: C, "site-id": 2, "xtr-id": "ab".repeat(16) }));
  sim.run(100);
  expect(awayOf(old)).toEqual([`${HOST}/32`]);
  expect(sim.sent("map-register", C)[0].identity).toEqual({ xtrId: "ab".repeat(16), siteId: 2n });
});
