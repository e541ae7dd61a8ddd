/** ASes with one router each: real distributors, forwarders and probers, on simulated links and BGP sessions. */
import { SILENT } from "../../src/base/log.js";
import { isStaticIn, neighboursOf, parseConfig } from "../../src/config/config.js";
import { Distributor } from "../../src/diversity/distributor.js";
import { asPathText } from "../../src/diversity/route.js";
import { Address } from "../../src/net/address.js";
import { Prefix } from "../../src/net/prefix.js";
import { Prober } from "../../src/reachability/prober.js";
import { Reachability } from "../../src/reachability/reachability.js";
import { distributorOptionsOf } from "../../src/router/distribution.js";
import { proberSettingsOf } from "../../src/router/sidecar.js";
import { Harness } from "./forwarder-harness.js";
import { lisp, packet } from "./packets.js";
import { Random } from "./random.js";

const DELAY_MS = 2;

/** AS "A" is 65065, has the locator 198.18.0.65, and originates 10.65.0.0/16. */
export const asOf = (name: string) => 65000 + name.charCodeAt(0);
export const locatorOf = (name: string) => `198.18.0.${name.charCodeAt(0)}`;
export const prefixOf = (name: string) => `10.${name.charCodeAt(0)}.0.0/16`;
const hostOf = (name: string) => `10.${name.charCodeAt(0)}.0.2`;
const nameOf = (address) => String.fromCharCode(Number(String(address).split(".")[3]));

export class Domains {
  nowMs = 1000;
  readonly routers: Record<string, DomainRouter> = {};
  /** Such as "AB". They lose packets and probes, while BGP notices nothing. */
  readonly cuts = new Set<string>();
  /** What each BGP session has yet to deliver, in order. */
  readonly sessions = new Map<string, (() => void)[]>();
  private flying = [];
  readonly random;

  /** @param links "A>B" makes A a provider of B, and "A=B" makes them peers. */
  constructor(links: string, bgp = {}, seed = 1) {
    this.random = new Random(seed);
    const ends = links.split(" ").flatMap(([a, kind, b]) => [
      { own: a, other: b, role: kind === "=" ? "peer" : "customer" },
      { own: b, other: a, role: kind === "=" ? "peer" : "provider" },
    ]);
    for (const name of new Set(ends.map(({ own }) => own))) {
      const neighbours = ends
        .filter(({ own }) => own === name)
        .map(({ other, role }) => ({ address: locatorOf(other), as: asOf(other), role, "path-ids": true }));
      this.routers[name] = new DomainRouter(this, {
        network: "trusted",
        locators: locatorOf(name),
        eids: prefixOf(name),
        bgp: { as: asOf(name), neighbours, ...bgp },
      });
    }
    for (const { own, other } of ends) this.routers[own].hear(locatorOf(other), { type: "up" });
    this.converge();
  }

  /** Delivers BGP messages in a random order until there is none. */
  converge() {
    for (let steps = 0; steps < 100_000; steps++) {
      for (const { distributor } of Object.values(this.routers))
        if (distributor.wakeAtMs <= this.nowMs) distributor.advance(this.nowMs);
      const busy = [...this.sessions.values()].filter(({ length }) => length > 0);
      if (busy.length === 0) return;
      busy[(this.random.word() >>> 0) % busy.length].shift()();
    }
    throw new Error("BGP does not converge");
  }

  say(from, to, news) {
    const key = nameOf(from) + nameOf(to);
    const deliver = () => this.routers[nameOf(to)].hear(from, news);
    this.sessions.set(key, [...(this.sessions.get(key) ?? []), deliver]);
  }

  post(from: Address, to: Address, bytes: Uint8Array) {
    if (!this.isCut(nameOf(from), nameOf(to)))
      this.flying.push({ from, to, bytes, atMs: this.nowMs + DELAY_MS });
  }

  /** Lets time pass for BGP alone. */
  wait(ms: number) {
    this.nowMs += ms;
    this.converge();
  }

  /** Lets time pass with probing. Returns how long it ran. */
  run(ms: number, until = () => false) {
    const startMs = this.nowMs;
    for (; this.nowMs < startMs + ms && !until(); this.nowMs++) {
      while (this.flying[0]?.atMs <= this.nowMs) {
        const { from, to, bytes } = this.flying.shift();
        this.routers[nameOf(to)].prober.receive(
          { bytes, from: { address: from, port: 4342 }, local: to },
          this.nowMs,
        );
      }
      for (const router of Object.values(this.routers)) router.probe();
    }
    return this.nowMs - startMs;
  }

  /** The ASes that the packets of many flows pass, as in "SACD". One that is lost ends in "!". */
  walks(from: string, to: string) {
    const flows = Array.from({ length: 64 }, (_, i) =>
      packet({ source: hostOf(from), destination: hostOf(to), sourcePort: i + 1 }),
    );
    const walks = this.routers[from].data.fromSite(flows).map((sent) => {
      for (let walk = from; ;) {
        const [near, far] = [walk.at(-1), nameOf(sent.remote)];
        const { data } = this.routers[far];
        if (this.isCut(near, far)) return `${walk}!`;
        walk += far;
        const delivered = data.fromUnderlay([
          { bytes: lisp(sent.inner, sent.header), ttl: sent.ttl, from: sent.local },
        ]);
        if (data.sent.length === 0) return delivered.length > 0 ? walk : `${walk}!`;
        [sent] = data.sent;
      }
    });
    return [...new Set(walks)].sort();
  }

  private isCut(a: string, b: string) {
    return this.cuts.has(a + b) || this.cuts.has(b + a);
  }
}

/** With no `network`, what it says is only recorded. */
export class DomainRouter {
  readonly data: Harness;
  readonly distributor: Distributor;
  readonly prober: Prober;
  readonly reachability: Reachability;
  /** By neighbour, and then by Path Identifier. */
  readonly announced: Record<string, Map<number, { prefix; attributes }>> = {};
  readonly replies = [];
  readonly solicited: string[] = [];
  private readonly reports = [];

  constructor(
    private readonly network: Pick<Domains, "nowMs"> & Partial<Domains>,
    source: object,
  ) {
    const config = parseConfig(JSON.stringify(source));
    const own = config.locators[0].address;
    const data = (this.data = new Harness([String(own)], 0, config.eids.map(String)));
    const neighbours = neighboursOf(config).map((addresses) => data.addNeighbour(addresses.map(String)));
    const transit = {
      pathIds: data.pathIds,
      mapCaches: data.caches,
      handOver: ([address]) => neighbours.find(({ neighbour }) => neighbour.addresses[0].equals(address)),
      mapCacheChanged() {},
      isStatic: isStaticIn(config),
    };
    const node = {
      replier: { reply: (_, [records]) => this.replies.push(...records) },
      solicitor: { remember() {}, changed: ({ prefix }) => this.solicited.push(String(prefix)) },
    };
    const speakerTo = (neighbour: Address) => {
      const announced = (this.announced[String(neighbour)] = new Map());
      return {
        announce(prefix, addPathId, attributes) {
          announced.set(addPathId, { prefix, attributes });
          network.say?.(own, neighbour, { type: "announce", routes: [{ prefix, addPathId }], attributes });
        },
        withdraw(prefix, addPathId) {
          announced.delete(addPathId);
          network.say?.(own, neighbour, { type: "withdraw", routes: [{ prefix, addPathId }] });
        },
      };
    };
    const options = distributorOptionsOf(config, config.bgp, transit, node, speakerTo);
    this.distributor = new Distributor(options, SILENT, network.nowMs);

    const settings = proberSettingsOf(config, data.tables);
    const word = () => network.random.word() >>> 0;
    this.prober = new Prober(settings, {
      send: (bytes, _, to) => network.post(own, to.address, bytes),
      post: (event) => event.type === "reports" && this.reports.push(event.reports),
      randomNonce: () => BigInt(word()),
      random: () => word() / 2 ** 32,
    });
    this.reachability = new Reachability(
      data.paths,
      { ...settings, locals: data.locals, clusterBits: undefined, routeLength: () => 0 },
      (command) => this.prober.command(command, network.nowMs),
      SILENT,
    );
  }

  hear(neighbour, news) {
    this.distributor.onEvent({ ...news, neighbour: Address.from(String(neighbour)) }, this.network.nowMs);
    this.distributor.advance(this.network.nowMs);
  }

  /** The next hop is the neighbour unless `more` says otherwise. */
  learn(
    neighbour: string,
    prefix: string,
    asPath: number[],
    { addPathId = 0, nextHop = neighbour, ...more } = {},
  ) {
    const routes = [{ prefix: Prefix.from(prefix), addPathId }];
    this.hear(neighbour, {
      type: "announce",
      routes,
      attributes: { asPath, nextHop: Address.from(nextHop), ...more },
    });
  }

  lose(neighbour: string, prefix: string, addPathId = 0) {
    this.hear(neighbour, { type: "withdraw", routes: [{ prefix: Prefix.from(prefix), addPathId }] });
  }

  /** "PREFIX AS-PATH" for each route that a neighbour holds from us. */
  toldTo(neighbour: string) {
    return [...this.announced[neighbour].values()]
      .map(({ prefix, attributes }) => `${prefix} ${asPathText(attributes.asPath)}`)
      .sort();
  }

  /** "LOCATOR PATH-ID" for each locator of a prefix in the map-cache. */
  mapping(prefix: string) {
    return this.data.caches
      .get(0)
      .locatorsOf(Prefix.from(prefix))
      .map(({ address, pathId }) => `${address} ${pathId ?? 0}`);
  }

  probe() {
    const { nowMs } = this.network;
    this.data.nowMs = nowMs;
    for (const role of [this.reachability, this.prober]) if (role.wakeAtMs <= nowMs) role.advance(nowMs);
    for (const reports of this.reports.splice(0)) this.reachability.onReports(reports);
  }
}
