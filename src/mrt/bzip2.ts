/**
 * Feeds bzip2 to seek-bzip a block at a time. Its call for whole files cannot pause, and a few
 * kilobytes can unpack to gigabytes; one block makes 46 MB at most.
 */
import Bunzip from "seek-bzip";
import { UserError } from "../base/errors.js";
import type { ByteSource } from "../capture/byte-source.js";

const HEADER_BYTES = 4;
/** 900,000 symbols of 20 bits, and their tables. */
const MAX_BLOCK_BYTES = 2_400_000;

// A marker opens each block and closes each stream: a magic number and a CRC, at any bit of a byte.
const BLOCK_MAGIC = 0x314159265359;
const END_MAGIC = 0x177245385090;
const MAGIC_BITS = 48;
const MARKER_BITS = MAGIC_BITS + 32;
const MARKER_BYTES = MARKER_BITS / 8;

/** The header alone would not do: "BZh" is also how MRT timestamps of 11 April 2005 begin. */
export async function isBzip2(source: ByteSource): Promise<boolean> {
  const start = await source.peek(HEADER_BYTES + MAGIC_BITS / 8);
  return isHeader(start) && isMagic(bitsAt(start, 8 * HEADER_BYTES, MAGIC_BITS));
}

/** Parallel compressors write many streams, one after another. */
export async function* bunzip2(source: ByteSource): AsyncGenerator<Buffer, undefined> {
  while ((await source.peek(1)).length > 0) {
    const header = await source.take(HEADER_BYTES);
    if (!isHeader(header)) throw fault(header.length < HEADER_BYTES);
    yield* streamBlocks(source, header);
  }
}

async function* streamBlocks(source: ByteSource, header: Buffer): AsyncGenerator<Buffer> {
  let streamCrc = 0;
  for (let bit = 0; ;) {
    const marker = await source.peek(MARKER_BYTES + 1);
    const [magic, crc] = [bitsAt(marker, bit, MAGIC_BITS), bitsAt(marker, bit + MAGIC_BITS, 32)];
    if (crc === undefined) throw fault(true);
    if (magic === END_MAGIC) {
      if (crc !== streamCrc) throw fault(false);
      await source.take(Math.ceil((bit + MARKER_BITS) / 8));
      return;
    }
    streamCrc = (((streamCrc << 1) | (streamCrc >>> 31)) ^ crc) >>> 0;

    const window = await source.peek(MAX_BLOCK_BYTES);
    const { bytes, bytesUsed } = decodeBlock(header, window, bit);
    yield bytes;
    const next = nextMarker(window, bytesUsed);
    await source.take(next >> 3);
    bit = next & 7;
  }
}

function decodeBlock(header: Buffer, window: Buffer, bit: number): { bytes: Buffer; bytesUsed: number } {
  let position = 0;
  const input = {
    read: (into: Buffer) => header.copy(into),
    seek: (to: number) => (position = to),
    readByte: () => window.readUInt8(position++),
  };
  try {
    return { bytes: Bunzip.decodeBlock(input, bit), bytesUsed: position };
  } catch {
    throw fault(position > window.length && window.length < MAX_BLOCK_BYTES);
  }
}

/** The library shows in which byte a block ended, but not at which bit. */
function nextMarker(window: Buffer, bytesUsed: number): number {
  for (let bit = 8 * bytesUsed - 7; bit <= 8 * bytesUsed; bit++) {
    if (isMagic(bitsAt(window, bit, MAGIC_BITS))) return bit;
  }
  throw fault(window.length < bytesUsed + MARKER_BYTES);
}

function isHeader(bytes: Buffer): boolean {
  return /^BZh[1-9]/.test(bytes.toString("latin1"));
}

function isMagic(value: number | undefined): boolean {
  return value === BLOCK_MAGIC || value === END_MAGIC;
}

function bitsAt(bytes: Buffer, start: number, count: number): number | undefined {
  if (start + count > 8 * bytes.length) return undefined;
  let value = 0;
  for (let bit = start; bit < start + count; bit++) value = 2 * value + ((bytes[bit >> 3] >> (~bit & 7)) & 1);
  return value;
}

function fault(cutShort: boolean): UserError {
  return new UserError(`the bzip2 data is ${cutShort ? "cut short" : "damaged"}`);
}
