/** Whole routers on a network made of an array, under a clock that is a number. */
import { finish } from "../../src/base/slices.js";
import { instancesOf, parseConfig } from "../../src/config/config.js";
import { ControlNode } from "../../src/control/control-node.js";
import { Address } from "../../src/net/address.js";
import { rolesOf } from "../../src/router/roles.js";
import { writeMappings } from "../../src/router/static-entries.js";
import { InstanceFlag } from "../../src/tables/shared.js";
import { decodeMessage, encodeMessage } from "../../src/wire/message.js";
import { Harness, type Sent } from "./forwarder-harness.js";
import { packet, type PacketSpec } from "./packets.js";
import { Random } from "./random.js";

export const [A, B, C, MS, MS2, STRANGER] = [
  "192.0.2.10",
  "198.51.100.10",
  "198.51.100.20",
  "203.0.113.10",
  "203.0.113.20",
  "192.0.2.99",
];

export const MAP_SERVER = {
  locators: MS,
  sites: [
    { name: "a", key: "key-a", eids: ["10.1.0.0/24", "2001:db8:a::/64"] },
    {
      name: "b",
      key: "key-b",
      eids: ["10.2.0.0/16", "10.9.0.0/24"],
      instances: { id: 100, eids: "10.100.0.0/16" },
    },
    { name: "c", key: "key-c", eids: ["10.3.0.0/24", "10.9.0.0/24"] },
  ],
};

export function xtr(site: "a" | "b" | "c", change = {}, server = {}) {
  const [locators, eids] = { a: [A, "10.1.0.0/24"], b: [B, "10.2.0.0/24"], c: [C, "10.3.0.0/24"] }[site];
  return {
    name: site,
    locators,
    eids,
    "map-servers": { address: MS, key: `key-${site}`, ...server },
    "map-resolvers": MS,
    ...change,
  };
}

const LATENCY_MS = 5;

export class Simulation {
  nowMs = 1000;
  /** Every control message that was sent, with any ECM opened. */
  readonly wire = [];
  readonly routers = new Set<SimulatedRouter>();
  /** Messages to these vanish; sends to those fail. */
  readonly blackholes = new Set<string>();
  readonly unroutable = new Set<string>();
  /** Stand-ins for peers: each takes an entry of `wire`, and may return a message to send back. */
  readonly mocks = new Map<string, (entry) => object | undefined>();
  readonly random = new Random(8);
  /** Stands for the clock that nonces start from. */
  lastNonce = 1000n;
  private flying = [];

  add(config: object, nonces = new Map<string, bigint>()) {
    const router = new SimulatedRouter(this, config, nonces);
    this.routers.add(router);
    return router;
  }

  post(from: string, to: string, content: Uint8Array | object, fromPort = 4342, toPort = 4342) {
    const bytes = content instanceof Uint8Array ? content : encodeMessage(content);
    let outer;
    try {
      outer = decodeMessage(bytes);
    } catch {
      outer = { type: "damaged" };
    }
    const entry = {
      ...(outer.message ?? outer),
      ecm: outer.message && outer,
      atMs: this.nowMs,
      from,
      to,
      fromPort,
      toPort,
      bytes,
    };
    this.wire.push(entry);
    if (!this.blackholes.has(to)) this.flying.push(entry);
  }

  /** Sends a message as a stranger, and returns all that is sent to the stranger in the next 100 ms. */
  exchange(to: string, content: Uint8Array | object, from = STRANGER, port = 4342) {
    const start = this.wire.length;
    this.post(from, to, content, port);
    this.run(100);
    return this.wire.slice(start).filter((entry) => entry.to === from);
  }

  sent(type: string, from?: string) {
    return this.wire.filter((entry) => entry.type === type && (from === undefined || entry.from === from));
  }

  /** @param each Called every `everyMs`, as traffic would be. */
  run(ms: number, each?: () => void, everyMs = 1000) {
    const endMs = this.nowMs + ms;
    let eachAtMs = each ? this.nowMs : Infinity;
    for (;;) {
      const wakes = [...this.routers].map(({ node }) => node.wakeAtMs);
      const nextMs = Math.min((this.flying[0]?.atMs ?? Infinity) + LATENCY_MS, eachAtMs, ...wakes);
      if (nextMs >= endMs) break;
      this.nowMs = Math.max(this.nowMs, nextMs);
      while (this.flying[0]?.atMs + LATENCY_MS <= this.nowMs) this.deliver(this.flying.shift());
      for (const router of this.routers) router.advance();
      if (eachAtMs > this.nowMs) continue;
      eachAtMs += everyMs;
      each();
    }
    this.nowMs = endMs;
  }

  private deliver(entry) {
    const answer = this.mocks.get(entry.to)?.(entry);
    if (answer) this.post(entry.to, entry.from, answer);
    for (const router of this.routers) {
      const local = router.config.locators.find(({ address }) => String(address) === entry.to)?.address;
      const from = { address: Address.from(entry.from), port: entry.fromPort };
      if (local && entry.toPort === 4342)
        router.node.receive({ bytes: entry.bytes, from, local }, this.nowMs);
    }
  }
}

export class SimulatedRouter {
  config;
  private readonly forwarding;
  readonly node: ControlNode;
  readonly data: Harness | undefined;
  /** The data packets that it has encapsulated. */
  readonly out: Sent[] = [];
  readonly log: string[] = [];
  readonly down = new Set<string>();
  private changed = false;

  constructor(
    private readonly simulation: Simulation,
    source: object,
    readonly nonces: Map<string, bigint>,
  ) {
    const config = (this.config = parseConfig(JSON.stringify(source)));
    const instances = instancesOf(config);
    const locators = config.locators.map(({ address }) => address);
    if (instances.length > 0)
      this.data = new Harness(locators.map(String), InstanceFlag.Resolves, config.eids.map(String));
    for (const { id, eids, mappings } of instances) {
      if (id !== 0) this.data.addInstance(id, eids.map(String));
      for (const mapping of mappings) this.data.caches.get(id).set(mapping.prefix, mapping.locators);
    }

    const isUp = (address: Address) => !this.down.has(String(address));
    const write = (fields, message) => this.log.push(`${message} ${JSON.stringify(fields)}`);
    const send = (bytes, from, to, onFailure) =>
      simulation.unroutable.has(String(to.address))
        ? onFailure("no route to it")
        : simulation.post(String(from), String(to.address), bytes, 4342, to.port);
    this.forwarding = this.data && {
      mapCaches: this.data.caches,
      isUp,
      isDrained: () => false,
      mapCacheChanged: () => (this.changed = true),
      presenceChanged: () => undefined,
    };
    this.node = new ControlNode(
      {
        transport: { sources: () => locators.filter(isUp), send },
        log: { debug: write, info: write, warn: write, error: write },
        strict: config.strict,
        nonces,
        randomNonce: () => BigInt(simulation.random.word() >>> 0),
        increasingNonce: () => ++simulation.lastNonce,
      },
      rolesOf(config, this.forwarding),
    );
  }

  /** Takes another configuration, with the same locators. */
  reload(source: object) {
    const config = parseConfig(JSON.stringify(source));
    const before = this.config;
    this.config = { ...config, locators: this.config.locators };
    this.node.use(rolesOf(config, this.forwarding), this.simulation.nowMs);
    if (this.data)
      finish(writeMappings(this.data.caches, before, config, (eid) => this.node.itr?.learned.yieldTo(eid)));
  }

  /** Sends a packet from the site, and returns the locator that it left for at once, if any. */
  send(destination: string, spec: PacketSpec = {}, instance = 0) {
    this.data.nowMs = this.simulation.nowMs;
    const sent = this.data.fromSite([packet({ destination, ...spec })], instance);
    this.out.push(...sent);
    for (const notice of this.data.notices()) this.node.notice(notice, this.simulation.nowMs);
    return sent.at(-1)?.remote;
  }

  /** Sends a packet, waits for any resolution, and returns where the next one goes. */
  resolve(destination: string, instance = 0) {
    this.send(destination, {}, instance);
    this.simulation.run(100);
    return this.send(destination, {}, instance);
  }

  advance() {
    this.node.advance(this.simulation.nowMs);
    if (!this.changed) return;
    this.changed = false;
    this.data.nowMs = this.simulation.nowMs;
    this.out.push(...this.data.wake());
  }

  cached(instance = 0) {
    return this.data.caches
      .get(instance)
      .list()
      .map(({ prefix }) => String(prefix));
  }

  /** The state of each prefix with each Map-Server. */
  states() {
    const { registrars, database } = this.node.etr;
    return registrars.flatMap((registrar) =>
      [...database.mappings.values()].map((mapping) => registrar.statusOf(mapping).state),
    );
  }

  drops() {
    return Object.fromEntries(Object.entries(this.node.env.drops).filter(([, count]) => count > 0));
  }

  kill() {
    this.simulation.routers.delete(this);
  }

  stop() {
    for (const registrar of this.node.etr?.registrars ?? []) registrar.withdraw();
    this.kill();
  }
}
