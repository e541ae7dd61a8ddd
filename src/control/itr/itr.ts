import { isSame } from "../../base/same.js";
import { Secret } from "../../base/secret.js";
import type { Address } from "../../net/address.js";
import type { MapNotify } from "../../wire/map-notify.js";
import type { MapRequest } from "../../wire/map-request.js";
import type { MappingRecord } from "../../wire/record.js";
import { eidCovers, eidOf, eidText, hostEid, type Eid } from "../eid.js";
import type { Datagram, Environment } from "../environment.js";
import { pubSubKeyOf, Wrapping } from "../lisp-sec/one-time-keys.js";
import { acknowledge, authenticate } from "../signing.js";
import { LearnedMappings, type CacheOptions } from "./learned-mappings.js";
import { Resolver, type Demand, type ResolverClient, type ResolverOptions } from "./resolver.js";
import { Subscriptions, type Subscriber, type Subscription } from "./subscriptions.js";

/** Sites register every minute, and may need a second try. */
const REREGISTRATION_MS = 130_000;

export interface ItrOptions extends CacheOptions, ResolverOptions {
  readonly isProxy: boolean;
}

interface Answer {
  readonly eid: Eid;
  readonly record: MappingRecord;
}

/** The ITR's control plane: turns misses and SMRs into questions, and their answers into cache entries. */
export class Itr implements ResolverClient, Subscriber {
  readonly resolver: Resolver;
  readonly learned: LearnedMappings;
  readonly subscriptions: Subscriptions;

  constructor(
    private readonly env: Environment,
    private options: ItrOptions,
  ) {
    this.resolver = new Resolver(env, options, this);
    this.learned = new LearnedMappings(env, options, (eid, nowMs) => this.refresh(eid, nowMs));
    this.subscriptions = new Subscriptions(env, this);
  }

  /**
   * Keeps the learned entries that are still valid.
   * @param options Undefined if nothing is to be learned any longer.
   */
  use(options: ItrOptions | undefined): void {
    const { learned } = this;
    const meaningOf = (some: ItrOptions | undefined): unknown[] => [
      some?.proxyEtrs,
      some?.usesVersions,
      some?.lispSec?.required,
      some?.subscriber !== undefined,
    ];
    const isValid = isSame(meaningOf(options), meaningOf(this.options));
    // Another resolver may well know what the last one denied.
    const deniesAlike = isSame(options?.resolvers, this.options.resolvers);
    learned.removeAll(
      ({ eid, action }) =>
        !isValid || (action !== undefined && !deniesAlike) || !this.options.caches.has(eid.instance),
    );
    if (!options?.subscriber) this.subscriptions.clear();
    if (!options) return;
    learned.options = this.options = options;
    this.resolver.use(options);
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

  /** Returns whether it confirms a subscription, or is published under one. */
  onNotify(notify: MapNotify, datagram: Datagram, nowMs: number): boolean {
    const { env, resolver } = this;
    const { nonce, records } = notify;
    const query = resolver.subscribing(nonce);
    if (!query?.protection)
      return resolver.isFarewell(nonce) || this.subscriptions.onNotify(notify, datagram, nowMs);

    // The key depends on the wrapping that the Map-Server saw, which a DDT Map-Resolver takes off.
    const { otk } = query.protection;
    const signing = [Wrapping.Aes, Wrapping.Null]
      .map((wrapping) =>
        authenticate(datagram.bytes, notify, new Secret(pubSubKeyOf(otk, nonce, wrapping)), env.strict),
      )
      .find(Boolean);
    const widest = answersTo(query.demand.eid, records).at(-1);
    if (!signing) {
      env.drops["notify-wrong-key"]++;
    } else if (resolver.settle(query, records, datagram.from.address, nowMs) && widest) {
      this.subscriptions.add(widest.eid, nonce, signing, datagram.from.address, nowMs);
      acknowledge(env, notify, signing, datagram);
      if (widest.record.locators.length > 0) this.doubtUnlisted(widest.eid, records, nowMs);
    }
    return true;
  }

  onPublication(eid: Eid, record: MappingRecord, subscription: Subscription, nowMs: number): void {
    const { learned } = this;
    const around = learned.byEid.covering(eid);
    if (record.ttlMinutes === 0) {
      const inner = eid.prefix.equals(subscription.eid.prefix) ? learned.byEid.inside(eid) : [];
      for (const entry of [learned.byEid.get(eid), ...inner]) if (entry) learned.remove(entry);
    } else if (around.length > 0 && !this.outlastsDenial(eid, record, nowMs)) {
      // Where nothing is cached, the record would lack its more-specifics. Where it has no room, they would lack it.
      const source = { from: subscription.mapServer, widest: subscription.eid };
      if (!learned.install(eid, record, source, nowMs, false))
        for (const entry of around) learned.remove(entry);
    }
  }

  renew(eid: Eid, nowMs: number): boolean {
    const { byEid } = this.learned;
    if (byEid.get(eid)) {
      this.refresh(eid, nowMs);
      return true;
    }
    this.resolver.unsubscribe(eid);
    for (const inner of byEid.inside(eid))
      if (byEid.covering(inner.eid).length === 1 && !this.subscriptions.byEid.get(inner.eid))
        this.refresh(inner.eid, nowMs);
    return false;
  }

  hasRoomToSubscribe(eid: Eid): boolean {
    return this.subscriptions.size < this.options.limit || this.subscriptions.byEid.get(eid) !== undefined;
  }

  accept(
    { eid: question, smrInvoked }: Demand,
    records: readonly MappingRecord[],
    from: Address,
    nowMs: number,
  ): boolean {
    const { learned } = this;
    const answers = answersTo(question, records);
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

  private refresh(eid: Eid, nowMs: number): void {
    this.resolver.ask({ eid, pitr: this.options.isProxy }, nowMs);
  }

  /**
   * A subscription's confirmation lists every more-specific. One that it leaves out was withdrawn while the Map-Server was
   * down, unless its site has yet to register again.
   */
  private doubtUnlisted(subscribed: Eid, records: readonly MappingRecord[], nowMs: number): void {
    const listed = new Set(records.flatMap((record) => eidOf(record) ?? []).map(eidText));
    for (const entry of [...this.learned.byEid.inside(subscribed)]) {
      if (!listed.has(eidText(entry.eid)) && nowMs - (entry.deniedMs ??= nowMs) >= REREGISTRATION_MS)
        this.learned.remove(entry);
    }
  }

  /**
   * A Map-Server that has restarted denies every site until it registers again, with a short TTL (RFC 9301 §8.3).
   * Of a prefix that has moved, it may first hear from the site that stands by, with no reachable locator. Of a site
   * that has really gone, it tells by SMR or publication.
   */
  private outlastsDenial(
    question: Eid,
    { locators, ttlMinutes, action }: MappingRecord,
    nowMs: number,
  ): boolean {
    const entry = this.learned.byEid.get(question);
    const isUnregistered =
      locators.length === 0
        ? ttlMinutes === 1 && action === "natively-forward"
        : !locators.some(({ reachable }) => reachable);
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
function answersTo({ instance, prefix }: Eid, records: readonly MappingRecord[]): Answer[] {
  const all = records.flatMap((record) => {
    const eid = eidOf(record);
    return eid?.instance === instance ? { eid, record } : [];
  });
  all.sort((a, b) => b.eid.prefix.length - a.eid.prefix.length);
  const widest = all.findLast(({ eid }) => eid.prefix.contains(prefix.address));
  return widest ? all.filter(({ eid }) => eidCovers(widest.eid, eid)) : [];
}
