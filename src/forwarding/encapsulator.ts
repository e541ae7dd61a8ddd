import { Protocol, Udp } from "../net/ip.js";
import { Count, Drop } from "../tables/counters.js";
import { Entry, lookup } from "../tables/prefix-lookup.js";
import { Group, Instance, Setting } from "../tables/shared.js";
import { DataHeader, LispPort } from "../wire/data-header.js";
import type { Context } from "./context.js";
import { InnerPacket, Side } from "./inner-packet.js";
import { Incoming, Packet } from "./packet-io.js";
import type { Transmitter } from "./transmitter.js";

/** The ITR: decides, once for each packet or super-packet from the site, whether it goes and by which path. */
export class Encapsulator {
  private readonly words: Int32Array;
  private readonly counters: Float64Array;
  private readonly incoming: Int32Array;
  private readonly view: DataView;
  private readonly packet: InnerPacket;
  private readonly nested: InnerPacket;
  private readonly seed: number;

  constructor(
    { index, tables, batch }: Context,
    private readonly transmitter: Transmitter,
  ) {
    this.words = tables.words;
    this.counters = tables.counters[index];
    this.incoming = batch.incoming;
    this.view = batch.view;
    this.packet = new InnerPacket(batch.view);
    this.nested = new InnerPacket(batch.view);
    this.seed = tables.settings[Setting.FlowSeed];
  }

  /** Handles the first `count` incoming descriptors, read from the TUN device of `instance`. */
  encapsulate(instance: number, count: number): void {
    for (let i = 0; i < count; i++) this.encapsulateOne(instance, i * Incoming.Words);
    this.transmitter.flush();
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

    let segments = 1;
    if (segmentBytes !== 0) {
      const headerBytes = packet.headerBytes();
      const agrees =
        packet.protocol === incoming[descriptor + Packet.Protocol] &&
        packet.transport === incoming[descriptor + Packet.Transport];
      if (!agrees || packet.length !== length || headerBytes >= length || packet.isFragment) {
        counters[Drop.MalformedPacket]++;
        return;
      }
      segments = ((length - headerBytes + segmentBytes - 1) / segmentBytes) | 0;
      counters[Count.SuperPackets]++;
    }

    const flow = packet.flowHash(this.seed);
    const path = this.choosePath(instance, flow);
    if (path < 0) counters[-path] += segments;
    else this.transmitter.send(packet, segmentBytes, instance, path, flow);
  }

  /** The path for the packet in hand, or the negated reason to drop it. */
  private choosePath(instance: number, flow: number): number {
    const { words, packet } = this;
    const ipv4 = packet.family === 4;
    if (packet.isLinkScope()) return -Drop.LinkScope;
    const database = words[instance + (ipv4 ? Instance.Database4 : Instance.Database6)];
    if (lookup(words, database, packet.addresses, Side.Source) === 0) return -Drop.SourceNotEid;
    if (packet.ttl === 0) return -Drop.TtlExpired;
    if (isLisp(this.view, packet) && this.holdsLisp()) return -Drop.TooManyHeaders;

    const mapCache = words[instance + (ipv4 ? Instance.MapCache4 : Instance.MapCache6)];
    const entry = lookup(words, mapCache, packet.addresses, Side.Destination);
    if (entry === 0) return -Drop.NoMapping;
    const group = words[entry + Entry.Target];
    const path = words[group + Group.Buckets + (flow & words[group + Group.Mask])];
    return path === 0 ? -Drop.NoPath : path;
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
