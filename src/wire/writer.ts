import { Address } from "../net/address.js";
import { EncodeError } from "./errors.js";

/** The largest UDP payload. */
const MAX_MESSAGE_BYTES = 65507;

/** Passes on a number that fits `bits` bits. */
export function fitting(value: number, bits: number, name: string): number {
  if (value >>> 0 === value && Math.clz32(value) >= 32 - bits) return value;
  throw new EncodeError(`${name} is ${value}, and must fit ${bits} bits`);
}

export function parseIp(text: string): Address {
  const address = Address.parse(text);
  if (!address) throw new EncodeError(`${JSON.stringify(text)} is not an IP address`);
  return address;
}

/** Writes big-endian fields in turn. A value that does not fit is an EncodeError. */
export class Writer {
  /** Shared, since encoding is synchronous and never nests. */
  private static readonly scratch = Buffer.allocUnsafeSlow(MAX_MESSAGE_BYTES);
  readonly buffer = Writer.scratch;
  offset = 0;

  u8(value: number, name = "a field"): this {
    this.buffer[this.advance(1)] = fitting(value, 8, name);
    return this;
  }

  u16(value: number, name = "a field"): this {
    this.buffer.writeUInt16BE(fitting(value, 16, name), this.advance(2));
    return this;
  }

  u32(value: number, name = "a field"): this {
    this.buffer.writeUInt32BE(fitting(value, 32, name), this.advance(4));
    return this;
  }

  u64(value: bigint, name: string): this {
    if (BigInt.asUintN(64, value) !== value) throw new EncodeError(`${name} must fit 64 bits`);
    this.buffer.writeBigUInt64BE(value, this.advance(8));
    return this;
  }

  hex(text: string, name: string, length = text.length >> 1): this {
    if (text.length !== 2 * length || /[^\da-f]/i.test(text))
      throw new EncodeError(`${name} must be ${length} bytes in hex`);
    this.buffer.write(text, this.advance(length), "hex");
    return this;
  }

  ip({ words }: Address): this {
    for (const word of words) this.buffer.writeInt32BE(word, this.advance(4));
    return this;
  }

  /** Writes a 16-bit length, and then the bytes that it counts. */
  counted(writeBody: () => void): void {
    const at = this.advance(2);
    writeBody();
    this.buffer.writeUInt16BE(this.offset - at - 2, at);
  }

  /** A copy of what has been written. */
  finish(): Buffer {
    const bytes = Buffer.allocUnsafe(this.offset);
    this.buffer.copy(bytes, 0, 0, this.offset);
    return bytes;
  }

  private advance(length: number): number {
    if (this.offset + length > MAX_MESSAGE_BYTES) throw new EncodeError("the message is too long for UDP");
    this.offset += length;
    return this.offset - length;
  }
}
