/** Two routers' probing and route control, on simulated links and a clock that is a number. */
import { SILENT } from "../../src/base/log.js";
import { parseConfig } from "../../src/config/config.js";
import { Address } from "../../src/net/address.js";
import { Prober } from "../../src/reachability/prober.js";
import { Reachability } from "../../src/reachability/reachability.js";
import { proberSettingsOf } from "../../src/router/sidecar.js";
import { InstanceFlag } from "../../src/tables/shared.js";
import { Harness } from "./forwarder-harness.js";
import { packet } from "./packets.js";
import { Random } from "./random.js";

export const LOCATORS = { a1: "192.0.2.1", a2: "192.0.2.2", b1: "198.51.100.1", b2: "198.51.100.2" };
const nameOf = (address) => Object.keys(LOCATORS).find((name) => LOCATORS[name] === String(address));

export class PathSimulation {
  nowMs = 1000;
  /** By locator name. The delay is one way. */
  readonly links = Object.fromEntries(
    Object.keys(LOCATORS).map((name) => [name, { delayMs: 1, jitterMs: 0, loss: 0 }]),
  );
  /** Every datagram that was sent. */
  readonly wire = [];
  readonly a: ProbingRouter;
  readonly b: ProbingRouter;
  /** Whether site A sends a packet every 100 ms. */
  busy = true;
  private readonly generator = new Random(4);
  private flying = [];
  private trafficAtMs = 0;

  /** Site A maps 10.2.0.0/24 to b1 and b2, with these priorities. */
  constructor(config = {}, priorities = [1, 1], configOfB = {}) {
    this.a = new ProbingRouter(this, {
      locators: [LOCATORS.a1, LOCATORS.a2],
      eids: "10.1.0.0/24",
      ...config,
    });
    this.b = new ProbingRouter(this, {
      locators: [LOCATORS.b1, LOCATORS.b2],
      eids: "10.2.0.0/24",
      ...configOfB,
    });
    this.a.data.map(
      "10.2.0.0/24",
      priorities.map((priority, i) => ({ address: LOCATORS[`b${i + 1}`], priority })),
    );
  }

  readonly random = () => (this.generator.word() >>> 0) / 2 ** 32;

  delay(delaysMs: Record<string, number>) {
    for (const [name, ms] of Object.entries(delaysMs)) this.links[name].delayMs = ms;
  }

  post(from: Address, to: Address, bytes: Uint8Array) {
    this.wire.push({ from: String(from), to: String(to), bytes, atMs: this.nowMs });
    const links = [from, to].map((address) => this.links[nameOf(address)]);
    if (links.some((link) => !link || this.random() < link.loss)) return;
    const atMs = links.reduce(
      (ms, { delayMs, jitterMs }) => ms + delayMs + jitterMs * this.random(),
      this.nowMs,
    );
    this.flying = [...this.flying, { from, to, bytes, atMs }].sort((x, y) => x.atMs - y.atMs);
  }

  /** Returns the time that it ran, which is less than `ms` if `until` came true. */
  run(ms: number, until = () => false) {
    const startMs = this.nowMs;
    while (!until()) {
      const nextMs = Math.min(
        this.flying[0]?.atMs ?? Infinity,
        this.trafficAtMs,
        this.a.wakeAtMs,
        this.b.wakeAtMs,
      );
      this.nowMs = this.a.data.nowMs = Math.max(this.nowMs, Math.min(nextMs, startMs + ms));
      if (nextMs >= startMs + ms) return ms;
      while (this.flying[0]?.atMs <= this.nowMs) {
        const { from, to, bytes } = this.flying.shift();
        this[nameOf(to)[0]].prober.receive(
          { bytes, from: { address: from, port: 4342 }, local: to },
          this.nowMs,
        );
      }
      if (this.trafficAtMs <= this.nowMs) {
        this.trafficAtMs = this.nowMs + 100;
        if (this.busy) this.a.data.fromSite([packet()]);
      }
      this.a.advance();
      this.b.advance();
    }
    return this.nowMs - startMs;
  }

  /** The shares of site A's paths that have any, by names such as "a1 b2". */
  shares(trafficClass = 0) {
    const { candidates, group } = this.set;
    const all = candidates.map(({ path: { pair, record } }) => [
      `${nameOf(pair.local.address)} ${nameOf(pair.remote)}`,
      this.a.data.paths.table.shareOf(group, record, trafficClass),
    ]);
    return Object.fromEntries(all.filter(([, share]) => share !== 0));
  }

  used(trafficClass = 0) {
    return Object.keys(this.shares(trafficClass)).sort().join(", ");
  }

  /** The time until these paths are the ones in use, or the limit. */
  timeTo(paths: string, limitMs = 60_000) {
    return this.run(limitMs, () => this.used() === paths);
  }

  /** How often the paths in use change. */
  switchesIn(ms: number) {
    let [switches, last] = [0, this.set.lastSwitch];
    const { set } = this;
    this.run(ms, () => {
      if (set.lastSwitch !== last) switches++;
      last = set.lastSwitch;
      return false;
    });
    return switches;
  }

  reportOf(local: string, remote: string) {
    return this.a.data.paths
      .all()
      .find(({ pair }) => nameOf(pair.local.address) === local && nameOf(pair.remote) === remote).pair.report;
  }

  get set() {
    return this.a.data.caches.get(0).match(Address.from("10.2.0.2")).set;
  }
}

class ProbingRouter {
  readonly data: Harness;
  prober: Prober;
  /** Replaces the prober, as when its thread has died. */
  readonly restart: () => void;
  readonly reachability: Reachability;
  private readonly events = [];

  constructor(
    private readonly simulation: PathSimulation,
    source: object,
  ) {
    const { random } = simulation;
    const config = parseConfig(JSON.stringify(source));
    const locators = config.locators.map(({ address, priority }) => ({ address: String(address), priority }));
    const flags = config.network === "trusted" ? InstanceFlag.Trusted : 0;
    const data = (this.data = new Harness(locators, flags, config.eids.map(String), { config, random }));
    const settings = proberSettingsOf(config, data.tables);
    const start = () =>
      new Prober(settings, {
        send: (bytes, local, to) => simulation.post(data.locals[local].address, to.address, bytes),
        post: (event) => this.events.push(event),
        randomNonce: () => BigInt(Math.floor(random() * 2 ** 32)),
        random,
      });
    this.prober = start();
    this.restart = () => {
      this.prober = start();
      this.reachability.forgetOrders();
    };
    const options = {
      ...settings,
      locals: data.locals,
      clusterBits: config.probing.cluster,
      routeLength: () => 0,
    };
    this.reachability = new Reachability(
      data.paths,
      options,
      (command) => this.prober.command(command, simulation.nowMs),
      SILENT,
    );
  }

  get wakeAtMs() {
    return this.events.length > 0 ? 0 : Math.min(...this.roles.map(({ wakeAtMs }) => wakeAtMs));
  }

  advance() {
    for (const role of this.roles)
      if (role.wakeAtMs <= this.simulation.nowMs) role.advance(this.simulation.nowMs);
    for (const { type, reports, sender, locators } of this.events.splice(0)) {
      if (type === "reports") this.reachability.onReports(reports);
      if (type === "lost") this.reachability.onLost(Address.from(sender), locators.map(Address.from));
    }
  }

  private get roles() {
    return [this.reachability, this.prober, this.data.steering.routeControl];
  }
}
