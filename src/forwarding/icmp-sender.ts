import { fold, Icmp, Ipv4, Ipv6, Protocol, setIpv4Checksum, sumBytes } from "../net/ip.js";
import { Count } from "../tables/counters.js";
import type { Context } from "./context.js";
import type { DeliveryQueue } from "./delivery-queue.js";
import type { InnerPacket } from "./inner-packet.js";
import { Arena, Report, type Batch } from "./packet-io.js";
import { RateLimiter } from "./rate-limiter.js";
import type { Route } from "./route.js";

const TTL = 64;

/** Type and code. */
const enum Message {
  FragmentationNeeded = 0x0304,
  HostUnreachable = 0x0301,
  Prohibited = 0x030d,
  PacketTooBig = 0x0200,
  NoRoute6 = 0x0100,
  Prohibited6 = 0x0101,
}

/**
 * Tells hosts of the site about their packets. A message comes from the packet's destination: that
 * address is routed to the instance's TUN device, so it passes any reverse-path filter, and the router
 * needs no address of its own in the instance.
 */
export class IcmpSender {
  private readonly batch: Batch;
  private readonly counters: Float64Array;
  // 10 a second for each flow, so that no flow can use up the forwarder's 1000.
  private readonly perFlow = new RateLimiter(1021, 100, 4);
  private readonly overall = new RateLimiter(1, 1, 100);

  constructor(
    { index, tables, batch }: Context,
    private readonly deliveries: DeliveryQueue,
  ) {
    this.batch = batch;
    this.counters = tables.counters[index];
  }

  tooBig(packet: InnerPacket, route: Route, mtu: number): void {
    this.send(packet, route, packet.family === 4 ? Message.FragmentationNeeded : Message.PacketTooBig, mtu);
  }

  unreachable(packet: InnerPacket, route: Route): void {
    this.send(packet, route, packet.family === 4 ? Message.HostUnreachable : Message.NoRoute6, 0);
  }

  prohibited(packet: InnerPacket, route: Route): void {
    this.send(packet, route, packet.family === 4 ? Message.Prohibited : Message.Prohibited6, 0);
  }

  private send(packet: InnerPacket, route: Route, typeAndCode: number, value: number): void {
    if (route.relayed || !this.mayAnswer(packet)) return;
    const nowMs = this.batch.report[Report.NowMs];
    const sent =
      this.perFlow.admit(route.flow, nowMs) &&
      this.overall.admit(0, nowMs) &&
      this.deliveries.writeOwn(route.instance, Arena.Icmp, this.build(packet, typeAndCode, value));
    this.counters[sent ? Count.IcmpSent : Count.IcmpSuppressed]++;
  }

  /** No error answers an error, or a later IPv4 fragment (RFC 1812 §4.3.2.7, RFC 4443 §2.4). */
  private mayAnswer(packet: InnerPacket): boolean {
    return !packet.isIcmpError() && (packet.family === 6 || packet.transport !== 0);
  }

  /** Builds the message at Arena.Icmp, and returns its length. */
  private build(packet: InnerPacket, typeAndCode: number, value: number): number {
    const { arena, view } = this.batch;
    const ipv4 = packet.family === 4;
    const ip = Arena.Icmp;
    const ipBytes = ipv4 ? Ipv4.HeaderBytes : Ipv6.HeaderBytes;
    const icmp = ip + ipBytes;
    const length = Math.min(
      ipBytes + Icmp.HeaderBytes + packet.length,
      ipv4 ? Ipv4.MinimumMtu : Ipv6.MinimumMtu,
    );
    const icmpBytes = length - ipBytes;

    arena.fill(0, ip, icmp + Icmp.HeaderBytes);
    const source = ipv4 ? Ipv4.Source : Ipv6.Source;
    const destination = ipv4 ? Ipv4.Destination : Ipv6.Destination;
    arena.copyWithin(ip + source, packet.start + destination, packet.start + ipBytes);
    arena.copyWithin(ip + destination, packet.start + source, packet.start + destination);
    arena.copyWithin(icmp + Icmp.HeaderBytes, packet.start, packet.start + icmpBytes - Icmp.HeaderBytes);
    view.setUint16(icmp, typeAndCode);
    view.setInt32(icmp + 4, value);

    let sum = sumBytes(view, icmp, icmpBytes);
    if (ipv4) {
      view.setUint8(ip, 0x45);
      view.setUint16(ip + Ipv4.TotalLength, length);
      view.setUint8(ip + Ipv4.Ttl, TTL);
      view.setUint8(ip + Ipv4.Protocol, Protocol.Icmp);
      setIpv4Checksum(view, ip);
    } else {
      view.setUint8(ip, 0x60);
      view.setUint16(ip + Ipv6.PayloadLength, icmpBytes);
      view.setUint8(ip + Ipv6.NextHeader, Protocol.Icmpv6);
      view.setUint8(ip + Ipv6.HopLimit, TTL);
      sum += sumBytes(view, ip + source, ipBytes - source) + icmpBytes + Protocol.Icmpv6;
    }
    view.setUint16(icmp + Icmp.Checksum, ~fold(sum));
    return length;
  }
}
