import { Count, Drop } from "../tables/counters.js";
import { Instance, Setting } from "../tables/shared.js";
import type { Context } from "./context.js";
import type { InnerPacket } from "./inner-packet.js";
import { Delivery, Limit, Packet, type PacketIo } from "./packet-io.js";

/** Collects packets for the TUN devices, so that the binding can coalesce them. */
export class DeliveryQueue {
  private readonly words: Int32Array;
  private readonly settings: Int32Array;
  private readonly counters: Float64Array;
  private readonly deliveries: Int32Array;
  private readonly io: PacketIo;
  private readonly tunQueue: number;
  private count = 0;

  constructor({ index, tables, batch, io }: Context) {
    this.words = tables.words;
    this.settings = tables.settings;
    this.counters = tables.counters[index];
    this.deliveries = batch.deliveries;
    this.io = io;
    this.tunQueue = Instance.TunQueues + index;
  }

  /** Queues a decapsulated packet. Its bytes must stay in place until `flush`. */
  add(instance: number, start: number, length: number): void {
    if (this.count === Limit.Descriptors) this.flush();
    this.describe(this.count++, instance, start, length);
  }

  flush(): void {
    const { deliveries, counters, count } = this;
    if (count === 0) return;
    const failures = this.io.writeTun(count, this.settings[Setting.Offloads]);
    let bytes = 0;
    for (let at = 0; at < count * Delivery.Words; at += Delivery.Words) {
      if (deliveries[at + Delivery.Error] === 0) bytes += deliveries[at + Packet.Length];
    }
    counters[Count.DecapsulatedPackets] += count - failures;
    counters[Count.DecapsulatedBytes] += bytes;
    counters[Drop.TunWriteFailed] += failures;
    this.count = 0;
  }

  /** Writes a packet of the router's own making at once, and tells whether the kernel took it. */
  writeOwn(instance: number, start: number, length: number): boolean {
    this.flush();
    this.describe(0, instance, start, length);
    return this.io.writeTun(1, 0) === 0;
  }

  /** Hands a packet or super-packet from the site back to the kernel, to be routed without the overlay. */
  forwardNatively(instance: number, packet: InnerPacket, segmentBytes: number): void {
    const { deliveries } = this;
    // The kernel is about to count this router as a hop for the second time.
    packet.rewrite(Math.min(packet.ttl + 1, 255), packet.tos);
    this.flush();
    this.describe(0, instance, packet.start, packet.length);
    deliveries[Packet.SegmentBytes] = segmentBytes;
    deliveries[Packet.Protocol] = packet.protocol;
    deliveries[Packet.Transport] = packet.transport;
    const counter = this.io.writeTun(1, 0) === 0 ? Count.NativePackets : Drop.TunWriteFailed;
    this.counters[counter] += packet.segments(segmentBytes);
  }

  private describe(index: number, instance: number, start: number, length: number): void {
    const at = index * Delivery.Words;
    this.deliveries[at + Packet.Start] = start;
    this.deliveries[at + Packet.Length] = length;
    this.deliveries[at + Packet.SegmentBytes] = 0;
    this.deliveries[at + Delivery.Fd] = this.words[instance + this.tunQueue];
  }
}
