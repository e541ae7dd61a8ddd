/** A packet that waits for a mapping gets one, with no later packet to ask again for it. */
import { expect, test } from "vitest";
import { Address } from "../../src/net/address.js";
import { record, reply } from "../support/messages.js";
import { A, B, MS, Simulation } from "../support/simulation.js";

function setUp(answer: (address: string) => object, config = {}) {
  const sim = new Simulation();
  sim.mocks.set(MS, ({ nonce, records: [{ eid }] }) => reply(nonce, [answer(eid)]));
  return { sim, itr: sim.add({ locators: A, eids: "10.1.0.0/24", "map-resolvers": MS, ...config }) };
}

const hostAtB = (address: string) => record(`${address}/32`, [B]);
const askAgain = () => record("10.2.0.0/16", [], { action: "send-map-request" });

test("under send-map-request, a lone packet leaves when the mapping comes", () => {
  const { sim, itr } = setUp((address) => (sim.nowMs < 3500 ? askAgain() : hostAtB(address)));
  itr.send("10.2.0.2");
  sim.run(10_000);
  expect([itr.out.length, sim.sent("map-request").length]).toEqual([1, 4]);
});

test("under send-map-request, a lone packet is asked about only for as long as it is held", () => {
  const { sim, itr } = setUp(askAgain);
  itr.send("10.2.0.2");
  sim.run(60_000);
  expect(sim.sent("map-request")).toHaveLength(5);
});

test("a burst of answers that overflows the cache evicts none before its packet has left", () => {
  const { sim, itr } = setUp(hostAtB, { "map-cache": { limit: 10 } });
  for (let host = 0; host < 50; host++) itr.send(`10.2.0.${host}`);
  sim.run(300);
  expect([itr.out.length, itr.cached().length]).toEqual([50, 10]);
});

test("gleaned entries that are confirmed count toward the limit", () => {
  const { sim, itr } = setUp(hostAtB, { "map-cache": { limit: 10 } });
  for (let host = 0; host < 50; host++)
    itr.node.itr.glean(0, Address.from(`10.2.0.${host}`), Address.from(B), sim.nowMs);
  sim.run(300);
  expect(itr.cached()).toHaveLength(10);
});
