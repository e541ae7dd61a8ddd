import { describe, expect, test } from "vitest";
import { Inbound } from "../../src/route-control/inbound.js";
import { POLICY_NAMES } from "../../src/route-control/policies/index.js";
import { packet, V6 } from "../support/packets.js";
import { LOCATORS, PathSimulation } from "../support/path-simulation.js";

const { a1, a2, b1, b2 } = LOCATORS;

/** Round trips: a1 b1 170, a1 b2 120, a2 b1 70 and a2 b2 20 ms. */
const UNEQUAL = { a1: 55, a2: 5, b1: 30, b2: 5 };

function steered(control: object, { delays = UNEQUAL, priorities = [1, 1], config = {}, peer = {} } = {}) {
  const sim = new PathSimulation(
    { network: "trusted", "route-control": { policy: "sociable", ...control }, ...config },
    priorities,
    peer,
  );
  sim.delay(delays);
  sim.run(10_000);
  return sim;
}

describe.each(POLICY_NAMES)("%s", (policy) => {
  test("starts on the best path, leaves it when it degrades, and leaves a dead one at once", () => {
    const sim = steered(policy === "choose-best" ? { policy } : { policy, bounds: { delay: "100ms" } });
    expect(sim.used()).toBe("a2 b2");
    sim.delay({ b2: 100 });
    expect(sim.timeTo("a2 b1")).toBeLessThan(10_000);
    sim.run(10_000);
    expect(sim.used()).toBe("a2 b1");
    sim.links.a2.loss = 1;
    expect(sim.timeTo("a1 b1")).toBeLessThan(500);
  });

  test("leaves a path that degrades while the far site keeps changing its weights", () => {
    const sim = steered(
      policy.startsWith("choose-good") ? { policy, bounds: { delay: "100ms" } } : { policy },
    );
    sim.delay({ b2: 50 });
    for (let weight = 1; weight <= 50; weight++) {
      sim.a.data.map("10.2.0.0/24", [b1, { address: b2, weight }]);
      sim.run(300);
    }
    expect(sim.used()).toBe("a2 b1");
  });
});

test("on equal jittery paths sociable control stays put, where choose-best does not", () => {
  const switches = ["sociable", "choose-best"].map((policy) => {
    const sim = steered({ policy }, { delays: { b1: 20, b2: 20 } });
    sim.links.b1.jitterMs = sim.links.b2.jitterMs = 20;
    sim.run(5000);
    return sim.switchesIn(300_000);
  });
  expect(switches[0]).toBe(0);
  expect(switches[1]).toBeGreaterThan(50);
});

test("a changed mapping keeps to the best path, with no spell on the others", () => {
  const sim = steered({});
  sim.a.data.map("10.2.0.0/24", [b1, { address: b2, weight: 50 }]);
  expect(sim.used()).toBe("a2 b2");
});

test("a mapping that keeps changing does not get round the policy's damping", () => {
  const sim = steered({}, { delays: { b1: 20, b2: 20 } });
  sim.links.b1.jitterMs = sim.links.b2.jitterMs = 20;
  sim.run(5000);
  const used = Array.from({ length: 20 }, (_, i) => {
    sim.a.data.map("10.2.0.0/24", [b1, { address: b2, weight: 50 + i }, `198.18.0.${i + 1}`]);
    const atOnce = sim.used();
    sim.run(3000);
    return [atOnce, sim.used()];
  });
  expect(new Set(used.flat()).size).toBe(1);
});

test.each(["lpema", "fixed-probability"])("with every path out of bounds, %s takes the best", (policy) => {
  const sim = steered({ policy, bounds: { delay: "10ms" } });
  sim.delay({ b2: 100 });
  expect(sim.timeTo("a2 b1")).toBeLessThan(15_000);
});

test("a gain too small for `gain` is not taken", () => {
  const used = [1, 10].map((gain) => {
    const sim = steered({ gain });
    sim.delay({ b2: 40 });
    sim.run(20_000);
    return sim.used();
  });
  expect(used).toEqual(["a2 b1", "a2 b2"]);
});

test.each([
  [{ loss: "5%" }, { loss: 0.1 }],
  [{ jitter: "3ms" }, { jitterMs: 20 }],
])("a path that breaks the bound %j is left, although it is the fastest", (bounds, impairment) => {
  const sim = steered({ bounds });
  Object.assign(sim.links.b2, impairment);
  sim.run(20_000);
  expect([sim.used(), sim.reportOf("a2", "b2").state]).toEqual(["a2 b1", "up"]);
});

test("the remote site's priorities stand unless overridden, and with best-source its weights too", () => {
  expect(steered({}, { priorities: [1, 2] }).used()).toBe("a2 b1");
  expect(steered({ "override-priorities": true }, { priorities: [1, 2] }).used()).toBe("a2 b2");
  expect(steered({ "override-priorities": true }, { priorities: [1, 255] }).used()).toBe("a2 b1");
  expect(steered({ egress: "best-source" }).shares()).toEqual({ "a2 b1": 0.5, "a2 b2": 0.5 });
});

test.each([
  ["price", { criteria: ["price", "delay"], ranking: "lexicographic" }, { price: 2 }],
  ["cost", {}, { cost: "200ms" }],
  ["capacity", {}, { capacity: "1kbit" }],
])("an uplink's %s can outweigh its speed", (_, control, terms) => {
  const sim = steered(control, { config: { locators: [a1, { address: a2, ...terms }] } });
  expect([sim.used(), sim.switchesIn(30_000)]).toEqual(["a1 b2", 0]);
});

test("sociable control moves for the criterion that breaks a lexicographic tie, but not against the first", () => {
  const sim = steered(
    { criteria: ["price", "delay"], ranking: "lexicographic" },
    { config: { locators: [a1, { address: a2, price: 2 }] } },
  );
  sim.delay({ b2: 60 });
  expect(sim.timeTo("a1 b1")).toBeLessThan(10_000);
  expect(sim.switchesIn(30_000)).toBe(0);
});

test.each(["choose-best", "sociable"])(
  "%s gives two destinations an uplink each, when one has no room for both",
  (policy) => {
    const locators = [a1, a2].map((address) => ({ address, capacity: "150kbit" }));
    const sim = steered({ policy }, { config: { locators } });
    sim.busy = false;
    sim.a.data.map("10.2.0.0/24", [b1]);
    sim.a.data.map("10.3.0.0/24", [b2]);
    sim.run(2000);
    const packets = ["10.2.0.2", "10.3.0.2"].map((destination) =>
      packet({ destination, payload: Buffer.alloc(1200) }),
    );
    const sources = Array.from({ length: 300 }, () => {
      sim.run(100);
      return sim.a.data
        .fromSite(packets)
        .map(({ local }) => local)
        .join();
    });
    expect(sources.filter((each, i) => i > 0 && each !== sources[i - 1])).toHaveLength(1);
    expect(sources.at(-1).split(",").sort()).toEqual([a1, a2]);
  },
);

describe("costs", () => {
  const peer = (peers: string[]) => ({
    locators: [b1, { address: b2, cost: "100ms" }],
    "route-control": { peers },
  });

  test("count toward the global optimum, but only between configured peers", () => {
    const control = { egress: "global-optimum", peers: [b1, b2] };
    expect(steered(control, { peer: peer([a1, a2]) }).used()).toBe("a2 b1");
    expect(steered(control, { peer: peer([]) }).used()).toBe("a2 b2");
    expect(steered({ ...control, peers: b1 }, { peer: peer([a1, a2]) }).used()).toBe("a2 b2");
  });

  test("at equilibrium split the traffic among the paths within the tolerance, the nearer the more", () => {
    const sim = steered(
      { egress: "equilibrium", tolerance: "10ms", peers: [b1, b2] },
      { delays: { a1: 30, b1: 3 }, peer: peer([a1, a2]) },
    );
    expect(sim.shares()).toEqual({ "a2 b2": expect.closeTo(11 / 18, 2), "a2 b1": expect.closeTo(7 / 18, 2) });
    sim.links.b2.loss = 1;
    expect(sim.timeTo("a2 b1")).toBeLessThan(300);
  });
});

describe("classes", () => {
  const byPrice = { criteria: ["price", "delay"], ranking: "lexicographic" };
  const config = { locators: [a1, { address: a2, price: 1 }], eids: ["10.1.0.0/24", "2001:db8:a::/64"] };

  test.each([
    [{ dscp: 46 }, { tos: 46 << 2 }, { tos: 45 << 2 }],
    [{ ports: "5060-5070" }, { destinationPort: 5070 }, { destinationPort: 5071 }],
    [{ ports: 22 }, { sourcePort: 22 }, { sourcePort: 22, protocol: 47 }],
    [{ sources: "10.1.0.128/25" }, { source: "10.1.0.200" }, { source: "10.1.0.2" }],
    [{ sources: "2001:db8:a::2", dscp: 1 }, { ...V6, tos: 4 }, V6],
  ])("%j takes its own path", (match, inside, outside) => {
    const sim = steered({ ...byPrice, classes: { name: "fast", criteria: "delay", ...match } }, { config });
    sim.a.data.map("2001:db8:b::/64", [b1, b2]);
    expect(sim.a.data.fromSite([packet(inside), packet(outside)]).map(({ local }) => local)).toEqual([
      a2,
      a1,
    ]);
  });

  test("the first that matches wins, and one that stripes spreads a single flow by weight", () => {
    const sim = steered({
      classes: [
        { name: "one", dscp: 1 },
        { name: "bulk", dscp: [1, 2], policy: "weights", striping: true },
      ],
    });
    sim.a.data.map("10.3.0.0/24", [
      { address: b1, weight: 75 },
      { address: b2, weight: 25 },
    ]);
    const toFirst = (dscp: number) =>
      sim.a.data
        .fromSite(Array(256).fill(packet({ destination: "10.3.0.1", tos: dscp << 2 })))
        .filter(({ remote }) => remote === b1).length;
    sim.run(1000);
    expect([toFirst(1), toFirst(2)]).toEqual([0, 192]);
  });
});

describe("inbound control", () => {
  function inbound(options: object, sim = steered({})) {
    const { data } = sim.a;
    const changes = [];
    const control = new Inbound(data.paths, data.steering.loads, {
      locals: data.locals,
      standards: undefined,
      balances: false,
      receivedBytes: () => [0, 0],
      onChange: (preferences) =>
        changes.push(preferences.map(({ priority, weight }) => `${priority}/${weight}`)),
      ...options(data),
    });
    return (periods: number) => {
      for (let i = 0; i < periods; i++) control.advance(control.wakeAtMs);
      return changes;
    };
  }

  test("makes the better uplink the preferred one, once the ranking has held", () => {
    const run = inbound((data) => ({ standards: data.steering.standards }));
    expect(run(1)).toEqual([]);
    expect(run(5)).toEqual([["2/100", "1/100"]]);
  });

  test("gives more weight to the uplink that gets less than its share", () => {
    let reads = 0;
    const run = inbound(() => ({ balances: true, receivedBytes: () => [8e6 * ++reads, 2e6 * reads] }));
    expect(run(1)).toEqual([["1/33", "1/67"]]);
  });

  test("leaves the weights alone while an uplink is down, and in the period of its return", () => {
    const sim = steered({});
    let reads = 0;
    const run = inbound(() => ({ balances: true, receivedBytes: () => [8e6 * ++reads, 2e6 * reads] }), sim);
    sim.links.a2.loss = 1;
    sim.run(1000);
    expect(run(3)).toEqual([]);
    sim.links.a2.loss = 0;
    sim.run(1000);
    expect(run(1)).toEqual([]);
    expect(run(1)).toHaveLength(1);
  });
});
