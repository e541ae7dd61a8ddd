/**
 * Map-Reply (RFC 9301 §5.4).
 *
 *     |Type=2 |P|E|S|          Reserved               | Record Count  |
 *     Nonce, mapping records, and with S Authentication Data
 */
import { bitIf, firstWord, hasBit, MessageType } from "./first-word.js";
import { readReplyAuthentication, writeReplyAuthentication, type ReplyAuthentication } from "./lisp-sec.js";
import { asBuffer, Reader } from "./reader.js";
import { readRecord, writeRecord, type MappingRecord } from "./record.js";
import { fitting, type Writer } from "./writer.js";

export interface MapReply {
  readonly type: "map-reply";
  readonly probe: boolean;
  readonly echoNonce: boolean;
  /** The S bit. It is also set whenever there is `authentication`. */
  readonly security: boolean;
  readonly nonce: bigint;
  readonly records: readonly MappingRecord[];
  readonly authentication?: ReplyAuthentication | undefined;
}

/** Before the records. */
export const MAP_REPLY_HEADER_BYTES = 12;

const enum Bit {
  Probe = 4,
  EchoNonce = 5,
  Security = 6,
}

export function readMapReply(reader: Reader, word: number): MapReply {
  const reply: MapReply = {
    type: "map-reply",
    probe: hasBit(word, Bit.Probe),
    echoNonce: hasBit(word, Bit.EchoNonce),
    security: hasBit(word, Bit.Security),
    nonce: reader.u64(),
    records: reader.repeat(word & 255, readRecord),
  };
  return reply.security && reader.remaining > 0
    ? { ...reply, authentication: readReplyAuthentication(reader) }
    : reply;
}

/** What the two HMACs of a Map-Reply cover, as it was sent. It must be one that has `authentication`. */
export function authenticatedBytes(bytes: Uint8Array): { eidAd: Buffer; whole: Buffer } {
  const buffer = asBuffer(bytes);
  const reader = new Reader(buffer, MAP_REPLY_HEADER_BYTES);
  reader.repeat(bytes[3], readRecord);
  const start = reader.offset + 4;
  const end = start + buffer.readUInt16BE(start);
  return { eidAd: buffer.subarray(start, end), whole: buffer.subarray(0, end + buffer.readUInt16BE(end)) };
}

export function writeMapReply(writer: Writer, reply: MapReply): void {
  const flags =
    bitIf(reply.probe, Bit.Probe) |
    bitIf(reply.echoNonce, Bit.EchoNonce) |
    bitIf(reply.security || reply.authentication !== undefined, Bit.Security);
  const count = fitting(reply.records.length, 8, "the record count");
  writer.u32(firstWord(MessageType.MapReply, flags | count)).u64(reply.nonce, "the nonce");
  for (const record of reply.records) writeRecord(writer, record);
  if (reply.authentication) writeReplyAuthentication(writer, reply.authentication);
}
