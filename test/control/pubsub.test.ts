import { describe, expect, test } from "vitest";
import { decodeMessage } from "../../src/wire/message.js";
import { record } from "../support/messages.js";
import { A, B, C, MAP_SERVER, MS, Simulation, xtr } from "../support/simulation.js";

const [MR, HOST] = ["203.0.113.2", "10.9.0.5"];
const KEY = { "key-id": 1, key: "itr-secret" };
const ITRS = { itrs: { ...KEY, subscribe: true } };

function subscribed({ eids = "10.9.0.0/24", server = {}, viaDdt = false, itr = {} } = {}) {
  const sim = new Simulation();
  const config = { ...MAP_SERVER, ...(viaDdt ? { subscriptions: { resolvers: MR } } : ITRS), ...server };
  const ms = sim.add(config);
  if (viaDdt) sim.add({ locators: MR, "ddt-roots": MS, ...ITRS });
  const b = sim.add(xtr("b", { eids }));
  const a = sim.add(
    xtr("a", { "lisp-sec": KEY, subscribe: true, "map-resolvers": viaDdt ? MR : MS, ...itr }),
  );
  sim.run(100);
  expect(a.resolve(HOST)).toBe(B);
  const toItr = () => sim.sent("map-notify", MS).filter(({ to, identity }) => to === A && !identity);
  /** Where the host's packets go once a Map-Register and a Map-Notify have had the time to arrive. */
  const soon = () => [sim.run(11), a.send(HOST)][1];
  const arrive = () => sim.add(xtr("c", { eids: HOST }));
  return { sim, config, ms, a, b, toItr, soon, arrive };
}

describe.each([
  ["a part of a /24", {}],
  ["a /32", { eids: HOST }],
  ["found through DDT", { viaDdt: true }],
])("a host that is %s", (_, options) => {
  test("is followed there and back in one message each, with no question", () => {
    const { sim, ms, a, soon, arrive } = subscribed(options);
    const c = arrive();
    expect(soon()).toBe(C);
    sim.run(1000);
    c.stop();
    // A /32's old site stands by without locators, and first has to hear of the return.
    if (options.eids) sim.run(20);
    expect(soon()).toBe(B);
    expect([sim.sent("map-request", A).length, a.drops(), ms.drops()]).toEqual([1, {}, {}]);
  });

  test("stays reachable through a restart of the Map-Server, and is followed again", () => {
    const { sim, config, ms, a, soon, arrive } = subscribed(options);
    const c = arrive();
    sim.run(5000);
    ms.kill();
    sim.add(config, ms.nonces);
    sim.run(85_000, () => expect(a.send(HOST)).toBe(C));
    c.stop();
    sim.run(20);
    expect(soon()).toBe(B);
  });
});

test("a subscription is back within 20 s of a restart, before the old site has registered again", () => {
  const { sim, config, ms, a, soon, arrive } = subscribed();
  ms.kill();
  sim.add(config, ms.nonces);
  sim.run(20_100, () => expect(a.send(HOST)).toBe(B));
  arrive();
  expect(soon()).toBe(C);
});

test("a host that returns while the Map-Server is down is found once its old site gives up waiting", () => {
  const { sim, config, ms, a, arrive } = subscribed();
  const c = arrive();
  sim.run(5000);
  ms.kill();
  c.stop();
  sim.run(8000);
  sim.add(config, ms.nonces);
  sim.run(220_000, () => a.send(HOST));
  expect(a.send(HOST)).toBe(B);
});

test("a negative answer is replaced when the site starts, and a mapping goes when it stops", () => {
  const { sim, a } = subscribed();
  expect(a.resolve("10.3.0.2")).toBeUndefined();
  const c = sim.add(xtr("c"));
  sim.run(11);
  expect(a.send("10.3.0.2")).toBe(C);
  c.stop();
  sim.run(20);
  expect(a.cached()).toEqual(["10.9.0.0/24"]);
});

test("a lost publication is repeated, and what changed meanwhile follows it", () => {
  const { sim, a, b, arrive } = subscribed();
  sim.blackholes.add(A);
  arrive();
  sim.run(500);
  b.reload(xtr("b", { eids: ["10.9.0.0/24", "10.9.0.128/25"] }));
  sim.run(500);
  sim.blackholes.clear();
  sim.run(2600);
  expect(a.cached()).toEqual(["10.9.0.0/24", `${HOST}/32`, "10.9.0.128/25"]);
});

test("a subscriber that is gone is told seven times, then once that it is over", () => {
  const { sim, ms, a, toItr, arrive } = subscribed();
  a.kill();
  arrive();
  sim.run(60_000);
  const told = toItr().slice(1);
  expect(told.map(({ atMs }) => Math.round((atMs - told[0].atMs) / 1000))).toEqual([
    0, 3, 6, 9, 15, 27, 51, 54,
  ]);
  expect(told.at(-1).records[0].action).toBe("drop-auth-failure");
  expect([ms.node.mapServer.publisher.size, ms.drops()]).toEqual([0, { "subscription-unacknowledged": 1 }]);
});

test("a replayed or altered publication changes nothing", () => {
  const { sim, a, toItr, soon, arrive } = subscribed();
  const c = arrive();
  sim.run(100);
  const { bytes } = toItr().at(-1);
  c.stop();
  sim.run(100);
  sim.post(MS, A, bytes);
  const old = decodeMessage(bytes);
  sim.post(MS, A, { ...old, nonce: old.nonce + 9n, records: [record(`${HOST}/32`, [C])] });
  expect([soon(), a.drops()]).toEqual([B, { "notify-replayed": 1, "notify-wrong-key": 1 }]);
});

test("a replayed request does not replace the subscription", () => {
  const { sim, ms, a, soon, arrive } = subscribed();
  const { bytes } = sim.sent("map-request", A)[0];
  sim.run(21_000, () => a.send(HOST));
  sim.post(A, MS, bytes);
  sim.run(100);
  arrive();
  expect([soon(), ms.drops()]).toEqual([C, { "subscription-replayed": 1 }]);
});

test.each([
  ["a key that may not subscribe", { server: { itrs: KEY } }],
  ["a resolver that is not listed", { viaDdt: true, server: { subscriptions: {} } }],
])("with %s, the ITR asks again as any other", (_, options) => {
  const { ms, a } = subscribed(options);
  const denied = { "subscription-denied": 1 };
  expect([ms.node.mapServer.publisher.size, ms.drops(), a.drops()]).toEqual([0, denied, denied]);
});

test("beyond the limit a question is answered without a subscription", () => {
  const { ms, a } = subscribed({
    eids: ["10.9.0.0/24", "10.2.0.0/24"],
    server: { subscriptions: { limit: 1 } },
  });
  expect(a.resolve("10.2.0.2")).toBe(B);
  expect([ms.node.mapServer.publisher.size, ms.drops()]).toEqual([1, { "subscriptions-full": 1 }]);
});

test.each([
  ["its entry has gone", ({ a }) => a.node.itr.learned.removeAll(() => true), 21_000],
  ["its ITR has", ({ a }) => a.kill(), 16 * 60_000],
  ["its key may no longer subscribe", ({ ms }) => ms.reload({ ...MAP_SERVER, itrs: KEY }), 0],
])("a subscription ends when %s", (_, end, ms) => {
  const lab = subscribed();
  const { publisher } = lab.ms.node.mapServer;
  expect(publisher.size).toBe(1);
  end(lab);
  lab.sim.run(ms);
  expect([publisher.size, lab.a.drops()]).toEqual([0, {}]);
});

test("hundreds of changes at once leave no packet on an old mapping", () => {
  const { sim, a } = subscribed();
  const hosts = Array.from({ length: 200 }, (_, i) => `10.9.0.${i + 1}`);
  sim.add(xtr("c", { eids: hosts }));
  sim.run(1000);
  expect(
    new Set([...hosts, "10.9.0.222"].map((host) => `${host === "10.9.0.222"} ${a.resolve(host)}`)),
  ).toEqual(new Set([`false ${C}`, `true ${B}`]));
});

test("damaged messages of every new kind harm no role", () => {
  const { sim, a, soon, arrive } = subscribed({ viaDdt: true });
  const other = sim.add(xtr("c", { locators: "192.0.2.77", "lisp-sec": KEY, "map-resolvers": MR }));
  other.send("10.1.0.2", { source: "10.3.0.2" });
  sim.run(100);
  const samples = sim.wire.filter(({ type }) => type !== "map-register");
  expect(
    samples.filter(({ ecm, authentication }) => ecm?.authentication ?? authentication).length,
  ).toBeGreaterThan(5);
  for (let i = 0; i < 6000; i++) {
    const { from, to, bytes } = sim.random.pick(samples);
    sim.post(from, to, sim.random.damage(Buffer.from(bytes)));
    sim.run(1);
  }
  sim.run(25_000, () => expect(a.send(HOST)).toBe(B));
  arrive();
  expect(soon()).toBe(C);
});
