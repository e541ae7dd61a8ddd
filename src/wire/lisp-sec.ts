/**
 * The Authentication Data of an ECM and of a Map-Reply (RFC 9303 §6.1, §6.2).
 *
 *     ECM:        AD Type, Requested HMAC ID, OTK-AD, EID-AD
 *     Map-Reply:  AD Type, EID-AD, PKT-AD
 *
 * Each part starts with its length, which counts itself.
 */
import { readAddress, writeAddress } from "./address.js";
import { DecodeError } from "./errors.js";
import type { Reader } from "./reader.js";
import type { EidPrefix } from "./record.js";
import { Writer } from "./writer.js";

export interface EcmAuthentication {
  /** 0 no preference, 1 HMAC-SHA-1-96, 2 HMAC-SHA-256-128. */
  readonly requestedHmacId: number;
  readonly keyId: number;
  /** 1 none, 2 AES-KEY-WRAP-128 with HKDF-SHA256. */
  readonly wrappingId: number;
  /** The preamble and the One-Time Key: 24 bytes, in hex. */
  readonly otk: string;
  readonly eidAd: EidAd;
}

export interface ReplyAuthentication {
  readonly eidAd: EidAd;
  readonly hmacId: number;
  /** Of the whole Map-Reply, in hex. */
  readonly hmac: string;
}

export interface EidAd {
  /** 0 no preference, 1 HKDF-SHA1-128, 2 HKDF-SHA256. */
  readonly kdfId: number;
  /** Null until a Map-Server has filled it in. */
  readonly authorization: EidAuthorization | null;
}

/** What the Map-Server allows the reply to be about. */
export interface EidAuthorization {
  /** Some ETR of the prefix has no LISP-SEC. */
  readonly etrCantSign: boolean;
  readonly prefixes: readonly EidPrefix[];
  readonly hmacId: number;
  /** Of the whole EID-AD, in hex. */
  readonly hmac: string;
}

const AD_TYPE = 1;
const WRAPPED_OTK_BYTES = 24;
const ETR_CANT_SIGN = 0x80;

export function readEcmAuthentication(reader: Reader): EcmAuthentication {
  const requestedHmacId = readTypeWord(reader) & 0xffff;
  const length = reader.u16();
  // The RFC's figure counts this word, and its text may be read not to.
  if (length !== WRAPPED_OTK_BYTES && length !== WRAPPED_OTK_BYTES + 4)
    throw new DecodeError("unsupported", reader.offset - 2, "the One-Time Key is not of 128 bits");
  const [keyId, wrappingId, otk] = [reader.u8(), reader.u8(), reader.hex(WRAPPED_OTK_BYTES)];
  return { requestedHmacId, keyId, wrappingId, otk, eidAd: readEidAd(reader) };
}

export function readReplyAuthentication(reader: Reader): ReplyAuthentication {
  readTypeWord(reader);
  const eidAd = readEidAd(reader);
  const part = readPart(reader);
  return { eidAd, hmacId: part.u16(), hmac: part.hex(part.remaining) };
}

function readTypeWord(reader: Reader): number {
  const word = reader.u32();
  if (word >>> 24 === AD_TYPE) return word;
  throw new DecodeError("unsupported", reader.offset - 4, `unknown Authentication Data type ${word >>> 24}`);
}

function readPart(reader: Reader): Reader {
  const length = reader.u16();
  if (length < 4) throw new DecodeError("malformed", reader.offset - 2, "Authentication Data is too short");
  return reader.part(length - 2);
}

function readEidAd(reader: Reader): EidAd {
  const part = readPart(reader);
  const kdfId = part.u16();
  if (part.remaining === 0) return { kdfId, authorization: null };
  const [count, flags, hmacId] = [part.u8(), part.u8(), part.u16()];
  const prefixes = part.repeat(count, () => ({ maskLength: part.u16() & 255, eid: readAddress(part) }));
  const etrCantSign = (flags & ETR_CANT_SIGN) !== 0;
  return { kdfId, authorization: { etrCantSign, prefixes, hmacId, hmac: part.hex(part.remaining) } };
}

export function writeEcmAuthentication(writer: Writer, data: EcmAuthentication): void {
  writer.u8(AD_TYPE).u8(0).u16(data.requestedHmacId, "the Requested HMAC ID");
  writePart(writer, () => {
    writer.u8(data.keyId, "the Key ID").u8(data.wrappingId, "the OTK Wrapping ID");
    writer.hex(data.otk, "the One-Time Key", WRAPPED_OTK_BYTES);
  });
  writeEidAd(writer, data.eidAd);
}

export function writeReplyAuthentication(writer: Writer, data: ReplyAuthentication): void {
  writeEidAd(writer.u32(AD_TYPE << 24), data.eidAd);
  writePart(writer, () => writer.u16(data.hmacId, "the PKT HMAC ID").hex(data.hmac, "the PKT HMAC"));
}

export function encodeEidAd(eidAd: EidAd): Buffer {
  const writer = new Writer();
  writeEidAd(writer, eidAd);
  return writer.finish();
}

function writeEidAd(writer: Writer, { kdfId, authorization }: EidAd): void {
  writePart(writer, () => {
    writer.u16(kdfId, "the KDF ID");
    if (!authorization) return;
    const { etrCantSign, prefixes, hmacId, hmac } = authorization;
    writer.u8(prefixes.length, "the record count").u8(etrCantSign ? ETR_CANT_SIGN : 0);
    writer.u16(hmacId, "the EID HMAC ID");
    for (const { eid, maskLength } of prefixes)
      writeAddress(writer.u8(0).u8(maskLength, "the mask length"), eid);
    writer.hex(hmac, "the EID HMAC");
  });
}

function writePart(writer: Writer, writeBody: () => void): void {
  const start = writer.offset;
  writer.u16(0);
  writeBody();
  writer.buffer.writeUInt16BE(writer.offset - start, start);
}
