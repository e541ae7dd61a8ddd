/**
 * The LISP data header (RFC 9300 §5.3).
 *
 *     |N|L|E|V|I|R|K|K|        Nonce / Map-Versions (24)        |
 *     |             Instance ID (24)            |    LSBs (8)   |   or 32 LSBs without I
 */
import { Ipv4, Ipv6, Udp } from "../net/ip.js";

export const enum LispPort {
  Data = 4341,
  Control = 4342,
}

export const enum DataHeader {
  Bytes = 8,
  MaxInstanceId = 0xffffff,
}

export const enum DataFlag {
  InstanceId = 0x08,
  /** Non-zero when the payload is encrypted (RFC 8061). */
  KeyId = 0x03,
}

/** The bytes that encapsulation adds: H of RFC 9300 §7.1. */
export function overheadBytes(outerFamily: number): number {
  return (outerFamily === 4 ? Ipv4.HeaderBytes : Ipv6.HeaderBytes) + Udp.HeaderBytes + DataHeader.Bytes;
}

/** Writes a header with N, L, E and V clear, as on the public Internet (§4.1). Instance 0 has no I bit. */
export function writeDataHeader(view: DataView, at: number, instanceId: number): void {
  view.setInt32(at, instanceId === 0 ? 0 : DataFlag.InstanceId << 24);
  view.setInt32(at + 4, instanceId << 8);
}

export function readInstanceId(view: DataView, at: number): number {
  return view.getUint8(at) & DataFlag.InstanceId ? view.getInt32(at + 4) >>> 8 : 0;
}
