import { Count, Drop } from "../tables/counters.js";
import { DataHeader } from "../wire/data-header.js";
import type { Context } from "./context.js";
import { InnerPacket } from "./inner-packet.js";
import { Arena, Report, type Batch } from "./packet-io.js";
import { Route, Saved } from "./route.js";

const enum Bound {
  Packets = 4096,
  /** For one destination, so that a flood toward one cannot push out the rest. */
  DestinationBytes = 512 * 1024,
  /** What a packet counts for, at least, against DestinationBytes. */
  LeastCostBytes = 1024,
  AgeMs = 5000,
  Buckets = 16384,
}

const enum Held {
  Start,
  Length,
  SegmentBytes,
  Segments,
  /** The hash of its destination; 0 once it has gone. */
  Key,
  SinceMs,
  Route,
  Words = Route + Saved.Words,
}

export interface Releaser {
  /** Returns false if the packet must wait on. */
  release(packet: InnerPacket, segmentBytes: number, route: Route): boolean;
}

/** Copies of the packets that wait for a mapping, in order of arrival. When it is full, the oldest go. */
export class HoldQueue {
  /** From the oldest packet to the newest, with any between them that have gone. */
  span = 0;
  private first = 0;
  private readonly held = new Int32Array(Bound.Packets * Held.Words);
  private readonly keys = new Int32Array(Bound.Buckets);
  private readonly costs = new Int32Array(Bound.Buckets);
  /** Marks the destinations that the current offer has found unresolved. */
  private readonly blocked = new Int32Array(Bound.Buckets);
  private offers = 0;
  private readonly batch: Batch;
  private readonly counters: Float64Array;
  private readonly packet: InnerPacket;
  private readonly route = new Route();

  constructor({ index, tables, batch }: Context) {
    this.batch = batch;
    this.counters = tables.counters[index];
    this.packet = new InnerPacket(batch.view);
  }

  /** Whether packets for this destination are waiting. It may miss one whose bucket another has taken. */
  has(key: number): boolean {
    const bucket = key & (Bound.Buckets - 1);
    return this.keys[bucket] === key && this.costs[bucket] > 0;
  }

  add(packet: InnerPacket, segmentBytes: number, route: Route, key: number): void {
    const { held, counters } = this;
    const bucket = key & (Bound.Buckets - 1);
    const segments = packet.segments(segmentBytes);
    if (this.costs[bucket] >= Bound.DestinationBytes) {
      counters[Drop.HoldQueueFull] += segments;
      return;
    }
    let start: number;
    while ((start = this.roomFor(packet.length)) === 0) this.dropOldest(Drop.HoldQueueFull);
    this.batch.arena.copyWithin(start, packet.start, packet.start + packet.length);

    const at = this.slot(this.span++);
    held[at + Held.Start] = start;
    held[at + Held.Length] = packet.length;
    held[at + Held.SegmentBytes] = segmentBytes;
    held[at + Held.Segments] = segments;
    held[at + Held.Key] = key;
    held[at + Held.SinceMs] = this.batch.report[Report.NowMs];
    route.save(held, at + Held.Route);
    this.keys[bucket] = key;
    this.costs[bucket] += Math.max(packet.length, Bound.LeastCostBytes);
    counters[Count.HeldPackets] += segments;
  }

  /** Offers each packet in turn. The bytes of those that are taken stay in place until the next `add`. */
  offer(releaser: Releaser): void {
    const { held, blocked, packet, route } = this;
    const offer = (this.offers = (this.offers + 1) & 0xfffffff);
    for (let i = 0; i < this.span; i++) {
      const at = this.slot(i);
      const key = held[at + Held.Key];
      const bucket = key & (Bound.Buckets - 1);
      // A mapping that arrives during this loop must not let a later packet overtake an earlier one.
      if (key === 0 || blocked[bucket] === (key ^ offer)) continue;
      packet.parse(held[at + Held.Start], held[at + Held.Length]);
      packet.findTransport();
      route.load(held, at + Held.Route);
      if (releaser.release(packet, held[at + Held.SegmentBytes], route)) this.forget(at);
      else blocked[bucket] = key ^ offer;
    }
    this.trim();
  }

  expire(): void {
    const nowMs = this.batch.report[Report.NowMs];
    while (this.span > 0 && ((nowMs - this.held[this.slot(0) + Held.SinceMs]) | 0) >= Bound.AgeMs) {
      this.dropOldest(Drop.Unresolved);
    }
  }

  /** Where a packet can go, with room for a LISP header in front; 0 if nowhere. */
  private roomFor(length: number): number {
    const { held } = this;
    const bottom = Arena.Held + DataHeader.Bytes;
    if (this.span === 0) return bottom;
    if (this.span === Bound.Packets) return 0;
    const oldest = held[this.slot(0) + Held.Start] - DataHeader.Bytes;
    const newest = this.slot(this.span - 1);
    const next = held[newest + Held.Start] + held[newest + Held.Length] + DataHeader.Bytes;
    if (held[newest + Held.Start] < oldest) return next + length <= oldest ? next : 0;
    if (next + length <= Arena.Held + Arena.HeldBytes) return next;
    return bottom + length <= oldest ? bottom : 0;
  }

  private dropOldest(reason: Drop): void {
    const at = this.slot(0);
    this.counters[reason] += this.held[at + Held.Segments];
    this.forget(at);
    this.trim();
  }

  private forget(at: number): void {
    const { held } = this;
    this.costs[held[at + Held.Key] & (Bound.Buckets - 1)] -= Math.max(
      held[at + Held.Length],
      Bound.LeastCostBytes,
    );
    held[at + Held.Key] = 0;
  }

  private trim(): void {
    while (this.span > 0 && this.held[this.slot(this.span - 1) + Held.Key] === 0) this.span--;
    while (this.span > 0 && this.held[this.slot(0) + Held.Key] === 0) {
      this.first = (this.first + 1) & (Bound.Packets - 1);
      this.span--;
    }
  }

  private slot(index: number): number {
    return ((this.first + index) & (Bound.Packets - 1)) * Held.Words;
  }
}
