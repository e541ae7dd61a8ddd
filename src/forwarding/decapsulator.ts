import { Ecn, Ipv4, ipv4HeaderBytes, Ipv6, fold, sumBytes } from "../net/ip.js";
import { Count, Drop } from "../tables/counters.js";
import { lookup } from "../tables/prefix-lookup.js";
import { Instance } from "../tables/shared.js";
import { DataFlag, DataHeader, readInstanceId } from "../wire/data-header.js";
import type { Context } from "./context.js";
import type { DeliveryQueue } from "./delivery-queue.js";
import { InnerPacket, Side } from "./inner-packet.js";
import { Incoming, Packet } from "./packet-io.js";

/** The ETR: checks each LISP datagram, and hands what it carries to its instance's TUN device. */
export class Decapsulator {
  private readonly words: Int32Array;
  private readonly instanceById: Int32Array;
  private readonly counters: Float64Array;
  private readonly incoming: Int32Array;
  private readonly view: DataView;
  private readonly packet: InnerPacket;

  constructor(
    { index, tables, batch }: Context,
    private readonly deliveries: DeliveryQueue,
  ) {
    this.words = tables.words;
    this.instanceById = tables.instanceById;
    this.counters = tables.counters[index];
    this.incoming = batch.incoming;
    this.view = batch.view;
    this.packet = new InnerPacket(batch.view);
  }

  /** Handles the first `count` incoming descriptors, each a datagram or a train of them. */
  decapsulate(count: number): void {
    const { incoming, counters } = this;
    for (let descriptor = 0; descriptor < count * Incoming.Words; descriptor += Incoming.Words) {
      let start = incoming[descriptor + Packet.Start];
      const end = start + incoming[descriptor + Packet.Length];
      const step = incoming[descriptor + Packet.SegmentBytes] || end - start;
      if (start + step < end) counters[Count.ReceivedTrains]++;
      do {
        const drop = this.decapsulateOne(descriptor, start, Math.min(step, end - start));
        if (drop !== 0) counters[drop]++;
        start += step;
      } while (start < end);
    }
    this.deliveries.flush();
  }

  /** Returns the reason to drop the datagram, or 0. */
  private decapsulateOne(descriptor: number, start: number, length: number): number {
    const { view, words, packet, incoming } = this;
    if (length < DataHeader.Bytes) return Drop.TruncatedHeader;
    if (view.getUint8(start) & DataFlag.KeyId) return Drop.Encrypted;
    const instance = this.instanceById[readInstanceId(view, start)];
    if (instance === 0) return Drop.UnknownInstance;

    const inner = start + DataHeader.Bytes;
    if (!packet.parse(inner, length - DataHeader.Bytes)) return Drop.MalformedInner;
    const ipv4 = packet.family === 4;
    if (ipv4 && sumBytes(view, inner, ipv4HeaderBytes(view, inner)) !== 0xffff) return Drop.BadInnerChecksum;
    if (packet.isLinkScope()) return Drop.LinkScope;
    const database = words[instance + (ipv4 ? Instance.Database4 : Instance.Database6)];
    if (lookup(words, database, packet.addresses, Side.Destination) === 0) return Drop.DestinationNotEid;

    // RFC 9300 §5.3: the TTL can only fall, and the DSCP is the outer header's.
    const outerTos = incoming[descriptor + Packet.Tos];
    const ecn = decapsulatedEcn(packet.tos & 3, outerTos & 3);
    if (ecn < 0) return Drop.CongestionNotEct;
    const ttl = Math.min(packet.ttl, incoming[descriptor + Packet.Ttl]);
    const tos = (outerTos & ~3) | ecn;
    if (ttl !== packet.ttl || tos !== packet.tos) this.rewrite(ttl, tos);

    this.deliveries.add(instance, inner, packet.length);
    return 0;
  }

  private rewrite(ttl: number, tos: number): void {
    const { view, packet } = this;
    const { start } = packet;
    if (packet.family === 6) {
      view.setUint8(start + Ipv6.HopLimit, ttl);
      view.setUint16(start, (view.getUint16(start) & 0xf00f) | (tos << 4));
      return;
    }
    view.setUint8(start + Ipv4.Ttl, ttl);
    view.setUint8(start + Ipv4.Tos, tos);
    // RFC 1624, equation 3. The TTL is the high byte of its word, and the TOS the low byte of its own.
    const before = (packet.ttl << 8) | packet.tos;
    const sum = (view.getUint16(start + Ipv4.Checksum) ^ 0xffff) + (before ^ 0xffff) + ((ttl << 8) | tos);
    view.setUint16(start + Ipv4.Checksum, ~fold(sum));
  }
}

/** RFC 6040 §4.2. Negative for a congestion mark that the transport could learn of only by loss. */
function decapsulatedEcn(inner: number, outer: number): number {
  if (inner === Ecn.NotEct) return outer === Ecn.Ce ? -1 : Ecn.NotEct;
  if (inner === Ecn.Ce || outer === Ecn.Ce) return Ecn.Ce;
  return outer === Ecn.Ect1 ? Ecn.Ect1 : inner;
}
