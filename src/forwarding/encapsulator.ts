import { Icmp, Ipv4, Ipv6, Protocol, Udp } from "../net/ip.js";
import { Count, Drop } from "../tables/counters.js";
import { Entry, lookup } from "../tables/prefix-lookup.js";
import { rootOf, Tries } from "../tables/shared.js";
import { DataHeader, LispPort } from "../wire/data-header.js";
import type { Context } from "./context.js";
import type { Dispatcher } from "./dispatcher.js";
import { InnerPacket, Side } from "./inner-packet.js";
import { Incoming, Packet } from "./packet-io.js";
import { Prefetcher } from "./prefetcher.js";
import { Route } from "./route.js";

/** The ITR: decides, once for each packet or super-packet from the site, whether it may be encapsulated. */
export class Encapsulator {
  private readonly words: Int32Array;
  private readonly counters: Float64Array;
  private readonly incoming: Int32Array;
  private readonly view: DataView;
  private readonly packet: InnerPacket;
  private readonly nested: InnerPacket;
  private readonly prefetcher: Prefetcher;
  private readonly route = new Route();

  constructor(
    context: Context,
    private readonly dispatcher: Dispatcher,
  ) {
    const { index, tables, batch } = context;
    this.prefetcher = new Prefetcher(context);
    this.words = tables.words;
    this.counters = tables.counters[index];
    this.incoming = batch.incoming;
    this.view = batch.view;
    this.packet = new InnerPacket(batch.view);
    this.nested = new InnerPacket(batch.view);
  }

  /** Handles the first `count` incoming descriptors, read from the TUN device of `instance`. */
  encapsulate(instance: number, count: number): void {
    this.prefetcher.prefetch(instance, count);
    for (let i = 0; i < count; i++) this.encapsulateOne(instance, i * Incoming.Words);
    this.dispatcher.flush();
  }

  private encapsulateOne(instance: number, descriptor: number): void {
    const { incoming, packet, counters } = this;
    const length = incoming[descriptor + Packet.Length];
    const segmentBytes = incoming[descriptor + Packet.SegmentBytes];
    if (!packet.parse(incoming[descriptor + Packet.Start], length)) {
      counters[Drop.MalformedPacket]++;
      return;
    }
    packet.findTransport();

    if (segmentBytes !== 0) {
      const agrees =
        packet.protocol === incoming[descriptor + Packet.Protocol] &&
        packet.transport === incoming[descriptor + Packet.Transport];
      if (!agrees || packet.length !== length || packet.headerBytes() >= length || packet.isFragment) {
        counters[Drop.MalformedPacket]++;
        return;
      }
      counters[Count.SuperPackets]++;
    }

    const drop = this.admit(instance);
    if (drop !== 0) counters[drop] += packet.segments(segmentBytes);
    else this.dispatcher.dispatch(packet, segmentBytes, this.route);
  }

  /** Returns the reason to drop the packet in hand; or 0, having begun its route. */
  private admit(instance: number): number {
    const { words, packet, route } = this;
    const { family, addresses } = packet;
    if (packet.isLinkScope()) return Drop.LinkScope;
    const own = lookup(words, rootOf(words, instance, Tries.Database, family), addresses, Side.Source);
    if (own === 0 && !this.admitsStranger(instance)) return Drop.SourceNotEid;
    if (packet.ttl === 0) return Drop.TtlExpired;
    if (isLisp(this.view, packet) && this.holdsLisp()) return Drop.TooManyHeaders;
    route.instance = instance;
    route.sourceVersion = Math.max(words[own + Entry.Target], 0);
    return 0;
  }

  /**
   * Whether to take a packet whose source is no EID: as a proxy ITR, or because it is an ICMP error about a
   * packet to one. Routers within a site often have no EID, and path MTU discovery depends on them.
   */
  private admitsStranger(instance: number): boolean {
    const { words, packet, nested } = this;
    const { family } = packet;
    if (
      lookup(words, rootOf(words, instance, Tries.ProxyItrSources, family), packet.addresses, Side.Source) !==
      0
    )
      return true;
    if (
      !packet.isIcmpError() ||
      !packet.hasTransport(Icmp.HeaderBytes + (family === 4 ? Ipv4.HeaderBytes : Ipv6.HeaderBytes))
    )
      return false;

    // The quoted packet is cut short, so only its header is there to be read.
    const quoted = packet.start + packet.transport + Icmp.HeaderBytes;
    if (this.view.getUint8(quoted) >> 4 !== family || !nested.parse(quoted, 0x20000)) return false;
    const answersItsSource = nested.addressHash(Side.Source, 0) === packet.addressHash(Side.Destination, 0);
    return (
      answersItsSource &&
      lookup(words, rootOf(words, instance, Tries.Database, family), nested.addresses, Side.Destination) !== 0
    );
  }

  /** Whether the LISP packet in hand holds another. Two headers are the most (RFC 9300 §4). */
  private holdsLisp(): boolean {
    const { packet, nested } = this;
    const start = packet.start + packet.transport + Udp.HeaderBytes + DataHeader.Bytes;
    if (!nested.parse(start, packet.start + packet.length - start)) return false;
    nested.findTransport();
    return isLisp(this.view, nested);
  }
}

function isLisp(view: DataView, packet: InnerPacket): boolean {
  return (
    packet.protocol === Protocol.Udp &&
    packet.hasTransport(Udp.HeaderBytes + DataHeader.Bytes) &&
    view.getUint16(packet.start + packet.transport + Udp.DestinationPort) === LispPort.Data
  );
}
