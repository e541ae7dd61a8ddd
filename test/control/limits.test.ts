/** What a stranger, or a site with a key, can make a router send and keep. */
import { expect, test } from "vitest";
import { TokenBuckets } from "../../src/base/token-buckets.js";
import { parseConfig } from "../../src/config/config.js";
import { pathAddress } from "../../src/control/locators.js";
import { Address } from "../../src/net/address.js";
import { Prober } from "../../src/reachability/prober.js";
import { proberSettingsOf } from "../../src/router/sidecar.js";
import { encodeMessage } from "../../src/wire/message.js";
import { ecm, record, register, reply, request, signed } from "../support/messages.js";
import { A, MAP_SERVER, MS, Simulation, STRANGER, xtr } from "../support/simulation.js";

const IP_AND_UDP = 28;

function serverWith(locatorCount: number) {
  const sim = new Simulation();
  const ms = sim.add(MAP_SERVER);
  const locators = Array.from({ length: locatorCount }, (_, i) => `198.18.0.${i + 1}`);
  sim.exchange(MS, signed(register([record("10.2.0.0/24", locators)], { proxyReply: true }), "key-b"));
  /** Asks at one instant, and returns the replies and the bytes by which they exceed their requests. */
  const flood = (count: number, victimOf: (i: number) => string, from = STRANGER) => {
    const start = sim.wire.length;
    for (let i = 0; i < count; i++)
      sim.post(from, MS, ecm(request("10.2.0.1/32", { itrRlocs: [victimOf(i)] })));
    sim.run(6);
    const replies = sim.wire.slice(start + count);
    const excess = replies.length * ((replies[0]?.bytes.length ?? 0) - sim.wire[start].bytes.length);
    return { replies: replies.length, excess };
  };
  return { sim, ms, flood };
}

test("large replies to one network are capped, whichever of its addresses is named", () => {
  const { sim, ms, flood } = serverWith(40);
  const { replies, excess } = flood(400, (i) => `100.64.0.${i & 255}`);
  expect(excess).toBeGreaterThan(99_000);
  expect(excess).toBeLessThanOrEqual(100_000);
  expect(ms.drops()).toEqual({ "reply-amplifying": 400 - replies });
  expect(flood(1, () => STRANGER).replies).toBe(1);
  sim.run(1000);
  expect(flood(1, () => "100.64.0.1").replies).toBe(1);
});

test("and to all networks together", () => {
  const { excess } = serverWith(255).flood(400, (i) => `100.${64 + (i >> 8)}.${i & 255}.1`);
  expect(excess).toBeGreaterThan(990_000);
  expect(excess).toBeLessThanOrEqual(1_000_000);
});

test("a busy ITR whose replies are up to twice its requests is not held to that cap", () => {
  const { ms, flood } = serverWith(10);
  expect(flood(2000, () => STRANGER).excess).toBeGreaterThan(150_000);
  expect(ms.drops()).toEqual({});
});

test("an ITR whose large answer is withheld gets it by a longer request", () => {
  const sim = new Simulation();
  const itr = sim.add(xtr("a"));
  const locators = Array.from({ length: 40 }, (_, i) => `198.18.0.${i + 1}`);
  const replyBytes = 12 + 16 + 12 * locators.length;
  sim.mocks.set(MS, ({ type, nonce, bytes, records }) =>
    type === "map-request" &&
    records[0].eid === "10.2.0.1" &&
    replyBytes + IP_AND_UDP <= 2 * (bytes.length + IP_AND_UDP)
      ? reply(nonce, [record("10.2.0.0/24", locators)])
      : undefined,
  );
  itr.send("10.2.0.1");
  sim.run(2200);
  expect(itr.out.length).toBe(1);
});

test("SMRs to one ITR are paced", () => {
  const { sim, ms } = serverWith(1);
  for (let i = 0; i < 4000; i++) {
    const { eid } = ms.node.mapServer.registry.holdings.values().next().value;
    ms.node.solicitor.solicit(
      ms.config.locators[0].address.masked(24),
      { ...eid, instance: i },
      eid,
      sim.nowMs,
    );
  }
  sim.run(2000);
  expect(ms.node.env.counts["smrs-sent"]).toBeGreaterThan(2000);
  expect(ms.node.env.counts["smrs-sent"]).toBeLessThanOrEqual(3000);
});

test("a site that registers without end is stopped, keeps what it has, and harms no other", () => {
  const sim = new Simulation();
  const ms = sim.add(MAP_SERVER);
  const address = { kind: "lcaf", lcafType: 99, typeByte: 0, hex: "00".repeat(60_000) };
  const send = (i: number, fields = {}) =>
    sim.exchange(
      MS,
      signed(register([record(`10.2.${i >> 8}.${i & 255}/32`, [{ address }], fields)]), "key-b"),
    ).length;
  for (let i = 0; i < 540; i++) send(i);
  expect(ms.node.mapServer.registry.holdings.size).toBe(533);
  expect(ms.drops()).toEqual({ "register-site-full": 7 });

  expect([send(0), send(600), send(1, { ttlMinutes: 0 }), send(600)]).toEqual([1, 0, 1, 1]);
  const other = sim.add(xtr("a", { locators: A }));
  sim.run(200);
  expect(other.states()).toEqual(["registered"]);
});

test("a reload that makes nonces strict takes effect", () => {
  const sim = new Simulation();
  const ms = sim.add(MAP_SERVER);
  ms.node.env.strict = { ...ms.node.env.strict, registerNonces: true };
  for (let i = 0; i < 2; i++) sim.exchange(MS, signed(register([record("10.1.0.0/24", [A])]), "key-a"));
  expect(ms.drops()).toEqual({ "register-replayed-nonce": 1 });
});

test("a probe of a Path-ID that fills a datagram does not stop the sidecar", () => {
  const { tables } = new Simulation().add(xtr("a")).data;
  const events = [];
  const port = { send() {}, post: (event) => events.push(event), randomNonce: () => 1n, random: () => 0 };
  const prober = new Prober(proberSettingsOf(parseConfig(JSON.stringify(xtr("a"))), tables), port);
  const eid = { kind: "lcaf", lcafType: 99, typeByte: 0, hex: "00".repeat(65_440) };
  const sourceEid = pathAddress(new Address([1]), 0x800001);
  const bytes = encodeMessage(
    request("0.0.0.0/0", { probe: true, sourceEid, records: [{ eid, maskLength: 0 }] }),
  );
  prober.receive({ bytes, from: { address: Address.from(STRANGER), port: 4342 }, local: Address.from(A) }, 0);
  prober.advance(5000);
  expect(events.map(({ counts }) => counts?.["probe-too-long"])).toEqual([1]);
});

test("a crowd of passing keys neither stays in a rate limit nor frees a key that is over it", () => {
  const buckets = new TokenBuckets(1, 100);
  buckets.admit("greedy", 0, 100);
  for (let ms = 0; ms < 10_000; ms++) buckets.admit(String(ms), ms, 0.01);
  expect(buckets["fullAtMs"].size).toBeLessThan(1024);
  expect(buckets.admit("greedy", 10_000, 11)).toBe(false);
});
