import { DeadlineQueue } from "../../base/deadline-queue.js";
import { TokenBuckets } from "../../base/token-buckets.js";
import type { Address } from "../../net/address.js";
import type { MapNotify } from "../../wire/map-notify.js";
import type { MappingRecord } from "../../wire/record.js";
import { EidMap, eidCovers, eidOf, eidText, type Eid } from "../eid.js";
import type { Datagram, Environment, Role } from "../environment.js";
import { acknowledge, authenticate, type Signing } from "../signing.js";

/** Nothing tells of a Map-Server's restart, in which it forgets its subscribers. */
const RENEW_MS = 20_000;
const RENEWALS_PER_SECOND = 500;
const PAUSE_MS = 100;

export interface Subscription {
  readonly eid: Eid;
  readonly mapServer: Address;
  readonly signing: Signing;
  readonly confirmedMs: number;
  /** Of the last Map-Notify. */
  nonce: bigint;
  /** Its renewal is unanswered or was turned down, or the Map-Server has ended it. */
  isInDoubt: boolean;
}

export interface Subscriber {
  /** Asks about the prefix again. Returns false if the cache has no use for it any more. */
  renew(eid: Eid, nowMs: number): boolean;
  onPublication(eid: Eid, record: MappingRecord, subscription: Subscription, nowMs: number): void;
}

/** An ITR's subscriptions: takes in what is published, and keeps them alive (RFC 9437). */
export class Subscriptions implements Role {
  readonly byEid = new EidMap<Subscription>();
  private readonly renewals = new DeadlineQueue<Subscription>();
  private readonly pace = new TokenBuckets(RENEWALS_PER_SECOND, RENEWALS_PER_SECOND / 5);
  private pausedUntilMs = 0;

  constructor(
    private readonly env: Environment,
    private readonly subscriber: Subscriber,
  ) {}

  get wakeAtMs(): number {
    return Math.max(this.renewals.nextMs, this.pausedUntilMs);
  }

  get size(): number {
    return this.renewals.size;
  }

  add(eid: Eid, nonce: bigint, signing: Signing, mapServer: Address, nowMs: number): void {
    const earlier = this.byEid.get(eid);
    if (earlier) this.renewals.delete(earlier);
    const subscription = { eid, mapServer, signing, confirmedMs: nowMs, nonce, isInDoubt: false };
    this.byEid.set(eid, subscription);
    this.renewals.set(subscription, nowMs + RENEW_MS);
  }

  clear(): void {
    for (const subscription of [...this.byEid.values()]) this.remove(subscription);
  }

  /** Returns whether it is by the key of a subscription. */
  onNotify(notify: MapNotify, datagram: Datagram, nowMs: number): boolean {
    const { env } = this;
    const first = notify.records.length > 0 ? eidOf(notify.records[0]) : undefined;
    const subscription = (first ? this.byEid.covering(first) : []).find(({ signing }) =>
      authenticate(datagram.bytes, notify, signing.key, env.strict),
    );
    if (!subscription) return false;

    const ahead = BigInt.asIntN(64, notify.nonce - subscription.nonce);
    if (ahead < 0n) {
      env.drops["notify-replayed"]++;
      env.log.warn(
        { from: datagram.from.address, eid: eidText(subscription.eid) },
        "refused a replayed Map-Notify",
      );
    } else if (notify.records[0].action === "drop-auth-failure") {
      // The Map-Server has missed our acknowledgements, and ended it.
      if (!subscription.isInDoubt) this.renewals.set(subscription, nowMs);
    } else {
      subscription.nonce = notify.nonce;
      // With the same nonce, it is a retransmission whose acknowledgement was lost.
      for (const record of ahead > 0n ? notify.records : []) {
        const eid = eidOf(record);
        if (eid && eidCovers(subscription.eid, eid))
          this.subscriber.onPublication(eid, record, subscription, nowMs);
      }
      acknowledge(env, notify, subscription.signing, datagram);
    }
    return true;
  }

  advance(nowMs: number): void {
    for (let due = this.renewals.due(nowMs); due; due = this.renewals.due(nowMs)) {
      if (!this.pace.admit("", nowMs)) {
        this.pausedUntilMs = nowMs + PAUSE_MS;
        return;
      }
      due.isInDoubt = true;
      this.renewals.set(due, nowMs + RENEW_MS);
      if (!this.subscriber.renew(due.eid, nowMs)) this.remove(due);
    }
  }

  private remove(subscription: Subscription): void {
    this.byEid.delete(subscription.eid);
    this.renewals.delete(subscription);
  }
}
