/**
 * The LISP data header (RFC 9300 §5.3).
 *
 *     |N|L|E|V|I|R|K|K|  Nonce (24), or source and destination versions (12 each)  |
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
  Nonce = 0x80,
  StatusBits = 0x40,
  EchoRequest = 0x20,
  Versions = 0x10,
  InstanceId = 0x08,
  /** Non-zero when the payload is encrypted (RFC 8061). */
  KeyId = 0x03,
}

/** The bytes that encapsulation adds: H of RFC 9300 §7.1. */
export function overheadBytes(outerFamily: number): number {
  return (outerFamily === 4 ? Ipv4.HeaderBytes : Ipv6.HeaderBytes) + Udp.HeaderBytes + DataHeader.Bytes;
}

/** Instance 0 goes without the I bit, and `statusBits` only with the L bit in `firstWord`. */
export function writeDataHeader(
  view: DataView,
  at: number,
  firstWord: number,
  instanceId: number,
  statusBits: number,
): void {
  view.setInt32(at, instanceId === 0 ? firstWord : firstWord | (DataFlag.InstanceId << 24));
  view.setInt32(at + 4, (instanceId << 8) | (firstWord & (DataFlag.StatusBits << 24) ? statusBits : 0));
}

export function versionsWord(source: number, destination: number): number {
  return (DataFlag.Versions << 24) | (source << 12) | destination;
}

/** With both N and V set, the field is a nonce. */
export function hasVersions(flags: number): boolean {
  return (flags & (DataFlag.Nonce | DataFlag.Versions)) === DataFlag.Versions;
}

/** Whether version `b` comes after `a` in their circle of 4096 (RFC 9302 §6). */
export function isNewerVersion(b: number, a: number): boolean {
  return b > a ? b - a <= 2048 : a - b > 2048;
}

export function readInstanceId(view: DataView, at: number): number {
  return view.getUint8(at) & DataFlag.InstanceId ? view.getInt32(at + 4) >>> 8 : 0;
}

/** A header's fields, for display. Those that its flags rule out are null. */
export interface DataHeaderFields {
  readonly flags: number;
  readonly nonce: number | null;
  readonly echoRequest: boolean;
  readonly sourceVersion: number | null;
  readonly destinationVersion: number | null;
  readonly instanceId: number | null;
  readonly statusBits: number | null;
  readonly keyId: number;
}

export function describeDataHeader(first: number, second: number): DataHeaderFields {
  const flags = first >>> 24;
  const has = (flag: DataFlag): boolean => (flags & flag) !== 0;
  return {
    flags,
    nonce: has(DataFlag.Nonce) ? first & 0xffffff : null,
    echoRequest: has(DataFlag.Nonce) && has(DataFlag.EchoRequest),
    sourceVersion: hasVersions(flags) ? (first >> 12) & 0xfff : null,
    destinationVersion: hasVersions(flags) ? first & 0xfff : null,
    instanceId: has(DataFlag.InstanceId) ? second >>> 8 : null,
    statusBits: has(DataFlag.StatusBits) ? (has(DataFlag.InstanceId) ? second & 0xff : second) : null,
    keyId: flags & DataFlag.KeyId,
  };
}
