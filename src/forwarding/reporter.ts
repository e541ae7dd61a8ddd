import { NoticeKind, NoticeWord, Ring, slotOf } from "../tables/notices.js";
import { Instance, Setting, type SharedTables } from "../tables/shared.js";
import type { Context } from "./context.js";
import { Side, type InnerPacket } from "./inner-packet.js";
import { Packet, Report, type Batch } from "./packet-io.js";
import { RateLimiter } from "./rate-limiter.js";

const enum Misses {
  Remembered = 1 << 16,
  /** The control thread is reminded this often of a destination that is still wanted. */
  RepeatMs = 1000,
  ForgetMs = 10_000,
}

/**
 * Posts notices for the control thread, at a bounded rate.
 *
 * A scan must not starve real traffic of resolutions. So each source has a budget for new destinations, and
 * a destination that is missed a second time, as a scan's seldom are, draws on a budget of its own.
 */
export class Reporter {
  private readonly tables: SharedTables;
  private readonly batch: Batch;
  private readonly ring: Int32Array;
  private posted = false;

  /** A destination's hash, negated if its miss could not be reported. */
  private readonly missed = new Int32Array(Misses.Remembered);
  private readonly missedAtMs = new Int32Array(Misses.Remembered);
  // A second: 500 for each source, 4000 for all of them, and 1000 second misses.
  private readonly perSource = new RateLimiter(4093, 2, 1024);
  private readonly allSources = new RateLimiter(4, 1, 512);
  private readonly repeats = new RateLimiter(1, 1, 1024);
  // A second: one for each ITR and destination, and 100 in all.
  private readonly perItr = new RateLimiter(4093, 1000, 1);
  private readonly allItrs = new RateLimiter(1, 10, 100);

  constructor({ index, tables, batch }: Context) {
    this.tables = tables;
    this.batch = batch;
    this.ring = tables.notices[index];
  }

  /**
   * Returns whether a Map-Request can be expected.
   * @param key The hash of the destination.
   * @param waiting Whether earlier packets for it are still held.
   */
  miss(packet: InnerPacket, instance: number, key: number, waiting: boolean): boolean {
    const nowMs = this.batch.report[Report.NowMs];
    const slot = key & (Misses.Remembered - 1);
    const ageMs = (nowMs - this.missedAtMs[slot]) | 0;
    const known = Math.abs(this.missed[slot]) === key && ageMs >= 0 && ageMs < Misses.ForgetMs;
    const reported = known && this.missed[slot] === key && ageMs < Misses.RepeatMs;
    if (reported && waiting) return true;

    const admitted = known
      ? this.repeats.admit(0, nowMs)
      : this.perSource.admit(packet.addressHash(Side.Source, instance), nowMs) &&
        this.allSources.admit(key, nowMs);
    const posted = admitted && this.post(NoticeKind.Miss, packet, instance, 0, 0);
    if (!posted && reported) return true;
    this.missed[slot] = posted ? key : -key;
    this.missedAtMs[slot] = nowMs;
    return posted;
  }

  /**
   * Returns whether it was posted.
   * @param descriptor The incoming descriptor that the packet came in.
   */
  aboutItr(kind: NoticeKind, packet: InnerPacket, instance: number, descriptor: number, bits = 0): boolean {
    const { report, incoming } = this.batch;
    const itr = incoming[descriptor + Packet.Address] ^ incoming[descriptor + Packet.Address + 3];
    const key = packet.addressHash(
      kind === NoticeKind.Glean ? Side.Source : Side.Destination,
      itr ^ kind ^ (bits << 8),
    );
    const nowMs = report[Report.NowMs];
    return (
      this.perItr.admit(key, nowMs) &&
      this.allItrs.admit(0, nowMs) &&
      this.post(kind, packet, instance, descriptor, bits)
    );
  }

  /** Wakes the control thread, if there is anything for it. */
  flush(): void {
    if (!this.posted) return;
    this.posted = false;
    Atomics.add(this.tables.settings, Setting.Notices, 1);
    Atomics.notify(this.tables.settings, Setting.Notices);
  }

  private post(
    kind: NoticeKind,
    packet: InnerPacket,
    instance: number,
    descriptor: number,
    bits: number,
  ): boolean {
    const { ring } = this;
    const { incoming } = this.batch;
    const written = ring[Ring.Written];
    if (((written - Atomics.load(ring, Ring.Read)) | 0) === Ring.Slots) return false;
    const at = slotOf(written);
    ring[at + NoticeWord.Kind] = kind;
    ring[at + NoticeWord.InstanceId] = this.tables.words[instance + Instance.Id];
    ring[at + NoticeWord.Bits] = bits;
    ring[at + NoticeWord.Family] = packet.family;
    ring[at + NoticeWord.OuterFamily] = incoming[descriptor + Packet.Family];
    for (let i = 0; i < 8; i++) ring[at + NoticeWord.Addresses + i] = packet.addresses[i];
    for (let i = 0; i < 4; i++)
      ring[at + NoticeWord.OuterSource + i] = incoming[descriptor + Packet.Address + i];
    Atomics.store(ring, Ring.Written, written + 1);
    this.posted = true;
    return true;
  }
}
