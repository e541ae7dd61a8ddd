/**
 * Map-Referral (RFC 8111 §6.4).
 *
 *     |Type=6 |                Reserved               | Record Count  |
 *     Nonce, then records. They are mapping records, but for these two rows and the signatures at their end:
 *     | Referral Count| EID mask-len  | ACT |A|I|     Reserved        |
 *     |SigCnt |   Map Version Number  |            EID-AFI            |
 */
import { readAddress, writeAddress } from "./address.js";
import { firstWord, MessageType } from "./first-word.js";
import type { Reader } from "./reader.js";
import { readLocator, writeLocator, type MappingRecord } from "./record.js";
import { fitting, type Writer } from "./writer.js";

/** By their code. */
export const REFERRAL_ACTIONS = [
  "node-referral",
  "ms-referral",
  "ms-ack",
  "ms-not-registered",
  "delegation-hole",
  "not-authoritative",
  "unassigned-6",
  "unassigned-7",
] as const;

export type ReferralAction = (typeof REFERRAL_ACTIONS)[number];

export interface MapReferral {
  readonly type: "map-referral";
  readonly nonce: bigint;
  readonly records: readonly ReferralRecord[];
}

/** Its locators are DDT nodes. */
export interface ReferralRecord extends Omit<MappingRecord, "action"> {
  readonly action: ReferralAction;
  /** Other nodes may serve the prefix too, so it should not be cached. */
  readonly incomplete: boolean;
  readonly signatures: readonly ReferralSignature[];
}

export interface ReferralSignature {
  readonly originalTtlMinutes: number;
  /** Seconds since 1970. */
  readonly expiration: number;
  readonly inception: number;
  readonly keyTag: number;
  readonly algorithmId: number;
  readonly hex: string;
}

const enum Flag {
  Authoritative = 0x1000,
  Incomplete = 0x0800,
}

export function readMapReferral(reader: Reader, word: number): MapReferral {
  return { type: "map-referral", nonce: reader.u64(), records: reader.repeat(word & 255, readReferral) };
}

function readReferral(reader: Reader): ReferralRecord {
  const [ttlMinutes, count, maskLength] = [reader.u32(), reader.u8(), reader.u8()];
  const [flags, versionField] = [reader.u16(), reader.u16()];
  return {
    eid: readAddress(reader),
    maskLength,
    ttlMinutes,
    action: REFERRAL_ACTIONS[flags >> 13],
    authoritative: (flags & Flag.Authoritative) !== 0,
    incomplete: (flags & Flag.Incomplete) !== 0,
    version: versionField & 0xfff,
    locators: reader.repeat(count, readLocator),
    signatures: reader.repeat(versionField >> 12, readSignature),
  };
}

function readSignature(reader: Reader): ReferralSignature {
  const [originalTtlMinutes, expiration, inception] = [reader.u32(), reader.u32(), reader.u32()];
  const [keyTag, length, algorithmId] = [reader.u16(), reader.u16(), reader.u32() >>> 24];
  return { originalTtlMinutes, expiration, inception, keyTag, algorithmId, hex: reader.hex(length) };
}

export function writeMapReferral(writer: Writer, { nonce, records }: MapReferral): void {
  const count = fitting(records.length, 8, "the record count");
  writer.u32(firstWord(MessageType.MapReferral, count)).u64(nonce, "the nonce");
  for (const record of records) writeReferral(writer, record);
}

function writeReferral(writer: Writer, record: ReferralRecord): void {
  const { locators, signatures } = record;
  writer.u32(record.ttlMinutes, "the TTL").u8(locators.length, "the referral count");
  writer.u8(record.maskLength, "the mask length");
  writer.u16(
    (fitting(REFERRAL_ACTIONS.indexOf(record.action), 3, "the action's code") << 13) |
      (record.authoritative ? Flag.Authoritative : 0) |
      (record.incomplete ? Flag.Incomplete : 0),
  );
  writer.u16(
    (fitting(signatures.length, 4, "the signature count") << 12) | fitting(record.version, 12, "the version"),
  );
  writeAddress(writer, record.eid);
  for (const locator of locators) writeLocator(writer, locator);
  for (const { originalTtlMinutes, expiration, inception, keyTag, algorithmId, hex } of signatures) {
    writer.u32(originalTtlMinutes, "the original TTL").u32(expiration, "the expiration");
    writer.u32(inception, "the inception").u16(keyTag, "the key tag");
    writer.u16(hex.length >> 1, "the signature's length").u8(algorithmId, "the signature's algorithm");
    writer.u8(0).u16(0).hex(hex, "the signature");
  }
}
