import { expect, test } from "vitest";
import { verifyMessage } from "../../src/wire/authentication.js";
import { ecm, eid, gist, record, reply, request, signed } from "../support/messages.js";
import { A, B, C, MAP_SERVER, MS, MS2, Simulation, STRANGER, xtr } from "../support/simulation.js";

const B6 = "2001:db8:2::10";

function setUp(change = {}, server = {}, mapServer = MAP_SERVER) {
  const sim = new Simulation();
  return { sim, ms: mapServer && sim.add(mapServer), etr: sim.add(xtr("b", change, server)) };
}

test.each([
  ["sha1", false, 1, 20],
  ["sha256", false, 2, 32],
  ["hkdf-sha256", false, 3, 32],
  ["sha1", true, 1, 12],
  ["hkdf-sha256", true, 3, 16],
])("it registers with %s, strict %s", (algorithm, strict, algorithmId, macBytes) => {
  const { sim, etr } = setUp({ strict }, { algorithm, "key-id": 3 });
  expect(etr.states()).toEqual(["registering"]);
  sim.run(100);
  const [sent] = sim.sent("map-register");
  expect(sent).toMatchObject({
    keyId: 3,
    algorithmId,
    wantNotify: true,
    records: [record("10.2.0.0/24", [B])],
  });
  expect([
    sent.authenticationData.length / 2,
    verifyMessage(sent.bytes, "key-b", { recordsOnly: strict }),
  ]).toEqual([macBytes, true]);
  expect(etr.states()).toEqual(["registered"]);
});

test("it retries after 1 s, doubling to a minute, each time with a higher nonce; then registers every minute", () => {
  const { sim, etr } = setUp({}, {}, null);
  sim.run(190_000);
  const sent = () => sim.sent("map-register");
  expect(sent().map(({ atMs }) => (atMs - 1000) / 1000)).toEqual([0, 1, 3, 7, 15, 31, 63, 123, 183]);
  expect(new Set(sent().map(({ nonce }) => nonce)).size).toBe(9);
  expect(etr.states()).toEqual(["no-answer"]);

  const ms = sim.add(MAP_SERVER);
  sim.run(600_000);
  const gaps = sent()
    .slice(10)
    .map(({ atMs }, i) => atMs - sent()[9 + i].atMs);
  expect([etr.states(), gaps.every((ms) => ms > 53_000 && ms < 60_100)]).toEqual([["registered"], true]);
  ms.kill();
  sim.run(62_000);
  expect(etr.states()).toEqual(["no-answer"]);
});

test("hundreds of prefixes go to several Map-Servers, within the size limit of each", () => {
  const eids = Array.from({ length: 700 }, (_, i) => `10.2.${i >> 2}.${64 * (i & 3)}/26`);
  const servers = [MS, "2001:db8:4::10"].map((address) => ({ address, key: "key-b" }));
  const { sim, etr, ms } = setUp({ eids, locators: [B, B6], "map-servers": servers });
  const ms6 = sim.add({ ...MAP_SERVER, locators: servers[1].address });
  sim.run(500);
  const largest = (to: string) =>
    Math.max(
      ...sim
        .sent("map-register")
        .filter((entry) => entry.to === to)
        .map(({ bytes }) => bytes.length),
    );
  expect(servers.map(({ address }) => largest(address))).toEqual([72 + 9 * 52, 72 + 22 * 52]);
  expect([
    new Set(etr.states()),
    ...[ms, ms6].map(({ node }) => node.mapServer.registry.holdings.size),
  ]).toEqual([new Set(["registered"]), 700, 700]);
});

const TENANT = (id: number, eids: string) => ({ eids: [], instances: { id, interfaces: "lan", eids } });

test.each([
  ["wrong-key", {}, { key: "guess" }],
  ["prefix-not-allowed", { eids: "10.3.0.0/24" }, {}],
  ["prefix-not-allowed", { eids: "172.16.0.0/24" }, { key: "guess" }],
  ["prefix-not-allowed", { eids: "10.0.0.0/8" }, {}],
  ["wrong-instance", { eids: "10.100.0.0/24" }, {}],
  ["wrong-instance", TENANT(200, "10.2.0.0/24"), {}],
])("%s is the reason on both sides for %j %j", (reason, change, server) => {
  const { sim, etr, ms } = setUp(change, server);
  sim.run(1100);
  expect(etr.states()).toEqual([reason]);
  expect([...ms.node.mapServer.desk.refusals.values()].map((note) => note.reason)).toEqual([reason]);
  sim.run(100_000, () => expect(etr.states()).toEqual([reason]), 50);
  expect(ms.node.mapServer.registry.holdings.size).toBe(0);
  for (const router of [etr, ms]) expect(router.log.join()).toContain(`"reason":"${reason}"`);
});

test("a send that fails, and a locator that is down, are reasons of their own", () => {
  const { sim, etr } = setUp();
  sim.unroutable.add(MS);
  sim.run(5000);
  expect([etr.states(), etr.log.join()]).toEqual([
    ["send-failed"],
    expect.stringContaining("no route to it"),
  ]);
  etr.down.add(B);
  sim.run(5000);
  expect(etr.log.join()).toContain("no IPv4 locator is up");
});

test("the allowed prefixes of a Map-Register are registered beside a refused one", () => {
  const { sim, etr } = setUp({ eids: ["10.0.0.0/24", "10.2.0.0/24", "10.3.0.0/24"] });
  sim.run(100);
  expect(etr.states()).toEqual(["prefix-not-allowed", "registered", "prefix-not-allowed"]);
});

test.each([
  ["another key", (notify) => signed(notify, "theirs"), "wrong-key"],
  ["no MAC", (notify) => ({ ...notify, algorithmId: 0, authenticationData: "" }), "wrong-key"],
  ["another nonce", (notify) => signed({ ...notify, nonce: 5n }, "key-b"), "no-answer"],
  ["no records", (notify) => signed({ ...notify, records: [] }, "key-b"), "prefix-not-allowed"],
  ["nothing wrong", (notify) => signed(notify, "key-b"), "registered"],
])("a Map-Notify with %s", (_, make, state) => {
  const { sim, etr } = setUp({}, {}, null);
  sim.mocks.set(MS, (entry) =>
    entry.type === "map-register" ? make({ ...entry, type: "map-notify" }) : undefined,
  );
  sim.run(10_000);
  expect(etr.states()).toEqual([state]);
});

test("a request is answered at the ITR-RLOC and inner port, with sorted locators and all more-specifics", () => {
  const { sim } = setUp(
    { eids: ["10.2.0.0/16", "10.2.1.0/24", "10.2.1.64/26"], locators: [B6, C, B], ttl: "2h" },
    {},
    null,
  );
  sim.post(MS, C, ecm(request("10.2.1.1/32", { nonce: 9n }), 5000));
  sim.run(100);
  const [answer] = sim.sent("map-reply");
  expect(answer).toMatchObject({ from: C, to: STRANGER, toPort: 5000, nonce: 9n, probe: false });
  expect(answer.records).toEqual(
    ["10.2.1.0/24", "10.2.1.64/26"].map((prefix) => record(prefix, [B, C, B6], { ttlMinutes: 120 })),
  );
});

test("more-specifics that do not fit in a reply are avoided instead", () => {
  const hosts = Array.from({ length: 32 }, (_, i) => `10.2.0.${128 + i}/32`);
  const { sim } = setUp({ eids: ["10.2.0.0/24", ...hosts] });
  const answers = ["10.2.0.1", "10.2.0.170", "10.2.0.200"].map((host) =>
    sim.exchange(B, request(`${host}/32`))[0].records.map(gist),
  );
  expect(answers).toEqual([[`10.2.0.0/25 ${B}`], [`10.2.0.160/27 ${B}`], [`10.2.0.192/26 ${B}`]]);
});

test("of several records it answers its own, and it is silent for D, for foreign EIDs and for no ITR-RLOC", () => {
  const { sim, etr } = setUp({ eids: ["10.2.0.0/24", "10.2.1.0/24"] });
  const records = ["10.2.0.1/32", "10.7.0.1/32", "10.2.1.1/32"].map((prefix) => eid(prefix));
  expect(sim.exchange(B, request("0.0.0.0/0", { records }))[0].records.map(gist)).toEqual([
    `10.2.0.0/24 ${B}`,
    `10.2.1.0/24 ${B}`,
  ]);
  const ignored = [
    request("10.2.0.1/32", { dontReply: true }),
    request("10.7.0.1/32"),
    request("10.2.0.1/32", {}, 5),
    request("10.2.0.1/32", { itrRlocs: [null] }),
  ];
  expect(ignored.flatMap((message) => sim.exchange(B, message))).toEqual([]);
  sim.exchange(B, request("10.2.0.1/32", { itrRlocs: ["127.0.0.1"] }));
  expect(etr.drops()).toEqual({ "request-not-ours": 2, "request-no-itr-rloc": 1, "control-send-failed": 1 });
});

test("a probe is answered from the locator probed, which alone is marked", () => {
  const { sim } = setUp({ locators: [B, { address: C, via: MS2 }] });
  for (const to of [B, C]) {
    const [answer] = sim.exchange(to, request("10.2.0.0/24", { probe: true }), STRANGER, 777);
    expect(answer).toMatchObject({ from: to, toPort: 777, probe: true, records: [{ authoritative: true }] });
    expect(answer.records[0].locators.map(({ probed }) => probed)).toEqual([to === B, to === C]);
  }
  expect(
    sim.sent("map-register")[0].records[0].locators[1].address.hops.map(({ address }) => address),
  ).toEqual([MS2, C]);
});

test("an RTR answers a probe for any EID, with nothing to cache", () => {
  const sim = new Simulation();
  sim.add({ locators: C, rtr: { destinations: "10.0.0.0/8" }, "map-resolvers": MS });
  expect(sim.exchange(C, request("10.2.0.0/24", { probe: true }))[0].records).toEqual([
    record("10.2.0.0/24", [{ address: C, probed: true, multicastWeight: 0x78 }], { ttlMinutes: 0 }),
  ]);
  expect(sim.exchange(C, request("10.2.0.0/24"))).toEqual([]);
});

test.each([
  [false, 100],
  [true, 4],
])("with strict reply-rate %s, %i of 100 requests in 10 s are answered", (strict, answered) => {
  const { sim } = setUp({ strict: { "reply-rate": strict } });
  expect(Array.from({ length: 100 }, () => sim.exchange(B, request("10.2.0.1/32"))).flat()).toHaveLength(
    answered,
  );
});

test.each([false, true])("a lost locator is re-registered and announced (proxy-reply %s)", (proxy) => {
  const { sim, etr } = setUp(
    {
      locators: [
        { address: B, priority: 1 },
        { address: C, priority: 2 },
      ],
    },
    { "proxy-reply": proxy },
  );
  const itr = sim.add(xtr("a"));
  sim.run(100);
  expect(itr.resolve("10.2.0.2")).toBe(B);
  sim.run(2000);
  etr.down.add(B);
  sim.blackholes.add(B);
  etr.node.etr.onLocatorsChange(sim.nowMs);
  sim.run(200);
  expect(itr.send("10.2.0.2")).toBe(C);
  sim.run(20_000);
  expect(sim.sent("map-request").filter(({ smr }) => smr).length).toBeLessThanOrEqual(2);
});

test("behind another Map-Server's proxy, it solicits the sites that it sends to, three times at most", () => {
  const { sim, etr } = setUp({}, {}, null);
  sim.mocks.set(MS, ({ type, nonce }) =>
    type === "map-request" ? reply(nonce, [record("10.1.0.0/24", [A])]) : undefined,
  );
  etr.send("10.1.0.2", { source: "10.2.0.2" });
  sim.run(2000);
  etr.node.etr.onLocatorsChange(sim.nowMs);
  sim.run(30_000);
  const smrs = sim.sent("map-request").filter(({ smr }) => smr);
  expect(smrs).toMatchObject(Array(3).fill({ to: A, sourceEid: "10.2.0.0", records: [eid("10.1.0.0/24")] }));
  expect(smrs[1].atMs - smrs[0].atMs).toBe(3000);
});
