/** Finds the IP packet in a captured frame. */
import { Ipv4, Ipv4Fragment, Ipv6, Protocol } from "../net/ip.js";
import { DecodeError } from "../wire/errors.js";
import { Reader } from "../wire/reader.js";
import type { Frame } from "./capture-file.js";

export interface IpPacket {
  readonly source: string;
  readonly destination: string;
  readonly protocol: number;
  readonly ttl: number;
  /** By the header; the capture may hold less. */
  readonly length: number;
  readonly fragment: "first" | "later" | undefined;
  readonly payload: Buffer;
}

/** By link type: where the EtherType is, and where the payload starts. Without one, the payload is IP. */
const LINK_LAYERS = new Map<number, { etherType?: number; payload: number }>([
  [0, { payload: 4 }], // BSD loopback
  [1, { etherType: 12, payload: 14 }], // Ethernet
  [12, { payload: 0 }], // raw IP, by its two old numbers and its present one
  [14, { payload: 0 }],
  [101, { payload: 0 }],
  [113, { etherType: 14, payload: 16 }], // Linux cooked
  [228, { payload: 0 }], // IPv4
  [229, { payload: 0 }], // IPv6
  [276, { etherType: 0, payload: 20 }], // Linux cooked, version 2
]);

const VLAN_TYPES = [0x8100, 0x88a8, 0x9100];
const IP_TYPES = [0x0800, 0x86dd];
const OPTION_HEADERS = [Protocol.HopByHop, Protocol.Routing, Protocol.DestinationOptions];

export function isKnownLinkType(linkType: number): boolean {
  return LINK_LAYERS.has(linkType);
}

/**
 * Undefined for a frame that holds something else.
 * @throws DecodeError
 */
export function ipPacketOf({ linkType, bytes }: Frame): IpPacket | undefined {
  const layer = LINK_LAYERS.get(linkType);
  if (!layer) return undefined;
  const reader = new Reader(bytes);
  reader.skip(layer.payload);
  if (layer.etherType === undefined) return readIpPacket(reader);
  let etherType = bytes.readUInt16BE(layer.etherType);
  while (VLAN_TYPES.includes(etherType)) etherType = reader.u32() & 0xffff;
  return IP_TYPES.includes(etherType) ? readIpPacket(reader) : undefined;
}

/** @throws DecodeError */
export function readIpPacket(reader: Reader): IpPacket {
  const start = reader.offset;
  const first = reader.u32();
  const headerBytes = (first >> 22) & 0x3c;
  let packet: Omit<IpPacket, "payload">;
  if (first >>> 28 === 6) {
    packet = readIpv6(reader);
  } else if (first >>> 28 === 4 && headerBytes >= Ipv4.HeaderBytes) {
    const field = reader.u32();
    const [ttl, protocol] = [reader.u8(), reader.u8(), reader.u16()];
    const fragment =
      field & Ipv4Fragment.OffsetMask ? "later" : field & Ipv4Fragment.MoreFragments ? "first" : undefined;
    // A card that segments TCP leaves the length at zero in a capture.
    const length = first & 0xffff || reader.buffer.length - start;
    packet = { source: reader.ip(4), destination: reader.ip(4), protocol, ttl, length, fragment };
    reader.skip(headerBytes - Ipv4.HeaderBytes);
  } else {
    throw new DecodeError("malformed", start, "not an IPv4 or IPv6 header");
  }
  return { ...packet, payload: reader.buffer.subarray(reader.offset, start + packet.length) };
}

function readIpv6(reader: Reader): Omit<IpPacket, "payload"> {
  const length = Ipv6.HeaderBytes + reader.u16();
  let protocol = reader.u8();
  const [ttl, source, destination] = [reader.u8(), reader.ip(6), reader.ip(6)];
  let fragment: IpPacket["fragment"];
  while (fragment !== "later" && (protocol === Protocol.Fragment || OPTION_HEADERS.includes(protocol))) {
    const [next, units, field] = [reader.u8(), reader.u8(), reader.u16()];
    if (protocol === Protocol.Fragment) fragment = field & 0xfff8 ? "later" : field & 1 ? "first" : undefined;
    reader.skip(protocol === Protocol.Fragment ? 4 : 4 + 8 * units);
    protocol = next;
  }
  return { source, destination, protocol, ttl, length, fragment };
}
