import { Address, wordMask, type Family } from "../net/address.js";
import { Prefix } from "../net/prefix.js";
import { TablesFullError, type Pool } from "./pool.js";
import { PrefixIndex, type Key } from "./prefix-index.js";
import {
  Entry,
  Guard,
  guardLink,
  linkedRecord,
  linksToNode,
  lookup,
  nodeLink,
  Trie,
} from "./prefix-lookup.js";

const ROOT_WORDS = 1 << Trie.RootBits;
/** After its slots, a node counts its occupants: the prefixes that end in it, and its links. */
const OCCUPANTS = Trie.NodeSlots;
const NODE_WORDS = Trie.NodeSlots + 1;

/**
 * Writes the trie of prefix-lookup.ts while forwarders read it. Every step is one atomic store of a
 * finished record, so a reader finds each address's match from before a change or from after it.
 *
 * A node exists only while it has two occupants, so the trie's size follows from its prefixes alone and
 * not from their history.
 */
export class PrefixTrie {
  readonly root: number;
  private readonly words: Int32Array;
  private readonly keyWords: number;
  private readonly index: PrefixIndex;
  private readonly scratch = new Int32Array(4);

  constructor(
    private readonly pool: Pool,
    family: Family,
  ) {
    this.words = pool.words;
    this.keyWords = family === 4 ? 1 : 4;
    this.index = new PrefixIndex(pool.words, this.keyWords);
    this.root = pool.allocate(ROOT_WORDS);
  }

  get size(): number {
    return this.index.size;
  }

  /** The entry of exactly this prefix, or 0. */
  find(prefix: Prefix): number {
    // The trie mostly tells, and a change to the prefix needs the same memory next.
    const match = this.match(prefix.address);
    const length = this.lengthOf(match);
    if (length > prefix.length) return this.index.find(prefix.address.words, prefix.length);
    return length === prefix.length ? match : 0;
  }

  /** The entry that a forwarder would find for an address, or 0. */
  match(address: Address): number {
    for (let i = 0; i < this.keyWords; i++) this.scratch[i] = address.words[i];
    return lookup(this.words, this.root, this.scratch, 0);
  }

  /** Every entry, in no particular order. */
  entries(): Int32Array {
    return this.index.entries();
  }

  prefixOf(entry: number): Prefix {
    return new Prefix(new Address([...this.keyAt(entry + Entry.Key)]), this.words[entry + Entry.Length]);
  }

  /** Adds a prefix or changes its target, and returns its entry. If the pool is full, nothing changes. */
  set(prefix: Prefix, target: number): number {
    const { pool, words } = this;
    const { length } = prefix;
    const key = prefix.address.words;
    let entry = this.find(prefix);
    if (entry !== 0) {
      pool.publish(entry + Entry.Target, target);
      return entry;
    }

    // An insertion needs at most an entry, three guards and a node.
    if (!pool.hasRoom(NODE_WORDS, 2) || !pool.hasRoom(this.recordWords, 4)) {
      throw new TablesFullError(`no room for ${prefix} in the forwarding tables`);
    }
    entry = pool.allocate(this.recordWords);
    words[entry + Entry.Target] = target;
    words[entry + Entry.Length] = length;
    for (let i = 0; i < key.length; i++) words[entry + Entry.Key + i] = key[i];
    this.index.add(entry);

    const slot = this.root + (key[0] >>> 16);
    if (length <= Trie.RootBits) this.paint(slot, 1 << (Trie.RootBits - length), length, entry);
    else this.insertBelow(slot, Trie.RootBits, key, length, entry);
    return entry;
  }

  delete(prefix: Prefix): boolean {
    const entry = this.find(prefix);
    if (entry === 0) return false;
    const { length } = prefix;
    const key = prefix.address.words;
    this.index.remove(entry);

    const slot = this.root + (key[0] >>> 16);
    if (length > Trie.RootBits) this.deleteBelow(slot, Trie.RootBits, key, length);
    else this.paint(slot, 1 << (Trie.RootBits - length), length, this.index.findCovering(key, length));
    this.pool.retire(entry, this.recordWords);
    return true;
  }

  /** Leaves it with just these prefixes. None is removed before the rest are in. */
  sync(wanted: ReadonlyMap<Prefix, number>): void {
    const kept = new Set(Array.from(wanted, ([prefix, target]) => this.set(prefix, target)));
    for (const entry of this.entries()) if (!kept.has(entry)) this.delete(this.prefixOf(entry));
  }

  /** Nothing may point to its root any longer. */
  dispose(): void {
    this.sync(new Map());
    this.pool.retire(this.root, ROOT_WORDS);
  }

  private get recordWords(): number {
    return Guard.Key + this.keyWords;
  }

  /** Puts `entry` wherever `count` slots, and all below them, match with `length` bits or fewer. */
  private paint(first: number, count: number, length: number, entry: number): void {
    for (let slot = first; slot < first + count; slot++) {
      const value = this.words[slot];
      if (value >= 0) {
        if (this.lengthOf(value) <= length) this.pool.publish(slot, entry);
      } else if (linksToNode(value)) {
        this.paint(linkedRecord(value), Trie.NodeSlots, length, entry);
      } else {
        this.paint(linkedRecord(value) + Guard.Inside, 2, length, entry);
      }
    }
  }

  /** Inserts a prefix that is longer than the `depth` bits that lead to `slot`. */
  private insertBelow(slot: number, depth: number, key: Key, length: number, entry: number): void {
    const { words } = this;
    const value = words[slot];
    if (value >= 0) {
      this.pool.publish(slot, this.newGuard(key, length, entry, value));
      return;
    }

    const record = linkedRecord(value);
    if (linksToNode(value)) {
      const child = record + indexAt(key, depth);
      const below = depth + Trie.NodeBits;
      if (length <= below || words[child] >= 0) words[record + OCCUPANTS]++;
      if (length <= below) this.paint(child, 1 << (below - length), length, entry);
      else this.insertBelow(child, below, key, length, entry);
      return;
    }

    const guardLength = words[record + Guard.Length];
    const shared = Math.min(this.commonBits(record + Guard.Key, key), length - 1);
    if (shared >= guardLength && words[record + Guard.Inside] < 0) {
      this.insertBelow(record + Guard.Inside, guardLength, key, length, entry);
    } else {
      this.splitGuard(slot, depth, Math.min(shared, guardLength - 1) & -Trie.NodeBits);
      this.insertBelow(slot, depth, key, length, entry);
    }
  }

  /** Replaces the guard in `slot` by an equivalent that has a node at `nodeDepth`. */
  private splitGuard(slot: number, depth: number, nodeDepth: number): void {
    const { pool, words } = this;
    const guard = linkedRecord(words[slot]);
    const key = this.keyAt(guard + Guard.Key);
    const length = words[guard + Guard.Length];
    const inside = words[guard + Guard.Inside];
    const outside = words[guard + Guard.Outside];

    const node = pool.allocate(NODE_WORDS);
    const child = node + indexAt(key, nodeDepth);
    const spareBits = nodeDepth + Trie.NodeBits - length;
    words.fill(outside, node, node + Trie.NodeSlots);
    words[node + OCCUPANTS] = 1;
    // A copy: in its narrower place it may get an Outside that is wrong for a reader who came by the old slot.
    if (spareBits < 0) words[child] = this.newGuard(key, length, inside, outside);
    else words.fill(inside, child, child + (1 << spareBits));

    const link = nodeLink(node);
    pool.publish(slot, nodeDepth === depth ? link : this.newGuard(key, nodeDepth, link, outside));
    pool.retire(guard, this.recordWords);
  }

  /** Deletes a prefix that is longer than the `depth` bits that lead to `slot`. */
  private deleteBelow(slot: number, depth: number, key: Key, length: number): void {
    const { pool, words } = this;
    const guard = linksToNode(words[slot]) ? 0 : linkedRecord(words[slot]);
    const link = words[guard === 0 ? slot : guard + Guard.Inside];
    if (link >= 0) {
      pool.publish(slot, words[guard + Guard.Outside]);
      pool.retire(guard, this.recordWords);
      return;
    }

    const node = linkedRecord(link);
    const nodeDepth = guard === 0 ? depth : words[guard + Guard.Length];
    const child = node + indexAt(key, nodeDepth);
    const below = nodeDepth + Trie.NodeBits;
    if (length <= below)
      this.paint(child, 1 << (below - length), length, this.index.findCovering(key, length));
    else this.deleteBelow(child, below, key, length);
    if (length <= below || words[child] >= 0) words[node + OCCUPANTS]--;

    // A deletion must not fail, so with no room for a guard the node stays until it is empty.
    const occupants = words[node + OCCUPANTS];
    if (occupants > 1 || (occupants === 1 && !pool.hasRoom(this.recordWords))) return;
    pool.publish(slot, this.withoutNode(node, nodeDepth, key));
    pool.retire(node, NODE_WORDS);
    if (guard !== 0) pool.retire(guard, this.recordWords);
  }

  /** The slot value that stands for a node with at most one occupant. `key` passes through the node. */
  private withoutNode(node: number, depth: number, key: Key): number {
    const { words } = this;
    const outside = this.index.findCovering(key, depth);
    const index = words.subarray(node, node + Trie.NodeSlots).findIndex((value) => value !== outside);
    if (index < 0) return outside;

    const value = words[node + index];
    if (value >= 0) return this.newGuard(this.keyAt(value + Entry.Key), this.lengthOf(value), value, outside);
    if (!linksToNode(value)) return value;
    const path = Array.from(key, (word, i) => word & wordMask(depth, i));
    path[depth >> 5] |= index << (24 - (depth & 31));
    return this.newGuard(path, depth + Trie.NodeBits, value, outside);
  }

  private newGuard(key: Key, length: number, inside: number, outside: number): number {
    const { words } = this;
    const guard = this.pool.allocate(this.recordWords);
    words[guard + Guard.Inside] = inside;
    words[guard + Guard.Outside] = outside;
    words[guard + Guard.Length] = length;
    for (let i = 0; i < this.keyWords; i++) words[guard + Guard.Key + i] = key[i] & wordMask(length, i);
    return guardLink(guard);
  }

  private lengthOf(entry: number): number {
    return entry === 0 ? -1 : this.words[entry + Entry.Length];
  }

  private keyAt(offset: number): Int32Array {
    return this.words.subarray(offset, offset + this.keyWords);
  }

  private commonBits(offset: number, key: Key): number {
    let i = 0;
    while (i < this.keyWords - 1 && this.words[offset + i] === key[i]) i++;
    return 32 * i + Math.clz32(this.words[offset + i] ^ key[i]);
  }
}

function indexAt(key: Key, depth: number): number {
  return (key[depth >> 5] << depth) >>> 24;
}
