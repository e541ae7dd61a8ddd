import { Count, Drop } from "../tables/counters.js";
import { Instance, Setting } from "../tables/shared.js";
import type { Context } from "./context.js";
import { Delivery, Limit, type PacketIo } from "./packet-io.js";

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
      if (deliveries[at + Delivery.Error] === 0) bytes += deliveries[at + Delivery.Length];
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

  private describe(index: number, instance: number, start: number, length: number): void {
    const at = index * Delivery.Words;
    this.deliveries[at + Delivery.Start] = start;
    this.deliveries[at + Delivery.Length] = length;
    this.deliveries[at + Delivery.Fd] = this.words[instance + this.tunQueue];
  }
}
