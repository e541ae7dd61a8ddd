import { fold, Icmp, Ipv4, Ipv4Fragment, ipv4HeaderBytes, Ipv6, Protocol, Udp } from "../net/ip.js";

/** Where the addresses start in `InnerPacket.addresses`. */
export const enum Side {
  Source = 0,
  Destination = 4,
}

/** The headers of the IP packet in hand. One object is reused for every packet. */
export class InnerPacket {
  start = 0;
  /** By the IP header. */
  length = 0;
  family = 0;
  ttl = 0;
  tos = 0;
  /** An IPv4 address fills only the first of its four words. */
  readonly addresses = new Int32Array(8);

  // Set by findTransport.
  protocol = 0;
  /** Where the transport header starts, from `start`; 0 if it is not in this packet. */
  transport = 0;
  isFragment = false;

  constructor(private readonly view: DataView) {}

  /** Reads the IP header. Fails unless a whole packet lies within the `available` bytes. */
  parse(start: number, available: number): boolean {
    if (available < Ipv4.HeaderBytes) return false;
    const { view, addresses } = this;
    const first = view.getInt32(start);
    this.start = start;
    this.family = first >>> 28;

    if (this.family === 4) {
      const headerBytes = (first >> 22) & 0x3c;
      this.length = first & 0xffff;
      this.tos = (first >> 16) & 0xff;
      this.ttl = view.getUint8(start + Ipv4.Ttl);
      addresses[Side.Source] = view.getInt32(start + Ipv4.Source);
      addresses[Side.Destination] = view.getInt32(start + Ipv4.Destination);
      return headerBytes >= Ipv4.HeaderBytes && headerBytes <= this.length && this.length <= available;
    }

    if (this.family !== 6 || available < Ipv6.HeaderBytes) return false;
    this.length = Ipv6.HeaderBytes + view.getUint16(start + Ipv6.PayloadLength);
    this.tos = (first >> 20) & 0xff;
    this.ttl = view.getUint8(start + Ipv6.HopLimit);
    for (let i = 0; i < 8; i++) addresses[i] = view.getInt32(start + Ipv6.Source + 4 * i);
    return this.length <= available;
  }

  findTransport(): void {
    if (this.family === 6) {
      this.walkExtensionHeaders();
      return;
    }
    const { view, start } = this;
    const fragment = view.getUint16(start + Ipv4.Fragment);
    this.protocol = view.getUint8(start + Ipv4.Protocol);
    this.isFragment = (fragment & (Ipv4Fragment.MoreFragments | Ipv4Fragment.OffsetMask)) !== 0;
    this.transport = fragment & Ipv4Fragment.OffsetMask ? 0 : ipv4HeaderBytes(view, start);
  }

  /** Whether the first `bytes` of the transport header are in this packet. */
  hasTransport(bytes: number): boolean {
    return this.transport !== 0 && this.transport + bytes <= this.length;
  }

  /** The size of the IP and TCP or UDP headers together; 0 if the packet has no such header. */
  headerBytes(): number {
    if (this.protocol === Protocol.Udp) return this.transport + Udp.HeaderBytes;
    if (this.protocol !== Protocol.Tcp || !this.hasTransport(20)) return 0;
    return this.transport + ((this.view.getUint8(this.start + this.transport + 12) >> 4) << 2);
  }

  /** How many packets this one stands for, if it is cut into payloads of `segmentBytes`; 0 means uncut. */
  segments(segmentBytes: number): number {
    return segmentBytes === 0
      ? 1
      : ((this.length - this.headerBytes() + segmentBytes - 1) / segmentBytes) | 0;
  }

  /** Changes the TTL and TOS in the packet itself. */
  rewrite(ttl: number, tos: number): void {
    const { view, start } = this;
    if (this.family === 6) {
      view.setUint8(start + Ipv6.HopLimit, ttl);
      view.setUint16(start, (view.getUint16(start) & 0xf00f) | (tos << 4));
    } else {
      view.setUint8(start + Ipv4.Ttl, ttl);
      view.setUint8(start + Ipv4.Tos, tos);
      // RFC 1624, equation 3. The TTL is the high byte of its word, and the TOS the low byte of its own.
      const before = (this.ttl << 8) | this.tos;
      const sum = (view.getUint16(start + Ipv4.Checksum) ^ 0xffff) + (before ^ 0xffff) + ((ttl << 8) | tos);
      view.setUint16(start + Ipv4.Checksum, ~fold(sum));
    }
    this.ttl = ttl;
    this.tos = tos;
  }

  /** A positive 30-bit hash of one of the two addresses. */
  addressHash(side: Side, seed: number): number {
    let hash = mix(seed, this.addresses[side]);
    if (this.family === 6) for (let i = 1; i < 4; i++) hash = mix(hash, this.addresses[side + i]);
    return mix(hash, 0) >>> 2 || 1;
  }

  isIcmpError(): boolean {
    const ipv4 = this.family === 4;
    if (this.protocol !== (ipv4 ? Protocol.Icmp : Protocol.Icmpv6) || !this.hasTransport(1)) return false;
    const type = this.view.getUint8(this.start + this.transport);
    return ipv4 ? type <= 12 && ((Icmp.ErrorTypes >> type) & 1) !== 0 : type < Icmp.FirstInformationalType6;
  }

  /** Whether the destination is multicast, broadcast or link-local. */
  isLinkScope(): boolean {
    const first = this.addresses[Side.Destination];
    if (this.family === 4) return first >>> 28 === 0xe || first >>> 16 === 0xa9fe || first === -1;
    return first >>> 24 === 0xff || first >>> 22 === 0x3fa;
  }

  /**
   * Hashes the addresses and, for TCP, UDP and SCTP, the protocol and ports (RFC 9300 §12). Only the first
   * fragment of a datagram has ports, so no fragment uses them, and all take one path.
   */
  flowHash(seed: number): number {
    const { addresses, protocol } = this;
    let hash = seed;
    if (this.family === 4) hash = mix(mix(hash, addresses[Side.Source]), addresses[Side.Destination]);
    else for (let i = 0; i < 8; i++) hash = mix(hash, addresses[i]);

    const hasPorts = protocol === Protocol.Tcp || protocol === Protocol.Udp || protocol === Protocol.Sctp;
    if (hasPorts && !this.isFragment && this.hasTransport(4)) {
      hash = mix(hash ^ protocol, this.view.getInt32(this.start + this.transport));
    }
    // 30 bits, so that V8 never boxes it.
    return mix(hash, 0) >>> 2;
  }

  private walkExtensionHeaders(): void {
    const { view, start, length } = this;
    let next = view.getUint8(start + Ipv6.NextHeader);
    let at: number = Ipv6.HeaderBytes;
    this.isFragment = false;
    this.transport = 0;
    this.protocol = Protocol.NoNextHeader;

    while (isExtensionHeader(next)) {
      if (at + 8 > length) return;
      const units = view.getUint8(start + at + 1);
      if (next === Protocol.Fragment) {
        const offsetAndMore = view.getUint16(start + at + 2) & 0xfff9;
        // With neither, it is an atomic fragment: a whole datagram (RFC 6946).
        if (offsetAndMore !== 0) this.isFragment = true;
        if (offsetAndMore > 1) return;
      }
      const bytes =
        next === Protocol.Fragment ? 8 : next === Protocol.Authentication ? 4 * units + 8 : 8 * units + 8;
      next = view.getUint8(start + at);
      at += bytes;
    }
    this.protocol = next;
    this.transport = at;
  }
}

function isExtensionHeader(next: number): boolean {
  return (
    next === Protocol.HopByHop ||
    next === Protocol.Routing ||
    next === Protocol.Fragment ||
    next === Protocol.Authentication ||
    next === Protocol.DestinationOptions
  );
}

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}
