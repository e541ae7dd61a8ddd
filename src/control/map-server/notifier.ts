import { TokenBuckets } from "../../base/token-buckets.js";
import type { MapNotifyAck } from "../../wire/map-notify.js";
import type { MappingRecord } from "../../wire/record.js";
import type { Environment, Role } from "../environment.js";
import { authenticate, encodeSigned } from "../signing.js";
import type { Registrant } from "./holding.js";

/** The wait after each send (RFC 9301 §5.7). */
export const NOTIFY_WAITS_MS = [3000, 3000, 3000, 6000, 12_000, 24_000];
const MAX_PENDING = 16384;
const MAX_PENDING_BYTES = 8 << 20;
const TICK_MS = 100;

interface Pending {
  readonly key: string;
  readonly to: Registrant;
  readonly nonce: bigint;
  readonly bytes: Uint8Array;
  sends: number;
  dueMs: number;
}

/** Sends unsolicited Map-Notifies, and repeats each until it is acknowledged. */
export class Notifier implements Role {
  wakeAtMs = Infinity;
  private readonly byNonce = new Map<bigint, Pending>();
  /** By xTR and prefix: later news replaces earlier. */
  private readonly byKey = new Map<string, Pending>();
  /** In bytes. Whoever replays a Map-Register chooses its source. What exceeds this waits. */
  private readonly perXtr = new TokenBuckets(100_000, 200_000);
  private readonly allXtrs = new TokenBuckets(1_000_000, 1_000_000);
  private pendingBytes = 0;

  constructor(private readonly env: Environment) {}

  notify(to: Registrant, record: MappingRecord, nowMs: number): void {
    const key = JSON.stringify([to.site.name, to.key, record.eid, record.maskLength]);
    this.remove(this.byKey.get(key));
    const nonce = this.env.services.increasingNonce();
    const bytes = encodeSigned(
      { type: "map-notify", nonce, records: [record], identity: to.identity },
      to.signing,
    );
    const pending = { key, to, nonce, bytes, sends: 0, dueMs: nowMs };
    if (this.byKey.size >= MAX_PENDING || this.pendingBytes + bytes.length > MAX_PENDING_BYTES) {
      this.env.drops["notify-queue-full"]++;
      return;
    }
    this.byKey.set(key, pending);
    this.byNonce.set(nonce, pending);
    this.pendingBytes += bytes.length;
    // Not at once: the Map-Notify that answers a registration should go first.
    this.wakeAtMs = nowMs;
  }

  onAck(ack: MapNotifyAck, bytes: Uint8Array): void {
    const pending = this.byNonce.get(ack.nonce);
    // lispers.net acknowledges every Map-Notify, so an unknown nonce is no fault.
    if (!pending) return;
    if (authenticate(bytes, ack, pending.to.signing.key, this.env.strict)) this.remove(pending);
    else this.env.drops["notify-wrong-key"]++;
  }

  advance(nowMs: number): void {
    let nextMs = Infinity;
    for (const pending of this.byKey.values()) {
      if (pending.dueMs <= nowMs && this.admit(pending, nowMs)) {
        this.env.send("map-notifies-sent", pending.to.from, pending.bytes, { from: pending.to.local });
        pending.dueMs = nowMs + (NOTIFY_WAITS_MS.at(pending.sends++) ?? Infinity);
      }
      if (pending.dueMs === Infinity) this.remove(pending);
      nextMs = Math.min(nextMs, pending.dueMs);
    }
    this.wakeAtMs = Math.max(nextMs, nowMs + TICK_MS);
  }

  private admit({ to, bytes: { length } }: Pending, nowMs: number): boolean {
    return (
      this.perXtr.admit(to.from.address.toString(), nowMs, length) && this.allXtrs.admit("", nowMs, length)
    );
  }

  private remove(pending: Pending | undefined): void {
    if (!pending) return;
    this.pendingBytes -= pending.bytes.length;
    this.byKey.delete(pending.key);
    this.byNonce.delete(pending.nonce);
  }
}
