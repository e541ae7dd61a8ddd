/** Cuts a stream into records by the MRT Common Header (RFC 6396 §2). */
import { UserError } from "../base/errors.js";
import type { ByteSource } from "../capture/byte-source.js";
import { DecodeError } from "../wire/errors.js";
import { Reader } from "../wire/reader.js";
import type { MrtDamage, MrtSkipped } from "./events.js";

export interface MrtRecord {
  readonly offset: number;
  readonly timestamp: number;
  readonly type: number;
  readonly subtype: number;
  /** Its offsets count from the start of the header. */
  readonly message: Reader;
}

const HEADER_BYTES = 12;
/** Far above any real record, so a larger length is damage. */
const MAX_MESSAGE_BYTES = 16 << 20;
const PIECE_BYTES = 256 << 10;

/** Those of §4 and the deprecated ones, except NULL, which any run of zeros would match. */
const KNOWN_TYPES = new Set([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 16, 17, 32, 33, 48, 49]);

export async function* readRecords(source: ByteSource): AsyncGenerator<MrtRecord | MrtDamage> {
  if ((await source.peek(1)).length === 0) throw new UserError("the file is empty");
  if (!(await looksLikeMrt(source))) throw new UserError("not an MRT file");

  for (let offset = 0; ;) {
    const header = await source.take(HEADER_BYTES);
    if (header.length === 0) return;
    if (header.length < HEADER_BYTES) throw cutShort(offset);
    const length = header.readUInt32BE(8);
    const tooLong = length > MAX_MESSAGE_BYTES;
    if (tooLong) yield { type: "damage", offset, reason: `an impossible length of ${length} bytes` };

    // In pieces, so that a record that is too long can be passed over without being held.
    const pieces = [header];
    for (let left = length; left > 0; left -= PIECE_BYTES) {
      const wanted = Math.min(left, PIECE_BYTES);
      const piece = await source.take(wanted);
      if (piece.length < wanted) throw cutShort(offset);
      if (!tooLong) pieces.push(piece);
    }
    if (!tooLong) {
      const reader = new Reader(Buffer.concat(pieces));
      const [timestamp, type, subtype] = [reader.u32(), reader.u16(), reader.u16(), reader.u32()];
      yield { offset, timestamp, type, subtype, message: reader };
    }
    offset += HEADER_BYTES + length;
  }
}

/** MRT has no magic number, so one of the first few headers must be plausible. */
async function looksLikeMrt(source: ByteSource): Promise<boolean> {
  for (let at = 0, tries = 4; tries > 0 && at < PIECE_BYTES; tries--) {
    const header = (await source.peek(at + HEADER_BYTES)).subarray(at);
    if (header.length < HEADER_BYTES) break;
    if (KNOWN_TYPES.has(header.readUInt16BE(4)) && header.readUInt16BE(6) < 256) return true;
    at += HEADER_BYTES + header.readUInt32BE(8);
  }
  return false;
}

function cutShort(offset: number): UserError {
  return new UserError(`the file is cut short in the record at byte ${offset}`);
}

/** Any error but a DecodeError is not the file's fault, and is thrown again. */
export function damage({ offset }: MrtRecord, error: unknown): MrtDamage {
  if (!(error instanceof DecodeError)) throw error;
  return { type: "damage", offset, reason: error.message };
}

export function skipped(
  { offset, type, subtype }: MrtRecord,
  reason = "not a kind that is read",
): MrtSkipped {
  return { type: "skipped", offset, recordType: type, subtype, reason };
}
