import { isIP } from "node:net";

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
    const family = isIP(text);
    if (family === 4) return new Address([dottedWord(text)]);
    return family === 6 && !text.includes("%") ? new Address(ipv6Words(text)) : undefined;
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
    return new Address(this.words.map((word, i) => word & wordMask(length, i)));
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

/** Without `split`, which would be the dearest step in answering a Map-Request. */
function dottedWord(text: string): number {
  let word = 0;
  let octet = 0;
  for (let i = 0; i < text.length; i++) {
    if (text[i] === ".") [word, octet] = [(word << 8) | octet, 0];
    else octet = 10 * octet + text.charCodeAt(i) - 48;
  }
  return (word << 8) | octet;
}

function ipv6Words(text: string): number[] {
  const [head, tail = []] = text.split("::").map(groupsOf);
  const groups = [...head, ...new Array<number>(8 - head.length - tail.length).fill(0), ...tail];
  return [0, 2, 4, 6].map((i) => (groups[i] << 16) | groups[i + 1]);
}

function groupsOf(text: string): number[] {
  if (text === "") return [];
  return text.split(":").flatMap((group) => {
    if (!group.includes(".")) return parseInt(group, 16);
    const word = dottedWord(group);
    return [word >>> 16, word & 0xffff];
  });
}
