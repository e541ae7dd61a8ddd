import type { Log } from "../base/log.js";
import type { Role as TimedRole } from "../control/environment.js";
import type { PathIds } from "../mapping/path-ids.js";
import type { Address } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import { TablesFullError } from "../tables/pool.js";
import { Allocator, type AllocatorOptions, type Holder } from "./allocator.js";
import { Announcer, type Speaker } from "./announcer.js";
import type { BgpEvent, Nlri } from "./bgp-events.js";
import { Importer, type Exit, type Source } from "./importer.js";
import { Offers } from "./offers.js";
import { PullServer, type PullOptions } from "./pull-server.js";
import { Rib } from "./rib.js";
import { newFeed, type Attributes, type Feed, type Role, type UsableBody } from "./route.js";
import { select, type Selection } from "./selection.js";
import { Session } from "./session.js";

/** So that a full table does not hold up a failover. */
const PREFIXES_PER_TURN = 500;
const MAX_ROUTES_PER_FEED = 4_000_000;

export interface NeighbourOptions extends Omit<Source, "isInternal"> {
  readonly address: Address;
  readonly as: number;
  readonly role: Role;
  readonly from: Holder;
  readonly selection: Selection;
  readonly speaker: Speaker;
}

export interface DistributorOptions {
  readonly as: number;
  readonly locators: readonly Address[];
  readonly eids: readonly Prefix[];
  readonly neighbours: readonly NeighbourOptions[];
  readonly exits: readonly Exit[];
  readonly pull: PullOptions;
  /** Undefined for a router that forwards nothing. */
  readonly transit: { readonly pathIds: PathIds; readonly ids: AllocatorOptions } | undefined;
  readonly endsAtTransit: boolean;
  /** Writes this router's own map-cache, if it has use for one. */
  readonly map: ((prefix: Prefix, kept: UsableBody[]) => void) | undefined;
  readonly selection: Selection;
  /** Undefined for no dampening. */
  readonly halfLifeMs: number | undefined;
  readonly staleMs: number;
}

/**
 * The mapping distributor (Misseri 2013, §2.2 and §3.2): turns BGP routes into this router's own mappings, into
 * announcements with Path-IDs for its neighbours, and into Map-Replies for its customers.
 */
export class Distributor implements TimedRole {
  readonly rib: Rib;
  readonly sessions: readonly Session[];
  readonly allocator: Allocator | undefined;
  readonly pullServer: PullServer;
  private readonly importer: Importer;
  private readonly offers: Offers;

  constructor(
    public options: DistributorOptions,
    private readonly log: Log,
    nowMs: number,
  ) {
    const { transit } = options;
    this.rib = new Rib(options.halfLifeMs);
    this.rib.own = options.eids;
    this.importer = new Importer(options.as, options.locators, options.exits);
    const allocator = (this.allocator = transit && new Allocator(transit.pathIds, transit.ids));
    this.offers = new Offers(transit && allocator && { ...transit, allocator }, options.endsAtTransit, log);
    this.pullServer = new PullServer(options.pull, this.rib, this.offers);
    this.sessions = options.neighbours.map((neighbour) => this.sessionWith(neighbour, nowMs));
  }

  get wakeAtMs(): number {
    if (this.rib.changed.size > 0) return 0;
    const others = [this.allocator, this.pullServer, ...this.sessions];
    return Math.min(this.rib.reviewAtMs, ...others.map((other) => other?.wakeAtMs ?? Infinity));
  }

  advance(nowMs: number): void {
    const { rib } = this;
    rib.review(nowMs);
    for (const session of this.sessions) session.advance(nowMs);
    let budget = PREFIXES_PER_TURN;
    for (const destination of rib.changed) {
      if (budget-- === 0) break;
      rib.changed.delete(destination);
      this.distribute(destination.prefix, nowMs);
    }
    this.pullServer.advance(nowMs);
    this.allocator?.advance(nowMs);
  }

  /** Takes the EIDs, locators and map-cache of other options. */
  use({ eids, locators, map }: DistributorOptions, nowMs: number): void {
    const before = this.options;
    this.options = { ...before, eids, locators, map };
    this.importer.locators = locators;
    this.rib.own = eids;
    const isNew = (eid: Prefix, others: readonly Prefix[]): boolean =>
      !others.some((other) => other.equals(eid));
    for (const { announcer } of this.sessions) {
      for (const eid of before.eids) if (isNew(eid, eids)) announcer?.update(eid, [], nowMs);
      for (const eid of eids) announcer?.originate(eid, nowMs);
    }
    for (const destination of this.rib.destinations.values()) this.rib.changed.add(destination);
  }

  onEvent(event: BgpEvent, nowMs: number): void {
    const session = this.sessions.find(({ feed }) => feed.address.equals(event.neighbour));
    if (!session) return;
    const { feed, source } = session;
    if (event.type === "open") feed.routerId = event.routerId;
    else if (event.type === "up") session.onUp(nowMs);
    else if (event.type === "down") session.onDown(event.reason, nowMs);
    else if (event.type === "end-of-rib") session.onEndOfRib(event.family);
    else if (event.type === "withdraw") this.withdraw(feed, event.routes, nowMs);
    else session.refused += this.announce(feed, source, event.routes, event.attributes, nowMs);
  }

  /**
   * Returns how many were refused.
   * @param source Undefined for a file.
   */
  announce(
    feed: Feed,
    source: Source | undefined,
    routes: readonly Nlri[],
    attributes: Attributes,
    nowMs: number,
  ): number {
    const body =
      feed.routes < MAX_ROUTES_PER_FEED ? this.importer.import(feed, source, attributes) : undefined;
    if (!body) {
      // They replace whatever the feed said before.
      this.withdraw(feed, routes, nowMs);
      return routes.length;
    }
    let refused = 0;
    for (const { prefix, addPathId } of routes)
      if (!this.rib.announce(prefix, addPathId, body, nowMs)) refused++;
    return refused;
  }

  withdraw(feed: Feed, routes: readonly Nlri[], nowMs: number): void {
    for (const { prefix, addPathId } of routes) this.rib.withdraw(prefix, addPathId, feed, nowMs);
  }

  private distribute(prefix: Prefix, nowMs: number): void {
    const { map, selection, eids } = this.options;
    const routes = this.rib.usable(prefix);
    try {
      this.offers.follow(prefix, routes);
      if (!eids.some((eid) => eid.equals(prefix)))
        for (const { announcer } of this.sessions) announcer?.update(prefix, routes, nowMs);
      this.pullServer.onChange(prefix, nowMs);
      map?.(prefix, select(routes, selection));
    } catch (error) {
      if (!(error instanceof TablesFullError)) throw error;
      this.log.error({ prefix }, "the forwarding tables are full");
    }
  }

  private sessionWith(neighbour: NeighbourOptions, nowMs: number): Session {
    const { as: ownAs, eids, staleMs } = this.options;
    const { address, as, role, from, selection, local, speaker } = neighbour;
    const isInternal = as === ownAs;
    const feed = newFeed(address, role, 0);
    const recipient = { role, as: isInternal ? undefined : as, feed, selection, from, entry: local };
    // Any other neighbour would send plain IP packets for what it was told of.
    const announcer = neighbour.speaksPathIds
      ? new Announcer(recipient, ownAs, this.offers, speaker)
      : undefined;
    for (const eid of eids) announcer?.originate(eid, nowMs);
    return new Session(
      feed,
      as,
      { ...neighbour, isInternal },
      announcer,
      { rib: this.rib, staleMs, log: this.log },
      nowMs,
    );
  }
}
