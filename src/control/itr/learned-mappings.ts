import { Rotation } from "../../base/rotation.js";
import type { RemoteLocator } from "../../mapping/locator-set.js";
import type { MapCache } from "../../mapping/map-cache.js";
import type { Address } from "../../net/address.js";
import { TablesFullError } from "../../tables/pool.js";
import { Verdict } from "../../tables/shared.js";
import type { Action, MappingRecord } from "../../wire/record.js";
import { EidMap, eidCovers, eidText, wirePrefix, type Eid } from "../eid.js";
import type { Environment, Role } from "../environment.js";
import { ownLocatorRecord, remoteLocatorsOf } from "../locators.js";

const SWEEP_MS = 1000;
const SWEEPS_PER_PASS = 5;
/** An entry used this lately is busy: it is refreshed, and never evicted. */
const BUSY_MS = 30_000;
/** Leaves time for every retransmission. */
const REFRESH_LEAD_MS = 20_000;
const MAX_TTL_MINUTES = 7 * 24 * 60;
/** The life of an entry that may not be cached: long enough for the held packets to leave. */
const BRIEF_MS = 100;
/** The packets that waited for an entry this new may not have left yet. */
const FRESH_MS = 1000;
const GLEANED_MS = 3000;
const MAX_EVICTION_STEPS = 256;

const VERDICTS: Record<Action, Verdict> = {
  "no-action": Verdict.Discard,
  "natively-forward": Verdict.ForwardNatively,
  "send-map-request": Verdict.Resolve,
  drop: Verdict.Unreachable,
  "drop-policy-denied": Verdict.PolicyDenied,
  "drop-auth-failure": Verdict.AuthenticationFailed,
  "unassigned-6": Verdict.Discard,
  "unassigned-7": Verdict.Discard,
};

export type Cache = Pick<MapCache, "set" | "delete" | "has" | "match" | "takeUsed" | "locatorsOf">;

export interface CacheOptions {
  /** By Instance ID. */
  readonly caches: ReadonlyMap<number, Cache>;
  readonly proxyEtrs: readonly RemoteLocator[];
  readonly limit: number;
  readonly idleTimeoutMs: number;
  readonly usesVersions: boolean;
  /** Tells forwarders to try their held packets again. */
  readonly onChange: () => void;
}

/** The Map-Reply that a record came in. */
interface Source {
  readonly from: Address;
  readonly widest: Eid;
}

export interface Learned {
  readonly eid: Eid;
  readonly firstMs: number;
  /** Undefined unless it is negative. */
  action: Action | undefined;
  version: number;
  from: Address;
  /** It came from a data packet, and is not verified yet. */
  gleaned: boolean;
  expiresMs: number;
  /** Since when its refreshes have been told that its site is not registered. */
  deniedMs?: number | undefined;
  usedMs: number;
  /** How many looks have found it used, since it was last idle. */
  uses: number;
}

/**
 * The lives of the map-cache entries that Map-Replies made: refresh, expiry and eviction.
 *
 * New entries are on probation, and become established by being used twice. Only those on probation are
 * evicted, so a scan competes with nothing but itself.
 */
export class LearnedMappings implements Role {
  wakeAtMs = Infinity;
  readonly byEid = new EidMap<Learned>();
  private readonly all = new Rotation<Learned>();
  private readonly probation = new Rotation<Learned>();
  private readonly brief = new Set<Learned>();
  private sweepAtMs = Infinity;

  constructor(
    private readonly env: Pick<Environment, "log" | "counts">,
    public options: CacheOptions,
    private readonly refresh: (eid: Eid, nowMs: number) => void,
  ) {}

  /** @param briefly For an answer that may be used but not kept. */
  install(
    eid: Eid,
    record: MappingRecord,
    { from, widest }: Source,
    nowMs: number,
    briefly: boolean,
  ): boolean {
    const { options } = this;
    const cache = options.caches.get(eid.instance);
    const known = this.byEid.get(eid);
    if (!cache || this.isUnderStatic(eid, cache)) return true;
    briefly ||= !(known && this.all.has(known)) && !this.makeRoom(widest, nowMs);

    const action = record.locators.length === 0 ? record.action : undefined;
    const version = options.usesVersions && !action ? record.version : 0;
    try {
      cache.set(
        eid.prefix,
        action ? this.fateOf(action, eid.instance) : remoteLocatorsOf(record.locators),
        version,
      );
    } catch (error) {
      if (!(error instanceof TablesFullError)) throw error;
      this.env.log.error({ eid: eidText(eid) }, "the forwarding tables are full");
      return false;
    }

    const expiresMs = nowMs + (briefly ? BRIEF_MS : 60_000 * Math.min(record.ttlMinutes, MAX_TTL_MINUTES));
    const learned = Object.assign(known ?? { eid, firstMs: nowMs, usedMs: nowMs, uses: 0 }, {
      action,
      version,
      from,
      gleaned: false,
      deniedMs: undefined,
      expiresMs,
    });
    this.byEid.set(eid, learned);
    if (briefly) {
      this.brief.add(learned);
    } else if (this.brief.delete(learned) || !known) {
      this.all.add(learned);
      this.probation.add(learned);
    }
    this.sweepAtMs = Math.min(this.sweepAtMs, nowMs + SWEEP_MS);
    this.wakeAtMs = Math.min(this.wakeAtMs, this.sweepAtMs, expiresMs);
    options.onChange();
    return !briefly;
  }

  glean(eid: Eid, rloc: Address, nowMs: number): void {
    const locators = [ownLocatorRecord({ address: rloc, priority: 1, weight: 100 }, true)];
    const record = {
      ...wirePrefix(eid),
      ttlMinutes: 0,
      action: "no-action",
      authoritative: false,
      version: 0,
      locators,
    } as const;
    this.install(eid, record, { from: rloc, widest: eid }, nowMs, true);
    const learned = this.byEid.get(eid);
    if (learned) Object.assign(learned, { gleaned: true, expiresMs: nowMs + GLEANED_MS });
  }

  remove(learned: Learned): void {
    this.options.caches.get(learned.eid.instance)?.delete(learned.eid.prefix);
    this.forget(learned);
  }

  /** Returns how many there were. */
  removeAll(isDoomed: (learned: Learned) => boolean): number {
    const doomed = [...this.byEid.values()].filter(isDoomed);
    for (const learned of doomed) this.remove(learned);
    return doomed.length;
  }

  /** For a static mapping that is about to be written over what was learned. */
  yieldTo(eid: Eid): void {
    const same = this.byEid.get(eid);
    if (same) this.forget(same);
    for (const inner of [...this.byEid.inside(eid)]) this.remove(inner);
  }

  advance(nowMs: number): void {
    for (const learned of this.brief) if (learned.expiresMs <= nowMs) this.remove(learned);
    if (this.sweepAtMs <= nowMs) {
      this.all.sweep(SWEEPS_PER_PASS, (learned) => this.tend(learned, nowMs));
      this.sweepAtMs = this.all.size > 0 ? nowMs + SWEEP_MS : Infinity;
    }
    this.wakeAtMs = Math.min(this.sweepAtMs, this.brief.size > 0 ? nowMs + BRIEF_MS : Infinity);
  }

  /** The positive entries that have carried traffic since `sinceMs`. */
  usedSince(sinceMs: number): Learned[] {
    return [...this.all].filter(({ action, usedMs }) => !action && usedMs >= sinceMs);
  }

  private forget(learned: Learned): void {
    this.byEid.delete(learned.eid);
    for (const set of [this.all, this.probation, this.brief]) set.delete(learned);
  }

  private tend(learned: Learned, nowMs: number): void {
    this.look(learned, nowMs);
    const busy = nowMs - learned.usedMs < BUSY_MS;
    if (!busy) {
      learned.uses = 0;
      this.probation.add(learned);
    }
    const idle = nowMs - learned.usedMs >= this.options.idleTimeoutMs;
    const ending = learned.expiresMs - nowMs <= REFRESH_LEAD_MS;
    if (!idle && !ending) return;
    // Without its exceptions a covering entry would send their traffic astray, so they live as long as it.
    const isException = this.isException(learned);
    const needed = (busy && learned.action !== "send-map-request") || isException;
    // When the mapping system is silent, an old mapping is a better guess than none.
    if ((idle && !isException) || (nowMs >= learned.expiresMs && !needed)) this.remove(learned);
    else if (needed && ending) this.refresh(learned.eid, nowMs);
  }

  /** Returns whether the entry has been used since the last look. */
  private look(learned: Learned, nowMs: number): boolean {
    if (!this.options.caches.get(learned.eid.instance)?.takeUsed(learned.eid.prefix)) return false;
    learned.usedMs = nowMs;
    if (++learned.uses >= 2) this.probation.delete(learned);
    return true;
  }

  /** @param spared What is inside this is about to be its exceptions. */
  private makeRoom(spared: Eid, nowMs: number): boolean {
    for (let steps = 0; this.all.size >= this.options.limit; steps++) {
      const victim = this.probation.next();
      if (!victim || steps === MAX_EVICTION_STEPS) return false;
      if (this.look(victim, nowMs) || this.isException(victim) || eidCovers(spared, victim.eid)) continue;
      this.evict(victim, nowMs);
    }
    return true;
  }

  /** One burst of answers can turn the cache over before a forwarder has seen any of them. */
  private evict(victim: Learned, nowMs: number): void {
    this.env.counts["map-cache-evictions"]++;
    if (nowMs - victim.firstMs >= FRESH_MS) {
      this.remove(victim);
      return;
    }
    for (const set of [this.all, this.probation]) set.delete(victim);
    victim.expiresMs = nowMs + BRIEF_MS;
    this.brief.add(victim);
    this.wakeAtMs = Math.min(this.wakeAtMs, victim.expiresMs);
  }

  private isException({ eid }: Learned): boolean {
    return this.byEid.covering(eid).length > 1;
  }

  /** What the operator has configured stands, whatever a peer says. */
  private isUnderStatic({ instance, prefix }: Eid, cache: Cache): boolean {
    const found = cache.has(prefix) ? prefix : cache.match(prefix.address)?.prefix;
    return found !== undefined && found.covers(prefix) && !this.byEid.get({ instance, prefix: found });
  }

  private fateOf(action: Action, instance: number): readonly RemoteLocator[] | Verdict {
    const { proxyEtrs } = this.options;
    if (action !== "natively-forward") return VERDICTS[action];
    // A tenant has no native side.
    if (instance !== 0) return Verdict.Discard;
    return proxyEtrs.length > 0 ? proxyEtrs : Verdict.ForwardNatively;
  }
}
