/** IP header layouts and checksums, for the packet path. Offsets and sizes are in bytes. */

export const enum Ipv4 {
  Tos = 1,
  TotalLength = 2,
  Id = 4,
  Fragment = 6,
  Ttl = 8,
  Protocol = 9,
  Checksum = 10,
  Source = 12,
  Destination = 16,
  HeaderBytes = 20,
  /** What every host can reassemble (RFC 791). */
  MinimumMtu = 576,
}

export const enum Ipv4Fragment {
  DontFragment = 0x4000,
  MoreFragments = 0x2000,
  /** In units of eight bytes. */
  OffsetMask = 0x1fff,
}

export const enum Ipv6 {
  PayloadLength = 4,
  NextHeader = 6,
  HopLimit = 7,
  Source = 8,
  Destination = 24,
  HeaderBytes = 40,
  MinimumMtu = 1280,
}

export const enum Udp {
  DestinationPort = 2,
  Length = 4,
  Checksum = 6,
  HeaderBytes = 8,
}

export const enum Icmp {
  Checksum = 2,
  HeaderBytes = 8,
  /** A bit for each ICMPv4 type that is an error: 3, 4, 5, 11 and 12. */
  ErrorTypes = 0x1838,
  FirstInformationalType6 = 128,
}

export const enum Protocol {
  HopByHop = 0,
  Icmp = 1,
  Tcp = 6,
  Udp = 17,
  Routing = 43,
  Fragment = 44,
  Authentication = 51,
  Icmpv6 = 58,
  NoNextHeader = 59,
  DestinationOptions = 60,
  Sctp = 132,
}

/** The low two bits of the TOS or Traffic Class byte (RFC 3168). */
export const enum Ecn {
  NotEct = 0,
  Ect1 = 1,
  Ect0 = 2,
  Ce = 3,
}

export function ipv4HeaderBytes(view: DataView, start: number): number {
  return (view.getUint8(start) & 15) << 2;
}

/** Folds a sum below 2³¹ to 16 bits, in one's complement. */
export function fold(sum: number): number {
  const once = (sum & 0xffff) + (sum >> 16);
  return (once & 0xffff) + (once >> 16);
}

/** The folded one's-complement sum of up to 64 KB (RFC 1071). It is 0xffff over a valid header. */
export function sumBytes(view: DataView, start: number, length: number): number {
  const end = start + (length & ~1);
  let sum = length & 1 ? view.getUint8(end) << 8 : 0;
  for (let at = start; at < end; at += 2) sum += view.getUint16(at);
  return fold(sum);
}

export function setIpv4Checksum(view: DataView, start: number): void {
  view.setUint16(start + Ipv4.Checksum, 0);
  view.setUint16(start + Ipv4.Checksum, ~sumBytes(view, start, ipv4HeaderBytes(view, start)));
}
