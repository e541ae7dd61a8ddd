import { isSame } from "../../base/same.js";
import type { Address } from "../../net/address.js";
import type { MapReply } from "../../wire/map-reply.js";
import type { MapRequest } from "../../wire/map-request.js";
import type { MappingRecord } from "../../wire/record.js";
import { eidCovers, eidOf, hostEid, type Eid } from "../eid.js";
import type { Environment } from "../environment.js";
import { LearnedMappings, type CacheOptions } from "./learned-mappings.js";
import { Resolver, type Demand, type ResolverClient } from "./resolver.js";

/** Sites register every minute, and may need a second try. */
const REREGISTRATION_MS = 130_000;

export interface ItrOptions extends CacheOptions {
  readonly resolvers: readonly Address[];
  readonly isProxy: boolean;
}

interface Answer {
  readonly eid: Eid;
  readonly record: MappingRecord;
}

/** The ITR's control plane: turns misses and SMRs into questions, and their answers into cache entries. */
export class Itr implements ResolverClient {
  readonly resolver: Resolver;
  readonly learned: LearnedMappings;

  constructor(
    env: Environment,
    private options: ItrOptions,
  ) {
    this.resolver = new Resolver(env, options.resolvers, this);
    this.learned = new LearnedMappings(env, options, (eid, nowMs) =>
      this.resolver.ask({ eid, pitr: this.options.isProxy }, nowMs),
    );
  }

  /**
   * Keeps the learned entries that are still valid.
   * @param options Undefined if nothing is to be learned any longer.
   */
  use(options: ItrOptions | undefined): void {
    const { learned } = this;
    const meaningOf = (some: ItrOptions | undefined): unknown[] => [some?.proxyEtrs, some?.usesVersions];
    const isValid = isSame(meaningOf(options), meaningOf(this.options));
    // Another resolver may well know what the last one denied.
    const deniesAlike = isSame(options?.resolvers, this.options.resolvers);
    learned.removeAll(
      ({ eid, action }) =>
        !isValid || (action !== undefined && !deniesAlike) || !this.options.caches.has(eid.instance),
    );
    if (!options) return;
    learned.options = this.options = options;
    this.resolver.use(options.resolvers);
  }

  onMiss(instance: number, sourceEid: Address, destination: Address, nowMs: number): void {
    const eid = hostEid(instance, destination);
    if (!this.isResolved(eid)) this.resolver.ask({ eid, sourceEid, pitr: this.options.isProxy }, nowMs);
  }

  /** Believes a data packet about where its source is, until the mapping system has answered (RFC 9300 §9). */
  glean(instance: number, source: Address, rloc: Address, nowMs: number): void {
    const eid = hostEid(instance, source);
    if (this.learned.byEid.covering(eid).length > 0) return;
    this.learned.glean(eid, rloc, nowMs);
    this.resolver.ask({ eid }, nowMs);
  }

  /** Peers name what changed in the source EID; some put it in the record instead. */
  onSmr({ sourceEid, records }: MapRequest, nowMs: number): void {
    const named = [{ eid: sourceEid }, ...records].flatMap((field) => eidOf(field) ?? []);
    named.slice(0, 2).some(({ instance, prefix }) => this.recheck(instance, prefix.address, nowMs));
  }

  /** Asks the mapping system anew about an address, if it is cached; returns whether it is. */
  recheck(instance: number, address: Address, nowMs: number): boolean {
    const host = hostEid(instance, address);
    const entries = this.learned.byEid.covering(host);
    for (const [i, { eid: cached }] of entries.entries()) {
      // An SMR names a prefix by its first address alone. Any other may have become a more-specific.
      const named = cached.prefix.address.equals(address);
      const demand = { eid: named ? cached : host, smrInvoked: true, pitr: this.options.isProxy };
      if (named || i === 0) this.resolver.ask(demand, nowMs, cached);
    }
    return entries.length > 0;
  }

  isResolved(eid: Eid): boolean {
    const cached = this.learned.byEid.covering(eid).at(0);
    return cached !== undefined && cached.action !== "send-map-request";
  }

  accept({ eid: question, smrInvoked }: Demand, reply: MapReply, from: Address, nowMs: number): boolean {
    const { learned } = this;
    const answers = answersTo(question, reply);
    if (answers.length === 0) return false;
    if (!smrInvoked && this.outlastsDenial(question, answers[answers.length - 1].record, nowMs)) return true;
    const wasCached = learned.byEid.covering(question).length > 0;
    const outdated = this.outdatedBy(question, answers);

    // More-specifics go in first and old entries out last, so that no packet meets a gap or a wrong match.
    const source = { from, widest: answers[answers.length - 1].eid };
    let keep = true;
    for (const { eid, record } of answers) {
      const withdrawn = record.ttlMinutes === 0;
      if (withdrawn && (wasCached || !eidCovers(eid, question))) outdated.push(eid);
      else keep = learned.install(eid, record, source, nowMs, withdrawn || !keep);
    }
    for (const eid of outdated) {
      const entry = learned.byEid.get(eid);
      if (entry) learned.remove(entry);
    }
    return true;
  }

  /**
   * A Map-Server that has restarted denies every site until it registers again, with a short TTL (RFC 9301 §8.3).
   * Of a site that has really gone, it tells by SMR.
   */
  private outlastsDenial(
    question: Eid,
    { locators, ttlMinutes, action }: MappingRecord,
    nowMs: number,
  ): boolean {
    const entry = this.learned.byEid.get(question);
    const isUnregistered = locators.length === 0 && ttlMinutes === 1 && action === "natively-forward";
    if (!entry || entry.action || entry.gleaned || !isUnregistered) return false;
    entry.deniedMs ??= nowMs;
    return nowMs - entry.deniedMs < REREGISTRATION_MS;
  }

  /**
   * The entries that a reply disproves. Cached more-specifics that it merely leaves out are not among
   * them, as not every peer lists those.
   */
  private outdatedBy(question: Eid, answers: readonly Answer[]): Eid[] {
    const { byEid } = this.learned;
    const bestLength =
      answers.find(({ eid }) => eidCovers(eid, question))?.eid.prefix.length ?? question.prefix.length - 1;
    const narrower = byEid.covering(question).filter(({ eid }) => eid.prefix.length > bestLength);
    const widest = answers[answers.length - 1];
    const denials =
      widest.record.locators.length > 0 ? byEid.covering(widest.eid).filter(({ action }) => action) : [];
    return [...narrower, ...denials]
      .map(({ eid }) => eid)
      .filter(({ prefix }) => !answers.some(({ eid }) => eid.prefix.equals(prefix)));
  }
}

/** The widest record that holds the question's address, after those inside it. Any others are not believed. */
function answersTo({ instance, prefix }: Eid, reply: MapReply): Answer[] {
  const all = reply.records.flatMap((record) => {
    const eid = eidOf(record);
    return eid?.instance === instance ? { eid, record } : [];
  });
  all.sort((a, b) => b.eid.prefix.length - a.eid.prefix.length);
  const widest = all.findLast(({ eid }) => eid.prefix.contains(prefix.address));
  return widest ? all.filter(({ eid }) => eidCovers(widest.eid, eid)) : [];
}
