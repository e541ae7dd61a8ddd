/**
 * Map-Reply (RFC 9301 §5.4).
 *
 *     |Type=2 |P|E|S|          Reserved               | Record Count  |
 *     Nonce, mapping records
 */
import { bitIf, firstWord, hasBit, MessageType } from "./first-word.js";
import type { Reader } from "./reader.js";
import { readRecord, writeRecord, type MappingRecord } from "./record.js";
import { fitting, type Writer } from "./writer.js";

export interface MapReply {
  readonly type: "map-reply";
  readonly probe: boolean;
  readonly echoNonce: boolean;
  /** LISP-SEC data follows the records. It is not read. */
  readonly security: boolean;
  readonly nonce: bigint;
  readonly records: readonly MappingRecord[];
}

/** Before the records. */
export const MAP_REPLY_HEADER_BYTES = 12;

const enum Bit {
  Probe = 4,
  EchoNonce = 5,
  Security = 6,
}

export function readMapReply(reader: Reader, word: number): MapReply {
  return {
    type: "map-reply",
    probe: hasBit(word, Bit.Probe),
    echoNonce: hasBit(word, Bit.EchoNonce),
    security: hasBit(word, Bit.Security),
    nonce: reader.u64(),
    records: reader.repeat(word & 255, readRecord),
  };
}

export function writeMapReply(writer: Writer, reply: MapReply): void {
  const flags =
    bitIf(reply.probe, Bit.Probe) |
    bitIf(reply.echoNonce, Bit.EchoNonce) |
    bitIf(reply.security, Bit.Security);
  const count = fitting(reply.records.length, 8, "the record count");
  writer.u32(firstWord(MessageType.MapReply, flags | count)).u64(reply.nonce, "the nonce");
  for (const record of reply.records) writeRecord(writer, record);
}
