import { isIPv6 } from "node:net";

export type Family = 4 | 6;
export const FAMILIES: readonly Family[] = [4, 6];

/** The mask that keeps the first `length` bits of an address, for its `word`-th 32-bit word. */
export function wordMask(length: number, word: number): number {
  const bits = length - 32 * word;
  return bits <= 0 ? 0 : bits >= 32 ? -1 : -1 << (32 - bits);
}

/** An immutable IP address, for control code. The packet path uses bare words. */
export class Address {
  /** @param words One (IPv4) or four (IPv6) signed 32-bit words, most significant first. */
  constructor(readonly words: readonly number[]) {}

  static parse(text: string): Address | undefined {
    const word = dottedWord(text, 0);
    if (word !== undefined) return new Address([word]);
    return isIPv6(text) && !text.includes("%") ? new Address(ipv6Words(text)) : undefined;
  }

  /** Parses text that is known to be valid. */
  static from(text: string): Address {
    const address = Address.parse(text);
    if (!address) throw new TypeError(`not an IP address: ${text}`);
    return address;
  }

  get family(): Family {
    return this.words.length === 1 ? 4 : 6;
  }

  get bits(): number {
    return 32 * this.words.length;
  }

  /** Bit `index`, counted from the most significant. */
  bit(index: number): number {
    return (this.words[index >> 5] << index) >>> 31;
  }

  get isLoopback(): boolean {
    const { words } = this;
    return this.family === 4
      ? words[0] >>> 24 === 127
      : (words[0] | words[1] | words[2]) === 0 && words[3] === 1;
  }

  /** This address with every bit after the first `length` cleared. */
  masked(length: number): Address {
    const { words } = this;
    for (let i = length >> 5; i < words.length; i++) {
      if (words[i] & ~wordMask(length, i))
        return new Address(words.map((word, j) => word & wordMask(length, j)));
    }
    return this;
  }

  /** How many leading bits equal those of `other`, which is of the same family. */
  commonBits(other: Address): number {
    for (let i = 0; i < this.words.length; i++) {
      const difference = this.words[i] ^ other.words[i];
      if (difference !== 0) return 32 * i + Math.clz32(difference);
    }
    return this.bits;
  }

  equals(other: Address): boolean {
    return this.compare(other) === 0;
  }

  /** Ascending, IPv4 before IPv6: the order of locators in a record (RFC 9301 §5.5). */
  compare(other: Address): number {
    if (this.family !== other.family) return this.family - other.family;
    const i = this.commonBits(other) >> 5;
    return i === this.words.length ? 0 : (this.words[i] >>> 0) - (other.words[i] >>> 0);
  }

  /** The canonical text of RFC 5952. */
  toString(): string {
    if (this.family === 4) return dottedText(this.words[0]);
    const groups = this.words.flatMap((word) => [word >>> 16, word & 0xffff]);
    // The first of the longest runs of two or more zero groups becomes "::".
    let [start, end] = [0, 0];
    for (let from = 0, to = 0; from < 8; from = ++to) {
      while (groups[to] === 0) to++;
      if (to - from > Math.max(end - start, 1)) [start, end] = [from, to];
    }
    const text = (some: number[]): string => some.map((group) => group.toString(16)).join(":");
    return start === end ? text(groups) : `${text(groups.slice(0, start))}::${text(groups.slice(end))}`;
  }

  toJSON(): string {
    return this.toString();
  }
}

export function dottedText(word: number): string {
  return `${word >>> 24}.${(word >>> 16) & 255}.${(word >>> 8) & 255}.${word & 255}`;
}

// The readers below use neither `split` nor patterns, which would be the dearest step in answering a Map-Request
// and in loading a list file.

const enum Code {
  Dot = 46,
  Zero = 48,
  Nine = 57,
  Colon = 58,
}

/** Undefined unless the text, from `start` on, is four numbers up to 255 with no leading zeros. */
function dottedWord(text: string, start: number): number | undefined {
  let word = 0;
  for (let octets = 0, at = start; octets < 4; octets++, at++) {
    const first = at;
    let octet = 0;
    for (; at < text.length && text.charCodeAt(at) !== Code.Dot; at++) {
      const code = text.charCodeAt(at);
      if (code < Code.Zero || code > Code.Nine || (at > first && octet === 0)) return undefined;
      octet = 10 * octet + code - Code.Zero;
    }
    if (at === first || octet > 255 || (at === text.length) !== (octets === 3)) return undefined;
    word = (word << 8) | octet;
  }
  return word;
}

/** Of text that is known to be valid. */
function ipv6Words(text: string): number[] {
  const groups: number[] = [];
  /** How many groups come before "::". */
  let head = 8;
  for (let at = 0; at < text.length; at++) {
    const first = at;
    let group = 0;
    for (let code; at < text.length && (code = text.charCodeAt(at)) !== Code.Colon; at++)
      group = (group << 4) | ((code & 15) + (code > Code.Nine ? 9 : 0));
    const dotted = at === text.length ? dottedWord(text, first) : undefined;
    if (at === first) head = groups.length;
    else if (dotted === undefined) groups.push(group);
    else groups.push(dotted >>> 16, dotted & 0xffff);
  }
  const words = [0, 0, 0, 0];
  for (let i = 0; i < groups.length; i++) {
    const place = i < head ? i : i + 8 - groups.length;
    words[place >> 1] |= groups[i] << (place & 1 ? 0 : 16);
  }
  return words;
}
