import { describe, expect, test } from "vitest";
import { ecm, gist, record, request } from "../support/messages.js";
import { A, B, MAP_SERVER, MS, MS2, Simulation, STRANGER, xtr } from "../support/simulation.js";

const [MR, ROOT, NODE, NODE2] = ["203.0.113.2", "203.0.113.6", "203.0.113.30", "203.0.113.34"];
const LOWER = {
  authoritative: "10.0.0.0/8",
  delegations: { prefix: "10.0.0.0/12", "map-servers": [MS, MS2] },
};

function tree({ lower = LOWER as object, servers = [MS, MS2] } = {}) {
  const sim = new Simulation();
  const routers = {
    resolver: sim.add({ locators: MR, "ddt-roots": ROOT }),
    root: sim.add({ locators: ROOT, delegations: { prefix: "10.0.0.0/8", nodes: [NODE, NODE2] } }),
    nodes: lower && [NODE, NODE2].map((locators) => sim.add({ locators, ...lower })),
    servers: [MS, MS2].map((locators) => sim.add({ ...MAP_SERVER, locators })),
    b: sim.add(xtr("b", { "map-servers": servers.map((address) => ({ address, key: "key-b" })) })),
  };
  sim.run(100);
  let nonce = 100n;
  /** What a stranger's question is answered with, and whom the resolver asked for it. */
  const ask = (prefix: string, instance = 0) => {
    const start = sim.wire.length;
    sim.post(STRANGER, MR, ecm(request(prefix, { nonce: nonce++ }, instance)));
    sim.run(5000);
    const since = sim.wire.slice(start);
    return {
      answers: since.filter(({ to }) => to === STRANGER).flatMap(({ records }) => records.map(gist)),
      asked: since.filter((entry) => entry.from === MR && entry.ecm?.ddt).map(({ to }) => to),
    };
  };
  return { sim, ask, ...routers };
}

function referral(nonce: bigint, action: string, prefix: string, nodes: string[] = [], fields = {}) {
  const records = [record(prefix, nodes, { action, incomplete: false, signatures: [], ...fields })];
  return { type: "map-referral", nonce, records };
}

const FOUND = [`10.2.0.0/24 ${B}`];

test("a cold walk goes down three levels, and a warm one straight to the Map-Server", () => {
  const { sim, ask, resolver, b } = tree();
  expect(ask("10.2.0.2/32")).toEqual({ answers: FOUND, asked: [ROOT, NODE, MS] });
  expect(ask("10.2.0.3/32")).toEqual({ answers: FOUND, asked: [MS] });
  expect(ask("10.200.0.1/32").asked).toEqual([NODE]);
  expect(sim.sent("map-request", MS).map(({ ecm: outer }) => outer.ddt)).toEqual([false, false]);
  expect(resolver.drops()).toEqual({});
  b.kill();
  sim.run(24 * 3_600_000);
  expect(ask("10.2.0.2/32").asked).toEqual([ROOT, NODE, MS, MS2]);
});

test.each([
  ["outside every delegation", "99.0.0.1/32", 0, "64.0.0.0/2 natively-forward 15", []],
  ["in a hole of a node", "10.200.0.1/32", 0, "10.128.0.0/9 natively-forward 15", []],
  ["in another instance", "10.2.0.1/32", 7, "0.0.0.0/0 natively-forward 15", []],
  ["outside the sites", "10.5.0.1/32", 0, "10.4.0.0/14 natively-forward 15", [MS]],
  ["of a site that is not registered", "10.3.0.1/32", 0, "10.3.0.0/24 natively-forward 1", [MS, MS2]],
])("an address %s is denied as widely as is right", (_, prefix, instance, answer, askedAgain) => {
  const { ask } = tree();
  expect(ask(prefix, instance).answers).toEqual([answer]);
  expect(ask(prefix, instance)).toEqual({ answers: [answer], asked: askedAgain });
});

test("a denial never reaches beyond the delegation", () => {
  const { ask } = tree({ lower: { delegations: { prefix: "10.5.0.0/16", "map-servers": MS } } });
  expect(ask("10.5.0.1/32").answers).toEqual(["10.5.0.0/16 natively-forward 15"]);
});

test("a site that registers with only the second Map-Server is found there", () => {
  expect(tree({ servers: [MS2] }).ask("10.2.0.2/32")).toEqual({
    answers: FOUND,
    asked: [ROOT, NODE, MS, MS2],
  });
});

test("a dead replica costs one wait, and is then asked last", () => {
  const { sim, ask, nodes, servers } = tree();
  for (const router of [nodes[0], servers[0]]) router.kill();
  const startMs = sim.nowMs;
  expect(ask("10.2.0.2/32")).toEqual({ answers: FOUND, asked: [ROOT, NODE, NODE2, MS, MS2] });
  expect(sim.sent("map-reply", B)[0].atMs - startMs).toBeLessThan(600);
  expect(ask("10.2.0.2/32").asked).toEqual([MS2]);
});

test("when a whole level is dead, the walk ends without an answer and leaves nothing behind", () => {
  const { ask, nodes, resolver } = tree();
  for (const node of nodes) node.kill();
  expect(ask("10.2.0.2/32")).toEqual({ answers: [], asked: [ROOT, NODE, NODE2, NODE, NODE2, NODE, NODE2] });
  expect([resolver.drops(), resolver.node.wakeAtMs]).toEqual([{ "ddt-unresolved": 1 }, Infinity]);
});

test.each([
  ["says so", { authoritative: "11.0.0.0/8" }],
  ["has no authoritative", {}],
])("a cached referral to a node that has lost the prefix and %s is replaced from the root", (_, change) => {
  const { sim, ask, root, nodes } = tree();
  ask("10.200.0.1/32");
  nodes[0].reload({ locators: NODE, delegations: { prefix: "11.1.0.0/16", nodes: MS }, ...change });
  root.reload({ locators: ROOT, delegations: { prefix: "10.0.0.0/8", "map-servers": MS } });
  sim.run(100);
  expect(ask("10.2.0.2/32").answers).toEqual(FOUND);
  expect(ask("10.64.0.1/32").answers).toEqual(["10.64.0.0/10 natively-forward 15"]);
});

describe.each([
  ["loops", "referral-not-narrowing", "10.0.0.0/8", [NODE]],
  ["widens", "referral-not-narrowing", "0.0.0.0/0", [ROOT]],
  ["is about something else", "referral-not-covering", "10.64.0.0/16", [MS]],
  ["names no node", "referral-unusable", "10.2.0.0/16", ["224.0.0.1", "127.0.0.1"]],
])("a referral that %s", (_, drop, prefix, to) => {
  const lie = ({ nonce }) => referral(nonce, "node-referral", prefix, to);

  test("is refused and not cached", () => {
    const { sim, ask, resolver } = tree({ lower: null });
    for (const node of [NODE, NODE2]) sim.mocks.set(node, lie);
    expect(ask("10.2.0.2/32")).toEqual({ answers: [], asked: [ROOT, NODE, NODE2] });
    expect(resolver.drops()).toEqual({ [drop]: 2, "ddt-unresolved": 1 });
    expect(resolver.node.ddtResolver.cache.list(sim.nowMs).map(({ nodes }) => nodes.join())).toEqual([
      `${NODE},${NODE2}`,
    ]);
  });

  test("leaves the other replica to answer", () => {
    const { sim, ask, nodes } = tree();
    nodes[0].kill();
    sim.mocks.set(NODE, lie);
    expect(ask("10.2.0.2/32").answers).toEqual(FOUND);
  });
});

test("a requester cannot poison the cache with the nonce that it knows", () => {
  const { sim, ask, resolver } = tree();
  const forged = referral(7n, "ms-referral", "10.2.0.0/16", [STRANGER]);
  // Once in the root's name on a cold cache, and once in a Map-Server's on a warm one.
  for (const sender of [ROOT, MS]) {
    sim.post(STRANGER, MR, ecm(request("10.2.0.2/32", { nonce: 7n })));
    sim.post(sender, MR, forged);
    sim.run(5000);
    expect(ask("10.2.0.2/32")).toEqual({ answers: FOUND, asked: [MS] });
  }
  expect(resolver.drops()["referral-unknown-nonce"]).toBeGreaterThan(0);
});

test("a root that is itself the Map-Server has the ITR answered once", () => {
  const { ask, resolver } = tree();
  resolver.reload({ locators: MR, "ddt-roots": MS });
  expect(ask("10.2.0.2/32")).toEqual({ answers: FOUND, asked: [MS, MS] });
});

test("an ITR loses no packet through the tree, and hears of a site that starts later", () => {
  const { sim } = tree();
  const itr = sim.add(xtr("a", { "map-resolvers": MR }));
  itr.send("10.2.0.2");
  itr.send("10.3.0.2");
  sim.run(2000);
  expect(itr.out.map(({ remote }) => remote)).toEqual([B]);
  sim.add(xtr("c"));
  sim.run(300);
  expect(itr.send("10.3.0.2")).toBe("198.51.100.20");
});

test("a site with ddt-roots and no resolver walks the tree itself", () => {
  const { sim } = tree();
  const itr = sim.add(xtr("a", { "map-resolvers": [], "ddt-roots": ROOT }));
  expect(itr.resolve("10.2.0.2")).toBe(B);
  expect(sim.sent("map-referral", ROOT).map(({ to }) => to)).toEqual([A]);
});
