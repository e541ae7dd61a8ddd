import { describe, expect, test } from "vitest";
import { resample } from "../../src/mapping/probe-samples.js";
import { Address } from "../../src/net/address.js";
import { Prefix } from "../../src/net/prefix.js";
import { decodeMessage, encodeMessage } from "../../src/wire/message.js";
import { record, reply } from "../support/messages.js";
import { lisp, packet } from "../support/packets.js";
import { LOCATORS, PathSimulation } from "../support/path-simulation.js";

const TRUSTED = { network: "trusted" };
const [FIRST, SECOND] = ["a1 b1, a2 b1", "a1 b2, a2 b2"];

/** With b1 preferred, after the probes have settled. */
function settled(config = {}) {
  const sim = new PathSimulation(config, [1, 2]);
  sim.run(15_000);
  expect(sim.used()).toBe(FIRST);
  return sim;
}

const probesSince = (sim: PathSimulation, ms: number) =>
  sim.wire.filter(({ from, atMs }) => from.startsWith("192.") && atMs >= ms);

describe.each(["jacobson", "box-plot"])("with %s timeouts", (timeout) => {
  test.each([
    [{}, 1000, 2400],
    [TRUSTED, 100, 240],
    [{ ...TRUSTED, probing: { interval: "20ms" } }, 20, 70],
  ])("%j leaves a dead locator within a few intervals of %i ms", (config, intervalMs, limitMs) => {
    const sim = settled({ ...config, probing: { timeout, ...config.probing } });
    sim.links.b1.loss = 1;
    const tookMs = sim.timeTo(SECOND);
    expect(tookMs).toBeLessThanOrEqual(limitMs);
    expect(tookMs).toBeGreaterThan(intervalMs);
    expect(sim.set.lastSwitch.reason).toMatch(/> 198.51.100.1 is down/);
  });

  test("five minutes of 2% loss and jitter fail nothing, and are measured", () => {
    const sim = settled({ ...TRUSTED, probing: { timeout } });
    Object.assign(sim.links.b1, { loss: 0.02, jitterMs: 10 });
    expect(sim.switchesIn(300_000)).toBe(0);
    const { rttMs, jitterMs, loss } = sim.reportOf("a1", "b1").metrics;
    expect([rttMs > 8 && rttMs < 20, jitterMs > 2, loss > 0 && loss < 0.12]).toEqual([true, true, true]);
  });

  test("a failure just after a late reply is still found soon", () => {
    const sim = settled({ ...TRUSTED, probing: { timeout } });
    sim.delay({ b1: 45 });
    sim.run(220);
    sim.links.b1.loss = 1;
    expect(sim.timeTo(SECOND)).toBeLessThan(1000);
  });

  test("a sudden long delay is not held against a path", () => {
    const sim = settled({ ...TRUSTED, probing: { timeout } });
    sim.delay({ b1: 200 });
    sim.run(1000);
    expect([sim.used(), sim.switchesIn(30_000)]).toEqual([FIRST, 0]);
  });
});

test("a path that comes back is held down, for twice as long after each flap", () => {
  const sim = settled(TRUSTED);
  const holds = [1, 2, 3].map(() => {
    sim.links.b1.loss = 1;
    sim.run(1000);
    sim.links.b1.loss = 0;
    return Math.floor(sim.timeTo(FIRST) / 1000);
  });
  expect(holds).toEqual([3, 6, 12]);
});

test("a locator that its site withdraws at each flap is held down all the same", () => {
  const sim = settled(TRUSTED);
  const map = (reachable: boolean) =>
    sim.a.data.map("10.2.0.0/24", [
      { address: LOCATORS.b1, reachable },
      { address: LOCATORS.b2, priority: 2 },
    ]);
  const holds = [1, 2, 3].map(() => {
    sim.links.b1.loss = 1;
    sim.run(500);
    map(false);
    sim.run(500);
    sim.links.b1.loss = 0;
    map(true);
    return Math.floor(sim.timeTo(FIRST) / 1000);
  });
  expect(holds).toEqual([3, 6, 12]);
});

test("a locator that joins working ones gets no flow before it has answered", () => {
  const sim = settled(TRUSTED);
  sim.a.data.map("10.2.0.0/24", [LOCATORS.b1, "198.18.0.1"]);
  expect(sim.run(3000, () => sim.used() !== FIRST)).toBe(3000);
});

test("a new sidecar does not put traffic back on a dead path", () => {
  const sim = settled(TRUSTED);
  sim.links.b1.loss = 1;
  sim.run(1000);
  sim.a.restart();
  expect(sim.run(5000, () => sim.used() !== SECOND)).toBe(5000);
  sim.links.b1.loss = 0;
  expect(sim.timeTo(FIRST)).toBeLessThan(3500);
});

test("a peer's word about a locator of another site counts for nothing", () => {
  const sim = settled();
  sim.a.data.map("10.3.0.0/24", ["198.18.0.1"]);
  sim.a.reachability.onLost(Address.from("198.18.0.1"), [Address.from(LOCATORS.b1)]);
  expect(sim.switchesIn(100)).toBe(0);
});

test("with every path dead the best is used, and a held-down path beats a dead one", () => {
  const sim = settled(TRUSTED);
  sim.links.b1.loss = sim.links.b2.loss = 1;
  sim.run(1000);
  expect([sim.used(), sim.reportOf("a1", "b1").state]).toEqual([FIRST, "down"]);
  sim.links.b2.loss = 0;
  expect(sim.timeTo(SECOND)).toBeLessThan(200);
});

test("a peer that loses an uplink says so, and is believed before any probe is missed", () => {
  const sim = settled();
  sim.b.data.map("10.1.0.0/24", [LOCATORS.a1]);
  sim.run(2000);
  sim.links.b1.loss = 1;
  sim.b.prober.command({ type: "uplinks", up: [false, true] }, sim.nowMs);
  expect(sim.timeTo(SECOND)).toBeLessThan(5);
});

test("a hint about a brief outage is not taken for a false one", () => {
  const sim = settled();
  for (const holdDownMs of [3000, 6000]) {
    sim.links.b1.loss = 1;
    sim.a.reachability.doubt(sim.set.candidates.slice(0, 2).map(({ path }) => path.pair));
    expect(sim.timeTo(SECOND)).toBe(0);
    sim.run(350);
    sim.links.b1.loss = 0;
    expect(sim.timeTo(FIRST)).toBeGreaterThan(holdDownMs);
  }
});

test("a false hint is undone by a probe, and the next is ignored", () => {
  const sim = settled();
  const doubt = () => sim.a.reachability.doubt(sim.set.candidates.slice(0, 2).map(({ path }) => path.pair));
  doubt();
  expect(sim.timeTo(SECOND)).toBe(0);
  expect(sim.timeTo(FIRST)).toBeLessThan(10);
  doubt();
  expect(sim.switchesIn(5000)).toBe(0);
});

test("echoed nonces keep up a path whose probes are lost", () => {
  const sim = settled(TRUSTED);
  sim.links.b1.loss = 1;
  const back = packet({ source: "10.2.0.2", destination: "10.1.0.2" });
  const flows = Array.from({ length: 16 }, (_, i) => packet({ sourcePort: 1000 + i }));
  for (let ms = 0; ms < 3000; ms += 10) {
    const asking = sim.a.data.fromSite(flows).filter(({ header }) => header.startsWith("a0"));
    sim.a.data.fromUnderlay(asking.map(({ header }) => lisp(back, `80${header.slice(2)}`)));
    expect(sim.switchesIn(10)).toBe(0);
  }
  sim.links.b1.loss = 0;
  expect(sim.switchesIn(1000)).toBe(0);
  sim.links.b1.loss = 1;
  expect(sim.timeTo(SECOND)).toBeLessThan(300);
});

test("a reply with another nonce, or about another locator, proves nothing", () => {
  const sim = settled(TRUSTED);
  sim.links.b1.loss = 1;
  for (let ms = 0; ms < 500; ms += 10) {
    sim.run(10);
    for (const { bytes } of probesSince(sim, sim.nowMs - 10).filter(({ to }) => to === LOCATORS.b1)) {
      const { nonce } = decodeMessage(bytes);
      for (const [forged, address] of [
        [nonce ^ (1n << 40n), LOCATORS.b1],
        [nonce, LOCATORS.b2],
      ]) {
        const message = {
          ...reply(forged, [record("10.2.0.0/24", [{ address, probed: true }])]),
          probe: true,
        };
        const local = sim.a.data.locals[0].address;
        sim.a.prober.receive(
          { bytes: encodeMessage(message), from: { address: local, port: 4342 }, local },
          sim.nowMs,
        );
      }
    }
  }
  expect(sim.used()).toBe(SECOND);
});

describe("the probe load", () => {
  test("does not grow with the prefixes behind a locator, and its timing is random", () => {
    const sim = settled(TRUSTED);
    for (let i = 0; i < 200; i++) sim.a.data.map(`10.3.${i}.0/24`, [LOCATORS.b1]);
    const startMs = sim.nowMs;
    sim.run(10_000);
    expect(probesSince(sim, startMs).length / 10).toBeCloseTo(40, -1);
    const times = probesSince(sim, startMs)
      .filter(({ from, to }) => from === LOCATORS.a1 && to === LOCATORS.b1)
      .map(({ atMs }) => atMs);
    expect(new Set(times.slice(1).map((ms, i) => Math.round(ms - times[i]))).size).toBeGreaterThan(20);
  });

  test("falls when the traffic stops, and rises when it returns", () => {
    const sim = settled(TRUSTED);
    const interval = () => sim.a.reachability.intervalOf(sim.set.candidates[3].path.pair);
    sim.busy = false;
    sim.run(45_000);
    expect(interval()).toBe(3000);
    sim.busy = true;
    sim.run(400);
    expect(interval()).toBe(100);
  });

  test("keeps within its budget, and serves the busy destination first", () => {
    const sim = settled({ ...TRUSTED, probing: { budget: 100 } });
    for (let i = 0; i < 250; i++) sim.a.data.map(`10.3.${i}.0/24`, [`198.18.0.${i + 1}`]);
    const startMs = sim.nowMs;
    expect(sim.switchesIn(60_000)).toBe(0);
    expect(probesSince(sim, startMs).length).toBeLessThanOrEqual(100 * 61);
    sim.links.b1.loss = 1;
    expect(sim.timeTo(SECOND)).toBeLessThan(300);
  });

  test("gives the last fast place to the path in use, not to a backup", () => {
    const sim = new PathSimulation({ ...TRUSTED, probing: { interval: "10ms", budget: 100 } }, [2, 1]);
    sim.run(3000);
    const fast = sim.set.candidates.filter(({ path }) => sim.a.reachability.intervalOf(path.pair) < 100);
    expect(fast.map(({ path }) => path.mbps > 0)).toEqual([true]);
  });

  test("of a crowd of new pairs does not slow a failover", () => {
    const sim = settled(TRUSTED);
    for (let i = 0; i < 1000; i++)
      sim.a.data.map(`10.${3 + (i >> 8)}.${i & 255}.0/24`, [`198.18.${i >> 8}.${i & 255}`]);
    sim.links.b1.loss = 1;
    expect(sim.timeTo(SECOND)).toBeLessThan(300);
  });

  test("has a limit of pairs, within which a destination that gets traffic is probed", () => {
    const sim = settled({ ...TRUSTED, probing: { budget: 50 } });
    const map = (i: number) =>
      sim.a.data.map(
        `10.3.${i}.0/24`,
        Array.from({ length: 2 }, (_, j) => ({ address: "198.18.0.1", pathId: 2 * i + j + 1 })),
      );
    for (let i = 0; i < 256; i++) map(i);
    const lastIsDown = () => sim.a.data.paths.all().at(-1).pair.report.state === "down";
    expect(sim.run(40_000, lastIsDown)).toBe(40_000);
    sim.a.data.fromSite(Array(50).fill(packet({ destination: "10.3.255.1" })));
    expect(sim.run(15_000, lastIsDown)).toBeLessThan(15_000);
  });

  test("with clusters, one pair is probed fast for its neighbours, which are checked when it fails", () => {
    const sim = settled({ ...TRUSTED, probing: { cluster: 20 } });
    const intervals = sim.set.candidates.map(({ path }) => sim.a.reachability.intervalOf(path.pair));
    expect(intervals).toEqual([100, 100, 3000, 3000]);
    sim.links.b1.loss = sim.links.b2.loss = 1;
    sim.run(500);
    expect(sim.reportOf("a1", "b2").state).toBe("down");
  });
});

test("only a peer that answers as xtr is sent trains over a virtual link", () => {
  const sim = new PathSimulation();
  sim.a.data.physical = false;
  sim.a.data.map("10.3.0.0/24", ["198.18.0.1"]).paths.recheck();
  const singly = () =>
    sim.a.data.fromSite([packet(), packet({ destination: "10.3.0.1" })]).map((sent) => sent.singly);
  expect(singly()).toEqual([true, true]);
  sim.run(5000);
  expect(singly()).toEqual([false, true]);
});

test("a probe asks about an EID that is still behind its locator", () => {
  const { data } = new PathSimulation().a;
  const { pairs } = data.paths;
  const asked = () => (
    resample(pairs, data.caches),
    String(pairs.toward(Address.from("198.18.0.1"))[0].eid.prefix)
  );
  data
    .map("10.3.0.0/24", ["198.18.0.1"])
    .map("10.4.0.0/16", ["198.18.0.1"])
    .map("10.5.0.0/24", ["198.18.0.1"]);
  expect(asked()).toBe("10.4.0.0/16");
  data.caches.get(0).delete(Prefix.from("10.4.0.0/16"));
  expect(["10.3.0.0/24", "10.5.0.0/24"]).toContain(asked());
  data.map("10.5.0.0/24", [LOCATORS.b1]);
  expect(asked()).toBe("10.3.0.0/24");
  data.addInstance(7, []);
  data.map("10.7.0.0/24", ["198.18.0.1"], 7).caches.get(0).delete(Prefix.from("10.3.0.0/24"));
  expect(asked()).toBe("10.7.0.0/24");
});
