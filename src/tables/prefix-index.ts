import { wordMask } from "../net/address.js";
import { Entry } from "./prefix-lookup.js";

/** The words of an address. Bits past the length that comes with it are ignored. */
export type Key = ArrayLike<number>;

/** Finds a trie's entries by exact prefix: a hash table, chained through the entries. For the writer only. */
export class PrefixIndex {
  size = 0;
  private heads = new Int32Array(16);
  private readonly countByLength = new Int32Array(129);
  /** Peers choose the prefixes, and must not be able to choose the collisions. */
  private readonly seed = (Math.random() * 2 ** 32) | 0;

  constructor(
    private readonly words: Int32Array,
    private readonly keyWords: number,
  ) {}

  find(key: Key, length: number): number {
    const { words } = this;
    let entry = this.heads[this.bucketOf(key, 0, length)];
    for (; entry !== 0; entry = words[entry + Entry.Next]) {
      let difference = words[entry + Entry.Length] ^ length;
      for (let i = 0; i < this.keyWords; i++) {
        difference |= words[entry + Entry.Key + i] ^ (key[i] & wordMask(length, i));
      }
      if (difference === 0) break;
    }
    return entry;
  }

  /** The longest entry of at most `maxLength` bits that contains `key`, or 0. */
  findCovering(key: Key, maxLength: number): number {
    for (let length = maxLength; length >= 0; length--) {
      const entry = this.countByLength[length] > 0 ? this.find(key, length) : 0;
      if (entry !== 0) return entry;
    }
    return 0;
  }

  add(entry: number): void {
    if (this.size === this.heads.length) this.grow();
    this.chain(entry);
    this.size++;
    this.countByLength[this.words[entry + Entry.Length]]++;
  }

  remove(entry: number): void {
    const { words } = this;
    const bucket = this.bucketOfEntry(entry);
    let before = this.heads[bucket];
    if (before === entry) {
      this.heads[bucket] = words[entry + Entry.Next];
    } else {
      while (words[before + Entry.Next] !== entry) before = words[before + Entry.Next];
      words[before + Entry.Next] = words[entry + Entry.Next];
    }
    this.size--;
    this.countByLength[words[entry + Entry.Length]]--;
  }

  /** Every entry, in no particular order. */
  entries(): Int32Array {
    const entries = new Int32Array(this.size);
    let count = 0;
    for (const head of this.heads) {
      for (let entry = head; entry !== 0; entry = this.words[entry + Entry.Next]) entries[count++] = entry;
    }
    return entries;
  }

  private grow(): void {
    const entries = this.entries();
    this.heads = new Int32Array(4 * this.heads.length);
    for (const entry of entries) this.chain(entry);
  }

  private chain(entry: number): void {
    const bucket = this.bucketOfEntry(entry);
    this.words[entry + Entry.Next] = this.heads[bucket];
    this.heads[bucket] = entry;
  }

  private bucketOfEntry(entry: number): number {
    return this.bucketOf(this.words, entry + Entry.Key, this.words[entry + Entry.Length]);
  }

  private bucketOf(key: Key, at: number, length: number): number {
    let hash = this.seed + length;
    for (let i = 0; i < this.keyWords; i++) {
      hash = Math.imul(hash ^ (key[at + i] & wordMask(length, i)), 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    return Math.imul(hash, 0x85ebca6b) >>> Math.clz32(this.heads.length - 1);
  }
}
