import { expect, test } from "vitest";
import { ecm, record, reply, request } from "../support/messages.js";
import { A, B, C, MS, MS2, Simulation, STRANGER } from "../support/simulation.js";

/** An ITR whose resolver gives whatever `answer` returns for the address asked about. */
function setUp(answer: (address: string) => object[] | undefined, config = {}) {
  const sim = new Simulation();
  const state = { answer };
  const resolver = ({ nonce, records: [{ eid }] }) => {
    const records = state.answer(eid.address ?? eid);
    return records && reply(nonce, records);
  };
  sim.mocks.set(MS, resolver).set(MS2, resolver);
  const itr = sim.add({ locators: A, eids: "10.1.0.0/24", "map-resolvers": MS, ...config });
  const asked = () =>
    sim.sent("map-request", A).map(({ records: [{ eid, maskLength }] }) => `${eid}/${maskLength}`);
  const seconds = () => sim.sent("map-request", A).map(({ atMs }) => Math.round((atMs - 1000) / 1000));
  const smr = (sourceEid: string) => sim.post(B, A, request("10.1.0.0/24", { smr: true, sourceEid }));
  return { sim, itr, state, asked, seconds, smr };
}

const SITE_B = () => [record("10.2.0.0/24", [B])];
const hostAt = (locator: string) => (address: string) => [record(`${address}/32`, [locator])];
const negative = (action: string) => () => [record("10.2.0.0/16", [], { action })];

test("a miss asks once, and the packets that waited leave in order", () => {
  const { sim, itr } = setUp(SITE_B);
  for (let id = 0; id < 50; id++) expect(itr.send("10.2.0.2", { id })).toBeUndefined();
  sim.run(100);
  expect(sim.sent("map-request")).toMatchObject([
    {
      to: MS,
      sourceEid: "10.1.0.2",
      itrRlocs: [A],
      records: [{ eid: "10.2.0.2", maskLength: 32 }],
      ecm: { destination: "10.2.0.2", sourcePort: 4342 },
    },
  ]);
  expect(itr.out.map(({ inner, remote }) => [inner.readUInt16BE(4), remote])).toEqual(
    Array.from({ length: 50 }, (_, id) => [id, B]),
  );
  expect(itr.data.drops()).toEqual({});
});

test("unanswered, it asks once a second, and pauses for 30 s after ten retransmissions", () => {
  const { sim, itr, seconds } = setUp(() => undefined);
  sim.run(42_500, () => itr.send("10.2.0.2"), 50);
  expect(seconds()).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 40, 41, 42]);
  expect(itr.node.itr.resolver.resolvers[0].state).toBe("no-answer");
});

test("a lone packet is asked about only for as long as it is held", () => {
  const { sim, itr, seconds } = setUp(() => undefined);
  itr.send("10.2.0.2");
  sim.run(60_000);
  expect([seconds(), itr.node.itr.resolver.queries.size, itr.node.wakeAtMs]).toEqual([
    [0, 1, 2, 3, 4],
    0,
    Infinity,
  ]);
});

test.each([
  ["blackholes", "no-answer", 1100],
  ["unroutable", "send-failed", 100],
])("a resolver among the %s is passed over, and the next is then preferred", (fault, state, ms) => {
  const { sim, itr } = setUp(hostAt(B), { "map-resolvers": [MS, MS2] });
  sim[fault].add(MS);
  itr.send("10.2.0.2");
  sim.run(ms);
  expect(itr.out).toHaveLength(1);
  expect(itr.resolve("10.2.0.3")).toBe(B);
  expect(itr.node.itr.resolver.resolvers.map((resolver) => resolver.state)).toEqual([state, "answering"]);
});

test("a reply with an unknown nonce, or one that does not cover the question, changes nothing", () => {
  const { sim, itr } = setUp(() => [record("10.3.0.0/24", [B]), record("10.2.0.0/24", [B], {}, 5)]);
  sim.post(STRANGER, A, reply(7n, SITE_B()));
  expect([itr.resolve("10.2.0.2"), itr.cached()]).toEqual([undefined, []]);
  expect(itr.drops()).toEqual({ "reply-unknown-nonce": 1, "reply-not-covering": 1 });
});

test("a reply counts once", () => {
  const { sim, itr } = setUp(SITE_B);
  itr.resolve("10.2.0.2");
  sim.exchange(A, reply(sim.sent("map-request")[0].nonce, [record("10.2.0.0/24", [C])]));
  expect(itr.send("10.2.0.2")).toBe(B);
});

test("more-specifics come with their covering prefix; records outside it, or over a static mapping, do not", () => {
  const records = [
    record("10.2.0.0/24", [B]),
    record("10.2.0.128/28", [C]),
    record("10.2.0.64/28", [C]),
    record("10.7.0.0/16", [C]),
  ];
  const { itr } = setUp(() => records, { mappings: { prefix: "10.2.0.64/26", locators: STRANGER } });
  expect([itr.resolve("10.2.0.2"), itr.send("10.2.0.130"), itr.send("10.2.0.65")]).toEqual([B, C, STRANGER]);
  expect(itr.cached()).toEqual(["10.2.0.0/24", "10.2.0.64/26", "10.2.0.128/28"]);
});

test("only locators that are reachable and of a known kind are used", () => {
  const lookupHop = {
    kind: "explicit-path",
    hops: [{ address: B, lookup: true, probe: false, strict: false }],
  };
  const unusable = [{ address: B, reachable: false }, { address: lookupHop }, "224.0.0.1", "127.0.0.1", A];
  const list = { kind: "afi-list", addresses: [{ kind: "lcaf", lcafType: 5, typeByte: 0, hex: "00" }, C] };
  expect(
    setUp(() => [record("10.2.0.0/24", [...unusable, { address: list, priority: 9 }])]).itr.resolve(
      "10.2.0.2",
    ),
  ).toBe(C);
});

test("an entry in use is refreshed before it expires, and no packet waits again", () => {
  const { sim, itr, state, asked } = setUp(() => [record("10.2.0.0/24", [B], { ttlMinutes: 1 })]);
  itr.resolve("10.2.0.2");
  state.answer = () => [record("10.2.0.0/24", [C], { ttlMinutes: 1 })];
  const remotes = [];
  sim.run(300_000, () => remotes.push(itr.send("10.2.0.2")), 200);
  expect([...new Set(remotes)]).toEqual([B, C]);
  expect(asked()).toEqual(["10.2.0.2/32", ...Array(7).fill("10.2.0.0/24")]);
  expect(sim.sent("map-request")[1].sourceEid).toBeNull();
});

test.each([
  ["at its TTL", 1, {}, 60_000],
  ["at the idle timeout", 1440, { "map-cache": { "idle-timeout": "2m" } }, 120_000],
  ["at the idle timeout, however long its TTL", 0xffffffff, {}, 600_000],
])("an unused entry goes %s", (_, ttlMinutes, config, ms) => {
  const { sim, itr, asked } = setUp(() => [record("10.2.0.0/24", [B], { ttlMinutes })], config);
  itr.resolve("10.2.0.2");
  sim.run(ms - 1000);
  expect(itr.cached()).toHaveLength(1);
  sim.run(3000);
  expect([itr.cached(), asked().length]).toEqual([[], 1]);
});

test("with the resolver gone, a busy entry outlives its TTL, and goes when the traffic does", () => {
  const { sim, itr, state } = setUp(() => [record("10.2.0.0/24", [B], { ttlMinutes: 1 })]);
  itr.resolve("10.2.0.2");
  state.answer = () => undefined;
  sim.run(200_000, () => expect(itr.send("10.2.0.2")).toBe(B));
  sim.run(35_000);
  expect(itr.cached()).toEqual([]);
});

test("an idle more-specific lives as long as its busy covering entry, even if replies leave it out", () => {
  const both = [record("10.2.0.0/24", [B], { ttlMinutes: 1 }), record("10.2.0.9/32", [C], { ttlMinutes: 1 })];
  const { sim, itr, state } = setUp(() => both);
  itr.resolve("10.2.0.2");
  state.answer = (address) => [both[Number(address === "10.2.0.9")]];
  sim.run(900_000, () => itr.send("10.2.0.2"));
  expect(itr.send("10.2.0.9")).toBe(C);
  sim.run(200_000);
  expect(itr.cached()).toEqual([]);
});

test("TTL 0 lets the waiting packets go but is not cached, and withdraws an entry at once", () => {
  const { sim, itr, state, smr } = setUp(() => [record("10.2.0.0/24", [B], { ttlMinutes: 0 })]);
  itr.send("10.2.0.2");
  sim.run(300);
  expect([itr.out.length, itr.cached()]).toEqual([1, []]);

  const withdrawal = state.answer;
  state.answer = SITE_B;
  sim.run(1000);
  itr.resolve("10.2.0.2");
  state.answer = withdrawal;
  smr("10.2.0.0");
  sim.run(20);
  expect(itr.cached()).toEqual([]);
});

test.each([
  ["no-action", "negative-mapping", undefined],
  ["drop", "negative-mapping", "0301"],
  ["drop-policy-denied", "policy-denied", "030d"],
  ["drop-auth-failure", "authentication-failed", "030d"],
])("%s drops as %s", (action, counter, icmp) => {
  const { itr, asked } = setUp(negative(action));
  itr.resolve("10.2.0.2");
  itr.send("10.2.9.9");
  expect(itr.data.delivered.at(0)?.bytes.toString("hex", 20, 22)).toBe(icmp);
  expect([itr.out, itr.data.drops(), asked().length]).toEqual([[], { [counter]: 3 }, 1]);
});

test("natively-forward goes to the kernel, or to a proxy ETR, but never out of a tenant's instance", () => {
  const native = setUp(negative("natively-forward")).itr;
  native.resolve("10.2.0.2");
  expect([native.data.delivered[0].bytes[8], native.data.counters()["native-packets"]]).toEqual([65, 2]);
  expect(setUp(negative("natively-forward"), { "use-proxy-etrs": C }).itr.resolve("10.2.0.2")).toBe(C);

  const config = { "use-proxy-etrs": C, instances: { id: 7, interfaces: "lan7", eids: "10.1.0.0/24" } };
  const tenant = setUp(() => [record("10.2.0.0/16", [], { action: "natively-forward" }, 7)], config).itr;
  expect([tenant.resolve("10.2.0.2", 7), tenant.data.drops(), tenant.cached(0)]).toEqual([
    undefined,
    { "negative-mapping": 2 },
    [],
  ]);
});

test("send-map-request keeps asking, once a second, until there is a mapping", () => {
  const { sim, itr, state, seconds } = setUp(negative("send-map-request"));
  sim.run(2500, () => itr.send("10.2.0.2"), 100);
  state.answer = SITE_B;
  sim.run(1000, () => itr.send("10.2.0.2"), 100);
  expect([seconds(), itr.out.length, itr.cached()]).toEqual([[0, 1, 2, 3], 35, ["10.2.0.0/24"]]);
});

test("an SMR is obeyed through the resolver, at most once a second, and only for what is cached", () => {
  const { sim, itr, state, smr } = setUp(SITE_B);
  itr.resolve("10.2.0.2");
  smr("10.8.0.0");
  sim.run(2000);
  state.answer = () => [record("10.2.0.0/24", [C])];
  let host = 0;
  sim.run(2500, () => smr(`10.2.0.${host++}`), 50);
  sim.run(5000);
  const requests = sim.sent("map-request", A).slice(1);
  expect(requests).toMatchObject(
    Array(4).fill({ to: MS, smrInvoked: true, records: [{ eid: "10.2.0.0", maskLength: 24 }] }),
  );
  expect([itr.send("10.2.0.2"), sim.sent("map-reply", A)]).toEqual([C, []]);
});

test("an SMR finds a new more-specific, and later that it has gone", () => {
  const { sim, itr, state, smr } = setUp(SITE_B);
  itr.resolve("10.2.0.9");
  const after = (answer: (address: string) => object[]) => {
    state.answer = answer;
    smr("10.2.0.9");
    sim.run(2000);
    return [itr.send("10.2.0.9"), ...itr.cached()];
  };
  expect(after(hostAt(C))).toEqual([C, "10.2.0.0/24", "10.2.0.9/32"]);
  expect(after(SITE_B)).toEqual([B, "10.2.0.0/24"]);
});

test("a scan neither evicts busy entries nor starves another host, nor the scanner's own real flow", () => {
  const { sim, itr } = setUp(hostAt(B), { "map-cache": { limit: 100 } });
  const busy = Array.from({ length: 60 }, (_, i) => `10.2.0.${i}`);
  sim.run(4000, () => busy.forEach((address) => itr.send(address)), 500);

  let tick = 0;
  const scan = () => {
    for (let i = 0; i < 25; i++) {
      const address = `11.${sim.random.below(256)}.${sim.random.below(256)}.${sim.random.below(256)}`;
      itr.send(address, { source: "10.1.0.66" });
    }
    if (++tick % 100 === 0) for (const address of busy) expect(itr.send(address)).toBe(B);
    // What is evicted while new lingers for up to 200 ms, or 20 ticks.
    const lasting = [...itr.node.itr.learned.byEid.values()].filter((e) => e.expiresMs > sim.nowMs + 100);
    expect(lasting.length).toBeLessThanOrEqual(100);
    expect(itr.data.caches.get(0).size).toBeLessThanOrEqual(100 + 20 * 25);
  };
  sim.run(4000, scan, 10);
  expect(itr.data.drops()["miss-rate-limited"]).toBeGreaterThan(5000);

  const delivered = (last: number) =>
    itr.out.filter(({ inner }) => inner[16] === 10 && inner[19] === last).length;
  itr.send("10.5.0.201");
  itr.send("10.5.0.202", { source: "10.1.0.66" });
  sim.run(50, scan, 10);
  expect(delivered(201)).toBe(1);
  itr.send("10.5.0.202", { source: "10.1.0.66" });
  sim.run(50, scan, 10);
  expect(delivered(202)).toBeGreaterThan(0);
  expect(itr.node.env.counts["map-cache-evictions"]).toBeGreaterThan(2000);
  sim.run(300);
  expect(itr.cached()).toHaveLength(100);
});

test("a cache that is full of busy entries still lets a new destination's packets through", () => {
  const { sim, itr } = setUp(hostAt(B), { "map-cache": { limit: 2 } });
  sim.run(4000, () => ["10.2.0.1", "10.2.0.2"].forEach((address) => itr.send(address)), 500);
  itr.out.length = 0;
  itr.send("10.2.0.3");
  sim.run(500);
  expect([itr.out.length, itr.cached()]).toEqual([1, ["10.2.0.1/32", "10.2.0.2/32"]]);
});

test("a router without sites takes no registration, and no probe in an ECM", () => {
  const { sim, itr } = setUp(SITE_B);
  expect(sim.exchange(A, ecm(request("10.1.0.0/24", { probe: true })))).toEqual([]);
  expect(sim.exchange(A, Buffer.from("30", "hex"))).toEqual([]);
  expect(itr.drops()).toEqual({ "control-unexpected": 1, "control-malformed": 1 });
});
