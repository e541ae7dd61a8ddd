import type { Address } from "../../net/address.js";
import { Ipv4, Ipv4Fragment, Ipv6, setIpv4Checksum, Udp } from "../../net/ip.js";

const TTL = 64;
const ECHO_REQUEST = { 1: 8, 58: 128 } as Record<number, number | undefined>;

/** All of a packet that can decide its fate. */
export interface Sample {
  readonly source: Address;
  readonly destination: Address;
  readonly protocol: number;
  readonly sourcePort: number;
  readonly destinationPort: number;
  readonly dscp: number;
  /** With the IP header. */
  readonly size: number;
  /** IPv4 without DF. */
  readonly mayFragment: boolean;
}

/** Writes the packet at `start`, where all must be zero. */
export function writeSample(view: DataView, start: number, sample: Sample): void {
  const { source, destination, protocol, size } = sample;
  const isV4 = source.family === 4;
  const addresses = start + (isV4 ? Ipv4.Source : Ipv6.Source);
  [...source.words, ...destination.words].forEach((word, i) => view.setInt32(addresses + 4 * i, word));
  if (isV4) {
    view.setUint32(start, 0x45000000 | (sample.dscp << 18) | size);
    view.setUint16(start + Ipv4.Fragment, sample.mayFragment ? 0 : Ipv4Fragment.DontFragment);
    view.setUint8(start + Ipv4.Ttl, TTL);
    view.setUint8(start + Ipv4.Protocol, protocol);
    setIpv4Checksum(view, start);
  } else {
    view.setUint32(start, 0x60000000 | (sample.dscp << 22));
    view.setUint16(start + Ipv6.PayloadLength, size - Ipv6.HeaderBytes);
    view.setUint8(start + Ipv6.NextHeader, protocol);
    view.setUint8(start + Ipv6.HopLimit, TTL);
  }
  const transport = start + (isV4 ? Ipv4.HeaderBytes : Ipv6.HeaderBytes);
  const echo = ECHO_REQUEST[protocol];
  view.setUint16(transport, echo === undefined ? sample.sourcePort : echo << 8);
  view.setUint16(transport + Udp.DestinationPort, sample.destinationPort);
}
