/** Fields that MRT and BGP share. */
import { Address, type Family } from "../net/address.js";
import { Prefix } from "../net/prefix.js";
import { DecodeError } from "../wire/errors.js";
import type { Reader } from "../wire/reader.js";

export type AsBytes = 2 | 4;

export const AFI_FAMILIES: ReadonlyMap<number, Family> = new Map([
  [1, 4],
  [2, 6],
]);

export function malformed(reader: Reader, detail: string): DecodeError {
  return new DecodeError("malformed", reader.offset, detail);
}

/** Spare bytes mean that some length or count before them was wrong. */
export function expectEnd(reader: Reader, what: string): void {
  if (reader.remaining > 0) throw malformed(reader, `${reader.remaining} bytes too many in ${what}`);
}

export function readToEnd<T>(reader: Reader, read: (reader: Reader) => T): T[] {
  const items = [];
  while (reader.remaining > 0) items.push(read(reader));
  return items;
}

export function readAs(reader: Reader, asBytes: AsBytes): number {
  return asBytes === 4 ? reader.u32() : reader.u16();
}

export function readAddress(reader: Reader, family: Family): Address {
  return new Address(reader.repeat(family === 4 ? 1 : 4, () => reader.u32() | 0));
}

export function readPrefixLength(reader: Reader, family: Family): number {
  const length = reader.u8();
  if (length > (family === 4 ? 32 : 128)) throw malformed(reader, `an IPv${family} prefix of ${length} bits`);
  return length;
}

/** A length in bits, and then only the bytes that it needs (RFC 4271 §4.3). */
export function readPrefix(reader: Reader, family: Family): Prefix {
  const length = readPrefixLength(reader, family);
  const words = family === 4 ? [0] : [0, 0, 0, 0];
  for (let bit = 0; bit < length; bit += 8) words[bit >> 5] |= reader.u8() << (24 - (bit & 31));
  return new Prefix(new Address(words), length);
}
