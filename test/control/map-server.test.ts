import { expect, test } from "vitest";
import { verifyMessage } from "../../src/wire/authentication.js";
import { encodeMessage } from "../../src/wire/message.js";
import { ecm, gist, record, register, request, signed } from "../support/messages.js";
import { A, B, C, MAP_SERVER, MS, MS2, Simulation, STRANGER, xtr } from "../support/simulation.js";

function setUp(change = {}, siteB = {}) {
  const sim = new Simulation();
  const sites = MAP_SERVER.sites.map((site) => (site.name === "b" ? { ...site, ...siteB } : site));
  const ms = sim.add({ ...MAP_SERVER, sites, ...change });
  /** Registers as a router of another make would, and returns the Map-Notifies. */
  const enrol = (records: object[], fields = {}, from = B, options = {}) =>
    sim.exchange(MS, signed(register(records, { proxyReply: true, ...fields }), "key-b", options), from, 999);
  const lig = (address: string, instance = 0) =>
    sim.exchange(MS, ecm(request(address, {}, instance))).flatMap(({ records }) => records.map(gist));
  return { sim, ms, enrol, lig };
}

const SITE_B = [record("10.2.0.0/24", [B])];
const IDENTITY = { xtrId: "ab".repeat(16), siteId: 0n };

test.each([
  [1, 20, false],
  [1, 12, true],
  [2, 32, false],
  [2, 16, true],
  [3, 16, false],
])(
  "a registration of algorithm %i with %i bytes is acknowledged in kind",
  (algorithmId, bytes, recordsOnly) => {
    const fields = {
      algorithmId,
      authenticationData: "00".repeat(bytes),
      keyId: 9,
      nonce: 77n,
      identity: IDENTITY,
    };
    const [notify] = setUp().enrol(SITE_B, fields, B, { recordsOnly });
    expect(notify).toMatchObject({
      type: "map-notify",
      toPort: 999,
      algorithmId,
      keyId: 9,
      nonce: 77n,
      records: SITE_B,
      identity: IDENTITY,
    });
    expect([
      notify.authenticationData.length / 2,
      verifyMessage(notify.bytes, "key-b", { recordsOnly }),
    ]).toEqual([bytes, true]);
  },
);

test.each([
  ["unsupported-algorithm", { strict: { "mac-length": true } }, {}, {}],
  ["wrong-key", { strict: { "xtr-id-trailer": true } }, {}, { identity: IDENTITY }],
  ["unsupported-algorithm", {}, { algorithm: "sha1" }, {}],
  ["wrong-key", {}, { "key-id": 1 }, {}],
  ["prefix-not-allowed", {}, { "more-specifics": false }, {}],
])("%s for settings %j %j", (reason, change, site, fields) => {
  const { ms, enrol, lig } = setUp(change, site);
  expect([enrol(SITE_B, fields), ms.drops(), lig("10.2.0.1")]).toEqual([
    [],
    { [`register-${reason}`]: 1 },
    ["10.2.0.0/16 natively-forward 1"],
  ]);
});

test("an unauthenticated registration is refused", () => {
  const { sim, ms } = setUp();
  expect(sim.exchange(MS, register(SITE_B, { algorithmId: 0, authenticationData: "" }))).toEqual([]);
  expect(ms.drops()).toEqual({ "register-unsupported-algorithm": 1 });
});

test("a site cannot slip another's prefix in beside its own", () => {
  const { enrol, lig } = setUp();
  expect(enrol([...SITE_B, record("10.1.0.0/24", [B])])[0].records).toEqual(SITE_B);
  expect(lig("10.1.0.1")).toEqual(["10.1.0.0/24 natively-forward 1"]);
});

test.each([
  [false, [1, 1, 1, 1]],
  [true, [1, 0, 0, 1]],
])("with strict register-nonces %s, repeated and falling nonces get %j answers", (strict, answers) => {
  const { enrol } = setUp({ strict: { "register-nonces": strict } });
  expect([5n, 5n, 0n, 6n].map((nonce) => enrol(SITE_B, { nonce }).length)).toEqual(answers);
});

test("by default a replay of our own xTR's registration is refused, also after a restart and from elsewhere", () => {
  const { sim, ms } = setUp();
  const etr = sim.add(xtr("b"));
  sim.run(100);
  const [{ bytes }] = sim.sent("map-register");
  ms.kill();
  const restarted = sim.add(MAP_SERVER, ms.nonces);
  expect([
    sim.exchange(MS, bytes),
    restarted.drops(),
    restarted.node.mapServer.registry.holdings.size,
  ]).toEqual([[], { "register-replayed-nonce": 1 }, 0]);
  sim.run(61_000);
  expect([etr.states(), restarted.node.mapServer.registry.holdings.size]).toEqual([["registered"], 1]);
});

test("an older map-version is refused", () => {
  const { enrol } = setUp();
  expect([4095, 4094, 1].map((version) => enrol([record("10.2.0.0/24", [B], { version })]).length)).toEqual([
    1, 0, 1,
  ]);
});

test.each([
  ["10.2.0.1", 0, "10.2.0.0/24 198.51.100.10"],
  ["10.2.1.1", 0, "10.2.1.0/24 natively-forward 1"],
  ["10.2.200.1", 0, "10.2.128.0/17 natively-forward 1"],
  ["10.1.0.1", 0, "10.1.0.0/24 natively-forward 1"],
  ["10.1.1.1", 0, "10.1.1.0/24 natively-forward 15"],
  ["10.5.0.1", 0, "10.4.0.0/14 natively-forward 15"],
  ["203.0.113.1", 0, "128.0.0.0/1 natively-forward 15"],
  ["2001:db8:f::1", 0, "2001:db8:c::/46 natively-forward 15"],
  ["10.100.0.1", 100, "10.100.0.0/16 natively-forward 1"],
  ["10.2.0.1", 100, "10.0.0.0/10 natively-forward 15"],
  ["10.2.0.1", 5, "0.0.0.0/0 natively-forward 15"],
  ["10.2.0.0/16", 0, "10.2.0.0/24 198.51.100.10"],
])("%s in instance %i is answered %s", (address, instance, answer) => {
  const { enrol, lig } = setUp();
  enrol(SITE_B);
  expect(lig(address, instance)).toEqual([answer]);
});

test("a proxy reply is not authoritative, has no local locator, and has the more-specifics with one TTL", () => {
  const { sim, enrol } = setUp();
  enrol([...SITE_B, record("10.2.0.9/32", [B], { ttlMinutes: 3 })]);
  const given = (prefix: string) =>
    record(prefix, [{ address: B, local: false }], { authoritative: false, ttlMinutes: 3 });
  expect(sim.exchange(MS, ecm(request("10.2.0.1/32")))).toMatchObject([
    { toPort: 5000, records: [given("10.2.0.0/24"), given("10.2.0.9/32")] },
  ]);
});

test("without proxy reply the request goes to the ETR unaltered, unless the site's setting overrides that", () => {
  const { sim, enrol, lig } = setUp();
  enrol(SITE_B, { proxyReply: false }, STRANGER);
  expect(lig("10.2.0.1/32")).toEqual([]);
  expect(sim.wire.at(-1)).toMatchObject({
    from: MS,
    to: B,
    bytes: encodeMessage(ecm(request("10.2.0.1/32"))),
  });

  const overriding = setUp({}, { "proxy-reply": true });
  overriding.enrol(SITE_B, { proxyReply: false });
  expect(overriding.lig("10.2.0.1")).toEqual([`10.2.0.0/24 ${B}`]);
});

test("probes and bare requests get no answer", () => {
  const { sim } = setUp();
  const messages = [
    ecm(request("10.2.0.1/32", { probe: true })),
    request("10.2.0.1/32", { probe: true }),
    request("10.2.0.1/32"),
  ];
  expect(messages.flatMap((message) => sim.exchange(MS, message))).toEqual([]);
});

test("a request that two servers forward to each other dies out", () => {
  const { sim, enrol, lig } = setUp();
  sim.add({ ...MAP_SERVER, locators: MS2 });
  enrol([record("10.2.0.0/24", [MS2])], { proxyReply: false });
  sim.exchange(MS2, signed(register([record("10.2.0.0/24", [MS])]), "key-b"));
  lig("10.2.0.1");
  sim.run(10_000);
  expect(sim.sent("map-request").length).toBeLessThan(12);
});

test.each([
  [{}, 180_000],
  [{ ttlTimeout: true }, 900_000],
])("a registration with %j expires after %i ms", (fields, ms) => {
  const { sim, enrol, lig } = setUp();
  enrol(SITE_B, fields);
  sim.run(ms - 1000);
  expect(lig("10.2.0.1")).toEqual([`10.2.0.0/24 ${B}`]);
  sim.run(2000);
  expect(lig("10.2.0.1")).toEqual(["10.2.0.0/16 natively-forward 1"]);
});

test("a site's xTRs are merged, and an ITR hears when one leaves or falls silent", () => {
  const { sim } = setUp();
  const [first, second] = [B, C, MS2].map((locators) => sim.add(xtr("b", { locators })));
  const itr = sim.add(xtr("a"));
  const locators = () =>
    itr.data.caches
      .get(0)
      .list()[0]
      .set.locators.map(({ address }) => String(address));
  sim.run(100);
  itr.resolve("10.2.0.2");
  expect(locators()).toEqual([B, C, MS2]);
  first.stop();
  sim.run(2000);
  expect(locators()).toEqual([C, MS2]);
  second.kill();
  sim.run(185_000, () => itr.send("10.2.0.2"));
  expect(locators()).toEqual([MS2]);
});

test("an xTR that comes back with other settings replaces its own registration", () => {
  const { sim, lig } = setUp();
  const before = sim.add(xtr("b"));
  sim.run(100);
  before.kill();
  sim.add(xtr("b", { name: "renamed", locators: [B, C] }, { "proxy-reply": true }));
  sim.run(100);
  expect(lig("10.2.0.1")).toEqual([`10.2.0.0/24 ${B} ${C}`]);
  expect(
    sim.routers.values().next().value.node.mapServer.registry.holdings.values().next().value.claims,
  ).toHaveLength(1);
});

test("an ITR that asked too early is told when the site registers", () => {
  const { sim } = setUp();
  const itr = sim.add(xtr("a"));
  expect(itr.resolve("10.2.0.2")).toBeUndefined();
  sim.add(xtr("b"));
  sim.run(200);
  expect([itr.send("10.2.0.2"), itr.cached()]).toEqual([B, ["10.2.0.0/24"]]);
});

test("one process can be Map-Server, ETR and ITR at once", () => {
  const sim = new Simulation();
  const both = sim.add({ ...xtr("b"), ...MAP_SERVER });
  const other = sim.add(xtr("a"));
  sim.run(100);
  both.send("10.1.0.2", { source: "10.2.0.2" });
  expect([both.states(), other.resolve("10.2.0.2"), both.out[0].remote]).toEqual([["registered"], MS, A]);
});

test("damaged and replayed messages of every kind leave all roles working", () => {
  const { sim } = setUp();
  const [itr] = [sim.add(xtr("a")), sim.add(xtr("b"))];
  sim.run(100);
  itr.resolve("10.2.0.2");
  const originals = [
    ...sim.wire.map(({ bytes }) => bytes),
    encodeMessage(request("10.1.0.0/24", { smr: true, probe: true, sourceEid: "10.2.0.0" })),
  ];
  for (let i = 0; i < 6000; i++) {
    sim.post(
      STRANGER,
      sim.random.pick([A, B, MS]),
      sim.random.damage(Buffer.from(sim.random.pick(originals))),
    );
    sim.run(1);
  }
  sim.run(70_000, () => expect(itr.send("10.2.0.2")).toBe(B));
  expect(itr.states()).toEqual(["registered"]);
});
