import { Address, dottedText, type Family } from "../net/address.js";
import { DecodeError } from "./errors.js";

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Reads big-endian fields in turn. Running out of bytes is a DecodeError. */
export class Reader {
  constructor(
    readonly buffer: Buffer,
    public offset = 0,
    private readonly end = buffer.length,
  ) {}

  get remaining(): number {
    return this.end - this.offset;
  }

  u8(): number {
    return this.buffer[this.skip(1)];
  }

  u16(): number {
    return this.buffer.readUInt16BE(this.skip(2));
  }

  u32(): number {
    return this.buffer.readUInt32BE(this.skip(4));
  }

  u64(): bigint {
    return this.buffer.readBigUInt64BE(this.skip(8));
  }

  hex(length: number): string {
    return this.buffer.toString("hex", this.skip(length), this.offset);
  }

  ip(family: Family): string {
    if (family === 4) return dottedText(this.u32());
    return new Address([this.u32() | 0, this.u32() | 0, this.u32() | 0, this.u32() | 0]).toString();
  }

  /** A reader of just the next `length` bytes, which this one then passes over. */
  part(length: number): Reader {
    return new Reader(this.buffer, this.skip(length), this.offset);
  }

  repeat<T>(count: number, read: (reader: Reader) => T): T[] {
    const items = [];
    for (let i = 0; i < count; i++) items.push(read(this));
    return items;
  }

  /** Returns the offset from before the move. */
  skip(length: number): number {
    if (length > this.remaining) {
      throw new DecodeError(
        "truncated",
        this.offset,
        `truncated: ${length} bytes needed, ${this.remaining} left`,
      );
    }
    this.offset += length;
    return this.offset - length;
  }
}
