import { isIP, SocketAddress } from "node:net";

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
    const [word] = this.words;
    if (this.family === 4) return `${word >>> 24}.${(word >>> 16) & 255}.${(word >>> 8) & 255}.${word & 255}`;
    const address = this.words
      .map((w) => `${(w >>> 16).toString(16)}:${(w & 0xffff).toString(16)}`)
      .join(":");
    return new SocketAddress({ address, family: "ipv6" }).address;
  }

  toJSON(): string {
    return this.toString();
  }
}

function dottedWord(text: string): number {
  return text.split(".").reduce((word, octet) => (word << 8) | Number(octet), 0);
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
