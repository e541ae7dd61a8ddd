import { expect, test } from "vitest";
import { record, reply } from "../support/messages.js";
import { A, B, Simulation } from "../support/simulation.js";

const site = (locators: string, eids: string, prefix: string, peer: string) => ({
  locators,
  eids,
  mappings: { prefix, locators: peer },
});

function setUp(physical = false) {
  const sim = new Simulation();
  const start = (config: object) => {
    const router = sim.add(config);
    router.data.physical = physical;
    router.data.paths.recheck();
    return router;
  };
  const near = start(site(A, "10.1.0.0/24", "10.2.0.0/24", B));
  const trainsAfter = (ms: number) => {
    sim.run(ms);
    near.send("10.2.0.2");
    return !near.out.at(-1).singly;
  };
  return { sim, trainsAfter, startPeer: () => start(site(B, "10.2.0.0/24", "10.1.0.0/24", A)) };
}

test("by a network card, any peer gets trains, and is asked nothing", () => {
  const { sim, trainsAfter } = setUp(true);
  expect([trainsAfter(60_000), sim.wire]).toEqual([true, []]);
});

test("by a virtual link, a peer gets trains from the moment it starts as xtr until it stops answering as one", () => {
  const { sim, trainsAfter, startPeer } = setUp();
  expect(trainsAfter(1_000_000)).toBe(false);
  expect(sim.wire.length).toBeLessThan(12);
  const peer = startPeer();
  expect([trainsAfter(100), trainsAfter(600_000)]).toEqual([true, true]);
  peer.kill();
  expect(trainsAfter(34_000)).toBe(false);
});

test("a peer of another make that answers the probe gets none", () => {
  const { sim, trainsAfter } = setUp();
  sim.mocks.set(B, ({ nonce }) => ({
    ...reply(nonce, [record("0.0.0.0/0", [{ address: B, probed: true }])]),
    probe: true,
  }));
  expect([trainsAfter(1000), sim.sent("map-reply").length]).toEqual([false, 1]);
});
