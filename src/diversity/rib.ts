import { DeadlineQueue } from "../base/deadline-queue.js";
import type { Family } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import { PrefixMap } from "../net/prefix-map.js";
import { Flap, Penalty } from "./dampening.js";
import { asPathText, isStale, type Feed, type Route, type RouteBody, type UsableBody } from "./route.js";

/** From one feed. Each change takes time in proportion to the prefix's routes. */
const MAX_ROUTES_PER_PREFIX = 256;

export interface Destination {
  readonly prefix: Prefix;
  routes: readonly Route[];
}

interface Dampened {
  readonly key: string;
  readonly prefix: Prefix;
  readonly penalty: Penalty;
}

/** Every route that has been learned, and which prefixes have changed. */
export class Rib {
  readonly destinations = new PrefixMap<Destination>();
  /** In the order of their first change. One that has lost its last route is here alone. */
  readonly changed = new Set<Destination>();
  /** This router's EIDs. Routes within them are not used, but kept, as the EIDs may change. */
  own: readonly Prefix[] = [];
  private readonly dampened = new Map<string, Dampened>();
  private readonly reviews = new DeadlineQueue<Dampened>();

  /** @param halfLifeMs Undefined for no dampening. */
  constructor(private readonly halfLifeMs: number | undefined) {}

  get reviewAtMs(): number {
    return this.reviews.nextMs;
  }

  /** Returns whether there was room for it. */
  announce(prefix: Prefix, addPathId: number, body: RouteBody, nowMs: number): boolean {
    const destination = this.destinations.get(prefix) ?? { prefix, routes: [] };
    const old = this.take(destination, body.feed, addPathId);
    if (!old && !this.makeRoom(destination, body.feed)) return false;
    if (old && !isStale(old) && this.halfLifeMs !== undefined && describe(old) !== describe(body))
      this.penalise(prefix, body, Flap.Change, nowMs);
    if (destination.routes.length === 0) this.destinations.set(prefix, destination);
    destination.routes = [...destination.routes, { addPathId, body }];
    body.feed.routes++;
    this.changed.add(destination);
    return true;
  }

  withdraw(prefix: Prefix, addPathId: number, feed: Feed, nowMs: number): void {
    const destination = this.destinations.get(prefix);
    const old = destination && this.take(destination, feed, addPathId);
    if (!destination || !old) return;
    // A route that was replaced under another Path Identifier has only changed.
    const remains = destination.routes.some(({ body }) => flapKey(prefix, body) === flapKey(prefix, old));
    this.penalise(prefix, old, remains ? Flap.Change : Flap.Withdrawal, nowMs);
    this.settle(destination);
  }

  /** Removes a feed's stale routes, of one family or of both. */
  sweep(feed: Feed, family?: Family): void {
    for (const destination of this.withStale(feed)) {
      if (family !== undefined && destination.prefix.family !== family) continue;
      const kept = destination.routes.filter(({ body }) => body.feed !== feed || !isStale(body));
      feed.routes -= destination.routes.length - kept.length;
      destination.routes = kept;
      this.settle(destination);
    }
  }

  withStale(feed: Feed): Destination[] {
    if (feed.generation === 0 || feed.routes === 0) return [];
    return [...this.destinations.values()].filter(({ routes }) =>
      routes.some(({ body }) => body.feed === feed && isStale(body)),
    );
  }

  /** Ends the suppressions that have run out. */
  review(nowMs: number): void {
    for (let due = this.reviews.due(nowMs); due; due = this.reviews.due(nowMs)) {
      const destination = this.destinations.get(due.prefix);
      if (due.penalty.isSuppressed) {
        due.penalty.isSuppressed = false;
        this.reviews.set(due, due.penalty.reviewAtMs);
        if (destination) this.changed.add(destination);
      } else {
        this.reviews.delete(due);
        this.dampened.delete(due.key);
      }
    }
  }

  isSuppressed(prefix: Prefix, body: RouteBody): boolean {
    return this.dampened.size > 0 && this.dampened.get(flapKey(prefix, body))?.penalty.isSuppressed === true;
  }

  usable(prefix: Prefix): UsableBody[] {
    if (this.own.some((eid) => eid.covers(prefix))) return [];
    return (this.destinations.get(prefix)?.routes ?? [])
      .map(({ body }) => body)
      .filter((body): body is UsableBody => body.way !== undefined && !this.isSuppressed(prefix, body));
  }

  /** A stale route gives way, as a new session may repeat it under another Path Identifier. */
  private makeRoom(destination: Destination, feed: Feed): boolean {
    if (destination.routes.length < MAX_ROUTES_PER_PREFIX) return true;
    const held = destination.routes.filter(({ body }) => body.feed === feed);
    if (held.length < MAX_ROUTES_PER_PREFIX) return true;
    const stale = held.find(({ body }) => isStale(body));
    return stale !== undefined && this.take(destination, feed, stale.addPathId) !== undefined;
  }

  private take(destination: Destination, feed: Feed, addPathId: number): RouteBody | undefined {
    const route = destination.routes.find((each) => each.body.feed === feed && each.addPathId === addPathId);
    if (!route) return undefined;
    destination.routes = destination.routes.filter((each) => each !== route);
    feed.routes--;
    return route.body;
  }

  private settle(destination: Destination): void {
    if (destination.routes.length === 0) this.destinations.delete(destination.prefix);
    this.changed.add(destination);
  }

  private penalise(prefix: Prefix, body: RouteBody, flap: Flap, nowMs: number): void {
    if (this.halfLifeMs === undefined) return;
    const key = flapKey(prefix, body);
    const dampened = this.dampened.get(key) ?? { key, prefix, penalty: new Penalty(this.halfLifeMs) };
    dampened.penalty.add(flap, nowMs);
    this.dampened.set(key, dampened);
    this.reviews.set(dampened, dampened.penalty.reviewAtMs);
  }
}

/** A route that comes back may have a new Path Identifier, so it is known by its way. */
function flapKey(prefix: Prefix, { feed, nextHop, way }: RouteBody): string {
  return `${prefix} ${feed.address} ${nextHop} ${way?.key ?? ""}`;
}

function describe({ asPath, nextHop, localPreference, way }: RouteBody): string {
  return `${asPathText(asPath)} ${nextHop} ${localPreference} ${way?.key ?? ""}`;
}
