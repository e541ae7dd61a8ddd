import { expect, test } from "vitest";
import { SILENT } from "../../src/base/log.js";
import { parseConfig } from "../../src/config/config.js";
import { coop } from "../../src/config/coop.js";
import { Agent } from "../../src/coop/agent.js";
import { Client } from "../../src/coop/client.js";
import { decodeCoop, encodeCoop } from "../../src/coop/messages.js";
import { Tariff } from "../../src/coop/tariff.js";
import { Address } from "../../src/net/address.js";
import { Prefix } from "../../src/net/prefix.js";
import { cooperative, utilityOf } from "../../src/route-control/policies/cooperative.js";
import { DecodeError } from "../../src/wire/errors.js";
import { Random } from "../support/random.js";

const OPEN = { type: "open", version: 1, as: 64500, peerId: 7 };
const QUERY = {
  type: "query",
  flows: [{ id: 1, destination: Prefix.from("2001:db8::/32"), serviceId: 46, wantedKbps: 5, presentKbps: 2 }],
};
const MESSAGES = [
  OPEN,
  QUERY,
  { type: "update", quotes: [{ id: 1, serviceId: 46, price: 0.2 }] },
  { type: "keepalive" },
  { type: "notification", error: "hold-time" },
  { type: "close" },
];

test("the six messages have their codes, wait for their last byte, and survive damage", () => {
  expect(encodeCoop(OPEN).toString("hex")).toBe(`${"ff".repeat(16)}001d01010000fbf40000000700`);
  const random = new Random(1);
  for (const [i, message] of MESSAGES.entries()) {
    const bytes = encodeCoop(message);
    expect([bytes[18], decodeCoop(bytes.subarray(0, -1)), decodeCoop(bytes)]).toEqual([
      i + 1,
      undefined,
      { message, length: bytes.length },
    ]);
    for (let round = 0; round < 1000; round++) {
      try {
        decodeCoop(Buffer.concat([bytes.subarray(0, 16), random.damage(bytes.subarray(16))]));
      } catch (error) {
        if (!(error instanceof DecodeError)) throw error;
      }
    }
  }
});

test("the price follows utilisation, and its ceiling follows the plan", () => {
  const tariff = new Tariff();
  expect([0, 0.5, 0.6, 1].map((each) => tariff.priceAt(each))).toEqual([
    0,
    expect.closeTo(0.25),
    expect.closeTo(0.3056, 4),
    0.5,
  ]);
  const after = (times: number, utilisation: number) => {
    for (let i = 0; i < times; i++) tariff.adapt(utilisation, 0.5);
    return tariff.ceiling;
  };
  expect([after(1, 0.54), after(2, 0.9), after(20, 0.9), after(5, 0.1)]).toEqual([
    0.5,
    expect.closeTo(0.605),
    expect.closeTo(0.97436, 5),
    0.5,
  ]);
});

test("a small difference in price outweighs a large one in delay, and without prices delay decides", () => {
  expect([0, 40, 100, 300, 500].map((ms) => utilityOf(ms, 400))).toEqual(
    [0.98661, 0.97803, 0.95405, 0.5546, 0].map((each) => expect.closeTo(each, 4)),
  );
  const chosen = (incumbent: number, ...terms: number[][]) => {
    const policy = cooperative({ windowMs: 1000, gain: 1, random: () => 0, bounds: { delayMs: Infinity } });
    const options = terms.map(([costMs, quote], id) => ({ id, costMs, quote, jitterMs: 0, feasible: true }));
    return [0, 1, 2].map((window) => policy.decide(options, options[incumbent], 1000 * window).id);
  };
  expect(chosen(0, [40, 0.3], [100, 0.25])).toEqual([0, 0, 1]);
  expect(chosen(1, [40, 0.3], [300, 0])).toEqual([1, 1, 0]);
  expect(chosen(0, [40, 0.45], [50])).toEqual([0, 0, 1]);
  expect(chosen(1, [40], [50])).toEqual([1, 1, 0]);
});

/** An agent and one site, joined by streams that deliver a byte at a time. */
class World {
  nowMs = 0;
  isCut = false;
  readonly mbps = { north: 50, south: 0 };
  readonly said = [];
  readonly paths = ["198.51.100.1", "198.51.100.129", "203.0.113.1"].map((remote, i) => ({
    pair: { remote: Address.from(remote) },
    mbps: i === 0 ? 10 : 0,
    users: new Set([{ mbps: 10 }]),
    quote: undefined,
  }));
  readonly settings = coop.parse({
    peers: "192.0.2.0/24",
    optimum: "50%",
    egresses: [
      { interface: "north", capacity: "100Mbit", sources: "10.0.0.0/8" },
      { interface: "north", capacity: "100Mbit", destinations: "198.51.100.0/25" },
      { interface: "south", capacity: "100Mbit", destinations: "198.51.100.0/24" },
    ],
  });
  readonly agent = new Agent(this.settings, { as: 1, peerId: 1 }, SILENT);
  readonly client: Client;
  private readonly bytes = new Map<string, number>();
  private readonly flying = [];

  constructor(locator = Address.from("192.0.2.2")) {
    const end = (name: string, other: () => { receive; end } | undefined) => ({
      send: (bytes: Buffer) => {
        this.said.push(`${name} ${decodeCoop(bytes).message.type}`);
        if (!this.isCut)
          for (const byte of bytes) this.flying.push(() => other()?.receive(Buffer.of(byte), this.nowMs));
      },
      close: () => this.isCut || this.flying.push(() => other()?.end("closed")),
    });
    const connect = (sessionOf) => {
      const near = sessionOf(end("site", () => far));
      const far = this.isCut
        ? undefined
        : this.agent.accept(
            locator,
            end("agent", () => near),
            this.nowMs,
          );
    };
    this.client = new Client({
      locator,
      agent: locator,
      identity: { as: 2, peerId: 2 },
      paths: () => this.paths,
      connect,
      log: SILENT,
    });
  }

  run(ms: number) {
    for (const endMs = this.nowMs + ms; this.nowMs < endMs; this.nowMs += 500) {
      for (const [name, mbps] of Object.entries(this.mbps))
        this.bytes.set(name, (this.bytes.get(name) ?? 0) + 62_500 * mbps);
      this.agent.advance(this.bytes, this.nowMs);
      this.client.advance(this.nowMs);
      while (this.flying.length > 0) this.flying.shift()();
    }
    return this.paths.map(({ quote }) => quote && Number(quote.toFixed(3)));
  }
}

test("a site is quoted each egress as if its traffic were there, and is told of changes unasked", () => {
  const world = new World();
  expect(world.run(1000)).toEqual([0.25, 0.028, undefined]);
  expect(world.said).toEqual([
    "site open",
    "agent open",
    "agent keepalive",
    "site keepalive",
    "site query",
    "agent update",
  ]);
  world.run(20_000);
  expect(new Set(world.said.splice(0).slice(6))).toEqual(new Set(["site keepalive", "agent keepalive"]));
  world.mbps.north = 95;
  expect(world.run(120_000)[0]).toBe(0.974);
  expect(world.said).not.toContain("site query");
});

test("prices end with a silent session, and return with a new one", () => {
  const world = new World();
  world.run(1000);
  world.isCut = true;
  expect([world.run(5000)[0], world.run(1500)[0], world.agent.customers.size]).toEqual([0.25, undefined, 0]);
  world.isCut = false;
  expect(world.run(9000)[0]).toBe(0.25);
  world.agent.use({ ...world.settings, peers: [] });
  expect([world.run(500)[0], world.said]).toEqual([undefined, expect.arrayContaining(["agent close"])]);
});

test("a stranger is refused, and so is a peer that breaks the protocol or takes too many sessions", () => {
  const world = new World(Address.from("10.0.0.1"));
  world.run(500);
  expect(world.client.problem).toBe("it sent the error refused");

  const answerTo = (...messages: Buffer[]) => {
    const sent = [];
    const session = world.agent.accept(
      Address.from("192.0.2.2"),
      { send: (bytes) => sent.push(decodeCoop(bytes).message), close() {} },
      0,
    );
    session?.receive(Buffer.concat(messages), 0);
    return sent.at(-1).error ?? session.state;
  };
  const [open, query, update, keepalive] = MESSAGES.map(encodeCoop);
  expect([
    answerTo(query),
    answerTo(open, keepalive, update),
    answerTo(encodeCoop({ ...OPEN, version: 2 })),
    answerTo(Buffer.from("GET /")),
  ]).toEqual(["out-of-turn", "out-of-turn", "bad-version", "bad-message"]);
  expect([1, 2, 3, 4, 5].map(() => answerTo(open, keepalive, open))).toEqual([
    ...Array(4).fill("established"),
    "refused",
  ]);
});

test.each([
  [
    "locators: { address: 192.0.2.1, coop-agent: 192.0.2.2 }\neids: 10.1.0.0/24",
    "does nothing without route-control: cooperative",
  ],
  ["locators: 192.0.2.1\ncoop: { egresses: { interface: a, capacity: 1Gbit } }", "coop.peers: is missing"],
  [
    "locators: 192.0.2.1\ncoop: { peers: 10.0.0.0/8, egresses: [{ interface: a, capacity: 1Gbit }, { interface: b, capacity: 1Gbit }] }",
    "is never reached",
  ],
])("configuration %# is refused", (text, message) => {
  expect(() => parseConfig(text)).toThrow(message);
});
