/**
 * The body that Map-Register, Map-Notify and Map-Notify-Ack share (RFC 9301 §5.6).
 *
 *     Nonce
 *     |    Key ID     | Algorithm ID  |  Authentication Data Length   |
 *     Authentication data, mapping records, and optionally an xTR-ID and a Site-ID
 */
import type { Reader } from "./reader.js";
import { readRecord, writeRecord, type MappingRecord } from "./record.js";
import { fitting, type Writer } from "./writer.js";

export interface XtrIdentity {
  /** 16 bytes, in hex. */
  readonly xtrId: string;
  readonly siteId: bigint;
}

export interface Registration {
  readonly nonce: bigint;
  readonly keyId: number;
  /** 0 none, 1 HMAC-SHA-1, 2 HMAC-SHA-256, 3 HMAC-SHA-256 with HKDF. */
  readonly algorithmId: number;
  /** The MAC, in hex. `signMessage` fills it in; until then only its length matters. */
  readonly authenticationData: string;
  readonly records: readonly MappingRecord[];
  readonly identity: XtrIdentity | null;
}

export const enum RegistrationLayout {
  Nonce = 4,
  AlgorithmId = 13,
  MacLength = 14,
  Mac = 16,
  IdentityBytes = 24,
}

export function readRegistration(reader: Reader, word: number, hasIdentity: boolean): Registration {
  return {
    nonce: reader.u64(),
    keyId: reader.u8(),
    algorithmId: reader.u8(),
    authenticationData: reader.hex(reader.u16()),
    records: reader.repeat(word & 255, readRecord),
    identity: hasIdentity ? { xtrId: reader.hex(16), siteId: reader.u64() } : null,
  };
}

/** @param word The first word, but for its record count. */
export function writeRegistration(writer: Writer, word: number, body: Registration): void {
  writer.u32(word + fitting(body.records.length, 8, "the record count")).u64(body.nonce, "the nonce");
  writer.u8(body.keyId, "the Key ID").u8(body.algorithmId, "the Algorithm ID");
  writer.counted(() => writer.hex(body.authenticationData, "the authentication data"));
  for (const record of body.records) writeRecord(writer, record);
  if (body.identity) writeIdentity(writer, body.identity);
}

export function writeIdentity(writer: Writer, { xtrId, siteId }: XtrIdentity): void {
  writer.hex(xtrId, "the xTR-ID", 16).u64(siteId, "the Site-ID");
}
