import { setBounded } from "../../base/bounded.js";
import { DeadlineQueue } from "../../base/deadline-queue.js";
import { Secret } from "../../base/secret.js";
import { TokenBuckets } from "../../base/token-buckets.js";
import type { Address } from "../../net/address.js";
import type { MapNotifyAck } from "../../wire/map-notify.js";
import { recordBytes, type MappingRecord } from "../../wire/record.js";
import { EidMap, eidOf, eidText, wirePrefix, type Eid } from "../eid.js";
import { maxMessageBytes, type Endpoint, type Environment, type Role } from "../environment.js";
import { pubSubKeyOf } from "../lisp-sec/one-time-keys.js";
import { PROTECTION_BYTES } from "../lisp-sec/protected-reply.js";
import { hopsOf } from "../locators.js";
import { denial, isUnsubscription, type Inquiry, type Replier } from "../replier.js";
import { authenticate, encodeSigned, signingFor, type Signing } from "../signing.js";
import { mergedRecord, type Holding } from "./holding.js";
import { NOTIFY_WAITS_MS } from "./notifier.js";

/** After the last send too, there is time to answer. */
const WAITS_MS = [...NOTIFY_WAITS_MS, NOTIFY_WAITS_MS[0]];
/** Beyond the TTL of the mapping, within which a subscriber must have asked again. */
const GRACE_MS = 60_000;
const MAX_LIFETIME_MS = 24 * 3_600_000;
/** With more than this waiting, the subscriber is told to forget the whole prefix and ask again. */
const MAX_CHANGES = 64;
const MAX_USED_KEYS = 200_000;
const MAX_RLOCS = 4;
const SENDS_PER_TICK = 256;
const PAUSE_MS = 20;

export interface Subscription {
  /** Its sponsor and xTR-ID, so that one ITR cannot speak for another that has a different key. */
  readonly subscriber: string;
  readonly sponsor: string;
  readonly xtrId: string;
  readonly eid: Eid;
  readonly rlocs: readonly Endpoint[];
  readonly local: Address;
  readonly signing: Signing;
  readonly expiresMs: number;
  /** Of the last Map-Notify. */
  nonce: bigint;
  /** The prefixes whose news has not been sent, by their text. */
  readonly changes: Map<string, Eid>;
  /** One at a time, as a subscriber takes any but the newest for a replay. */
  unacknowledged: { readonly bytes: Uint8Array; readonly changes: readonly Eid[]; sends: number } | undefined;
}

/** Keeps ITRs' subscriptions, and sends them each change (RFC 9437). */
export class Publisher implements Role {
  private readonly byEid = new EidMap<Map<string, Subscription>>();
  private readonly byNonce = new Map<bigint, Subscription>();
  private readonly deadlines = new DeadlineQueue<Subscription>();
  /** One-Time Keys, each with the nonce of its request. */
  private readonly usedKeys = new Map<string, bigint>();
  /** In bytes. What exceeds this waits. */
  private readonly perItr = new TokenBuckets(200_000, 200_000);
  private readonly allItrs = new TokenBuckets(5_000_000, 1_000_000);
  private pausedUntilMs = 0;
  private limit = 0;

  constructor(
    private readonly env: Environment,
    private readonly holdings: EidMap<Holding>,
    private readonly replier: Replier,
  ) {}

  get wakeAtMs(): number {
    return Math.max(this.deadlines.nextMs, this.pausedUntilMs);
  }

  get size(): number {
    return this.deadlines.size;
  }

  list(): Subscription[] {
    return [...this.byEid.values()].flatMap((bySubscriber) => [...bySubscriber.values()]);
  }

  /** Ends the subscriptions that are no longer allowed, or have no room. */
  use(sponsors: ReadonlySet<string>, limit: number): void {
    this.limit = limit;
    for (const each of this.list()) if (!sponsors.has(each.sponsor) || this.size > limit) this.remove(each);
  }

  /**
   * Returns false if the request is to get a Map-Reply as any other.
   * @param answer The records that a Map-Reply would have, the widest first.
   */
  onRequest(inquiry: Inquiry, question: Eid, answer: () => MappingRecord[], nowMs: number): boolean {
    const { env } = this;
    const { request, protection, datagram, replyTo } = inquiry;
    if (this.replier.refuseUnsponsored(inquiry, nowMs)) return true;
    if (!protection?.sponsor || !request.identity || !request.records[0].notify) return false;
    const { otk, wrapping, sponsor } = protection;
    const { nonce, identity } = request;
    if (this.isReplay(inquiry, otk.toString("base64"), question, nowMs)) return true;

    const subscriber = `${sponsor} ${identity.xtrId}`;
    const signing = signingFor(new Secret(pubSubKeyOf(otk, nonce, wrapping)), 0, "sha256", env.strict);
    const records = answer();
    const bytes = encodeSigned({ type: "map-notify", nonce, records, identity: null }, signing);
    const isLeaving = isUnsubscription(request);
    const eid = isLeaving ? question : (eidOf(records[0]) ?? question);
    const earlier = this.byEid.get(eid)?.get(subscriber);
    if (!isLeaving && !earlier && this.size >= this.limit) {
      env.drops["subscriptions-full"]++;
      return false;
    }
    if (!env.mayReflect(datagram, replyTo.address, bytes.length, nowMs)) return true;
    if (earlier) this.remove(earlier);
    env.send("map-notifies-sent", replyTo, bytes, { from: datagram.local });

    const others = request.itrRlocs
      .flatMap(hopsOf)
      .filter((rloc) => !rloc.equals(replyTo.address) && env.sourceFor(rloc));
    // The answer does not name what has been withdrawn, so that is still to be told.
    const untold = [...(earlier?.unacknowledged?.changes ?? []), ...(earlier?.changes.values() ?? [])];
    const subscription = {
      subscriber,
      sponsor,
      xtrId: identity.xtrId,
      eid,
      rlocs: [replyTo.address, ...others]
        .slice(0, MAX_RLOCS)
        .map((address) => ({ address, port: replyTo.port })),
      local: datagram.local,
      signing,
      expiresMs: nowMs + Math.min(60_000 * records[0].ttlMinutes + GRACE_MS, MAX_LIFETIME_MS),
      nonce,
      changes: new Map(untold.map((change) => [eidText(change), change])),
      unacknowledged: { bytes, changes: [], sends: 1 },
    };
    setBounded(this.usedKeys, otk.toString("base64"), nonce, MAX_USED_KEYS);
    if (!isLeaving) this.add(subscription, nowMs);
    return true;
  }

  /** The mapping of a prefix has been registered, changed or lost. */
  changed(eid: Eid, nowMs: number): void {
    for (const bySubscriber of this.byEid.covering(eid))
      for (const subscription of bySubscriber.values()) this.note(subscription, eid, nowMs);
    for (const bySubscriber of this.byEid.inside(eid)) {
      for (const subscription of bySubscriber.values()) {
        const bestLength = this.holdings.covering(subscription.eid).at(0)?.eid.prefix.length ?? 0;
        if (bestLength <= eid.prefix.length) this.note(subscription, subscription.eid, nowMs);
      }
    }
  }

  /** Returns whether its nonce was one of ours. */
  onAck(ack: MapNotifyAck, bytes: Uint8Array, nowMs: number): boolean {
    const subscription = this.byNonce.get(ack.nonce);
    if (!subscription) return false;
    if (!authenticate(bytes, ack, subscription.signing.key, this.env.strict)) {
      this.env.drops["notify-wrong-key"]++;
      return true;
    }
    this.byNonce.delete(ack.nonce);
    subscription.unacknowledged = undefined;
    this.deadlines.set(subscription, subscription.changes.size > 0 ? nowMs : subscription.expiresMs);
    return true;
  }

  advance(nowMs: number): void {
    for (let sends = 0, due = this.deadlines.due(nowMs); due; due = this.deadlines.due(nowMs)) {
      if (due.expiresMs <= nowMs) {
        this.remove(due);
      } else if (++sends > SENDS_PER_TICK || !this.send(due, nowMs)) {
        this.pausedUntilMs = nowMs + (sends > SENDS_PER_TICK ? 1 : PAUSE_MS);
        return;
      }
    }
  }

  /** The ITR's own retransmission is no replay, and the Map-Notify is repeated in any case. */
  private isReplay(inquiry: Inquiry, key: string, question: Eid, nowMs: number): boolean {
    const nonce = this.usedKeys.get(key);
    if (nonce === undefined) return false;
    const confirming = this.byNonce.get(nonce);
    if (confirming) {
      this.hurry(confirming, nowMs);
    } else {
      this.env.drops["subscription-replayed"]++;
      this.env.log.warn(
        { from: inquiry.datagram.from.address },
        "refused a subscription whose key was used before",
      );
      this.replier.reply(inquiry, [[denial(question, 1, "drop-auth-failure")]], nowMs);
    }
    return true;
  }

  private note(subscription: Subscription, eid: Eid, nowMs: number): void {
    if (subscription.changes.size <= MAX_CHANGES) subscription.changes.set(eidText(eid), eid);
    this.hurry(subscription, nowMs);
  }

  /** What is unacknowledged is repeated early only once, or its tries would be used up in a moment. */
  private hurry(subscription: Subscription, nowMs: number): void {
    if ((subscription.unacknowledged?.sends ?? 0) <= 1) this.deadlines.set(subscription, nowMs);
  }

  /** Returns false if nothing at all may be sent for now. */
  private send(subscription: Subscription, nowMs: number): boolean {
    const { rlocs, local, expiresMs } = subscription;
    const notify = (subscription.unacknowledged ??= this.publication(subscription));
    const to = rlocs[notify.sends % rlocs.length];
    const waitMs = WAITS_MS.at(notify.sends);
    if (waitMs === undefined) {
      this.giveUp(subscription);
    } else if (!this.perItr.admit(to.address.toString(), nowMs, notify.bytes.length)) {
      this.deadlines.set(subscription, nowMs + 5 * PAUSE_MS);
    } else if (this.allItrs.admit("", nowMs, notify.bytes.length)) {
      notify.sends++;
      this.env.send("map-notifies-sent", to, notify.bytes, { from: local });
      this.deadlines.set(subscription, Math.min(nowMs + waitMs, expiresMs));
    } else {
      return false;
    }
    return true;
  }

  /** As much of the news as fits one message. */
  private publication(subscription: Subscription): NonNullable<Subscription["unacknowledged"]> {
    const { eid, changes, rlocs, signing } = subscription;
    const isOverrun = changes.size > MAX_CHANGES;
    const [told, records]: [Eid[], MappingRecord[]] = isOverrun
      ? [[...changes.values()], [denial(eid, 0)]]
      : [[], []];
    if (isOverrun) changes.clear();
    let room = Math.min(...rlocs.map(({ address }) => maxMessageBytes(address.family))) - PROTECTION_BYTES;
    for (const [key, change] of changes) {
      const record = this.recordOf(change, eid);
      if ((room -= recordBytes(record)) < 0 && records.length > 0) break;
      records.push(record);
      told.push(change);
      changes.delete(key);
    }
    const nonce = (subscription.nonce = BigInt.asUintN(64, subscription.nonce + 1n));
    this.byNonce.set(nonce, subscription);
    this.env.counts.publications++;
    const bytes = encodeSigned({ type: "map-notify", nonce, records, identity: null }, signing);
    return { bytes, changes: told, sends: 0 };
  }

  /** The subscribed prefix itself may be a part of a wider mapping. */
  private recordOf(change: Eid, subscribed: Eid): MappingRecord {
    const isWhole = change.prefix.equals(subscribed.prefix);
    const holding = isWhole ? this.holdings.covering(change).at(0) : this.holdings.get(change);
    return holding ? { ...mergedRecord(holding), ...wirePrefix(change) } : denial(change, 0);
  }

  /** Says so once, in case only the acknowledgements are lost (§5). */
  private giveUp(subscription: Subscription): void {
    const { eid, nonce, rlocs, local, signing } = subscription;
    this.remove(subscription);
    this.env.drops["subscription-unacknowledged"]++;
    const records = [denial(eid, 0, "drop-auth-failure")];
    const bytes = encodeSigned({ type: "map-notify", nonce, records, identity: null }, signing);
    this.env.send("map-notifies-sent", rlocs[0], bytes, { from: local });
  }

  private add(subscription: Subscription, nowMs: number): void {
    const { eid, subscriber, nonce } = subscription;
    this.byEid.set(
      eid,
      (this.byEid.get(eid) ?? new Map<string, Subscription>()).set(subscriber, subscription),
    );
    this.byNonce.set(nonce, subscription);
    this.deadlines.set(subscription, nowMs + WAITS_MS[0]);
  }

  private remove(subscription: Subscription): void {
    const { eid, subscriber, nonce } = subscription;
    const bySubscriber = this.byEid.get(eid);
    bySubscriber?.delete(subscriber);
    if (bySubscriber?.size === 0) this.byEid.delete(eid);
    if (this.byNonce.get(nonce) === subscription) this.byNonce.delete(nonce);
    this.deadlines.delete(subscription);
  }
}
