import type { Log } from "../base/log.js";
import type { Family } from "../net/address.js";
import type { Announcer } from "./announcer.js";
import type { Source } from "./importer.js";
import type { Rib } from "./rib.js";
import type { Feed } from "./route.js";

/** A neighbour that stays away this long is not coming back. */
const LONGEST_STALE_MS = 24 * 3_600_000;
/** For a neighbour that sends no End-of-RIB. */
const RESYNC_MS = 300_000;

/**
 * The state of one BGP session, and so of its routes. When it ends they stay, as stale; after `staleMs` they
 * serve only the prefixes that have no other; and they go once a new session has not repeated them.
 */
export class Session {
  isUp = false;
  changedMs: number;
  /** Why it last ended. */
  problem: string | undefined;
  /** Routes that were not taken: they had been through this AS, or were too long or too many. */
  refused = 0;
  /** When the routes of each ended session become the last resort, the earliest first. */
  private readonly demotions: number[] = [];
  /** So that a repeated End-of-RIB does not walk the whole table again. */
  private readonly swept = new Set<Family>();
  private sweepAtMs = Infinity;

  constructor(
    readonly feed: Feed,
    readonly as: number,
    readonly source: Source,
    readonly announcer: Announcer | undefined,
    private readonly context: { rib: Rib; staleMs: number; log: Log },
    nowMs: number,
  ) {
    this.changedMs = nowMs;
  }

  get wakeAtMs(): number {
    return Math.min(this.demotions.at(0) ?? Infinity, this.sweepAtMs);
  }

  onUp(nowMs: number): void {
    this.isUp = true;
    this.changedMs = nowMs;
    this.problem = undefined;
    if (this.feed.routes > 0) this.sweepAtMs = nowMs + RESYNC_MS;
    this.context.log.info({ neighbour: this.feed.address }, "BGP session is up");
  }

  onDown(problem: string, nowMs: number): void {
    const { feed, context } = this;
    this.problem = problem;
    if (!this.isUp) return;
    this.isUp = false;
    this.changedMs = nowMs;
    feed.generation++;
    this.demotions.push(nowMs + context.staleMs);
    this.swept.clear();
    this.sweepAtMs = nowMs + LONGEST_STALE_MS;
    context.log.warn({ neighbour: feed.address, cause: problem }, "BGP session is down; keeping its routes");
  }

  onEndOfRib(family: Family): void {
    if (!this.swept.has(family)) this.context.rib.sweep(this.feed, family);
    this.swept.add(family);
  }

  advance(nowMs: number): void {
    const { rib } = this.context;
    while ((this.demotions.at(0) ?? Infinity) <= nowMs) {
      this.demotions.shift();
      this.feed.demotedBefore++;
      for (const destination of rib.withStale(this.feed)) rib.changed.add(destination);
    }
    if (this.sweepAtMs <= nowMs) {
      this.sweepAtMs = Infinity;
      rib.sweep(this.feed);
    }
  }
}
