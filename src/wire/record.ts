/**
 * A mapping record (RFC 9301 §5.4).
 *
 *     |                      Record TTL                       |
 *     | Locator Count | EID mask-len  | ACT |A|   Reserved    |
 *     | Rsvd  |  Map-Version Number   |  EID-Prefix-AFI, EID… |
 *     |   Priority    |    Weight     | M Priority | M Weight |   for each
 *     |     Unused Flags        |L|p|R|  Loc-AFI, Locator…    |   locator
 */
import { readAddress, writeAddress, type LispAddress } from "./address.js";
import type { Reader } from "./reader.js";
import { fitting, Writer } from "./writer.js";

/** By their code. An action has meaning only in a record without locators. */
export const ACTIONS = [
  "no-action",
  "natively-forward",
  "send-map-request",
  "drop",
  "drop-policy-denied",
  "drop-auth-failure",
  "unassigned-6",
  "unassigned-7",
] as const;

export type Action = (typeof ACTIONS)[number];

export interface EidPrefix {
  readonly eid: LispAddress;
  readonly maskLength: number;
}

export interface MappingRecord extends EidPrefix {
  /** 0 removes the mapping; 0xffffffff leaves its lifetime to the receiver. */
  readonly ttlMinutes: number;
  readonly action: Action;
  readonly authoritative: boolean;
  /** 0 for none (RFC 9302). */
  readonly version: number;
  readonly locators: readonly LocatorRecord[];
}

export interface LocatorRecord {
  readonly address: LispAddress;
  readonly priority: number;
  readonly weight: number;
  readonly multicastPriority: number;
  readonly multicastWeight: number;
  /** L: it is the sender's own. */
  readonly local: boolean;
  /** p: it is the one that was probed. */
  readonly probed: boolean;
  /** R. */
  readonly reachable: boolean;
}

const enum Flag {
  Authoritative = 0x1000,
  Local = 4,
  Probed = 2,
  Reachable = 1,
}

export function readRecord(reader: Reader): MappingRecord {
  const ttlMinutes = reader.u32();
  const count = reader.u8();
  const maskLength = reader.u8();
  const flags = reader.u16();
  const version = reader.u16() & 0xfff;
  return {
    eid: readAddress(reader),
    maskLength,
    ttlMinutes,
    action: ACTIONS[flags >> 13],
    authoritative: (flags & Flag.Authoritative) !== 0,
    version,
    locators: reader.repeat(count, readLocator),
  };
}

export function readLocator(reader: Reader): LocatorRecord {
  const [priority, weight, multicastPriority, multicastWeight] = [
    reader.u8(),
    reader.u8(),
    reader.u8(),
    reader.u8(),
  ];
  const flags = reader.u16();
  return {
    address: readAddress(reader),
    priority,
    weight,
    multicastPriority,
    multicastWeight,
    local: (flags & Flag.Local) !== 0,
    probed: (flags & Flag.Probed) !== 0,
    reachable: (flags & Flag.Reachable) !== 0,
  };
}

export function writeRecord(writer: Writer, record: MappingRecord): void {
  writer.u32(record.ttlMinutes, "the TTL").u8(record.locators.length, "the locator count");
  writer.u8(record.maskLength, "the mask length");
  writer.u16(
    (fitting(ACTIONS.indexOf(record.action), 3, "the action's code") << 13) |
      (record.authoritative ? Flag.Authoritative : 0),
  );
  writeAddress(writer.u16(fitting(record.version, 12, "the version")), record.eid);
  for (const locator of record.locators) writeLocator(writer, locator);
}

export function writeLocator(writer: Writer, locator: LocatorRecord): void {
  writer.u8(locator.priority, "the priority").u8(locator.weight, "the weight");
  writer
    .u8(locator.multicastPriority, "the multicast priority")
    .u8(locator.multicastWeight, "the multicast weight");
  writer.u16(
    (locator.local ? Flag.Local : 0) |
      (locator.probed ? Flag.Probed : 0) |
      (locator.reachable ? Flag.Reachable : 0),
  );
  writeAddress(writer, locator.address);
}

export function recordBytes(record: MappingRecord): number {
  const writer = new Writer();
  writeRecord(writer, record);
  return writer.offset;
}
