import { FAMILIES, type Family } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import type { Pool } from "./pool.js";
import { PrefixTrie } from "./prefix-trie.js";
import { Id, Instance, type Tries, type SharedTables } from "./shared.js";

/** One instance's record, and the tries that it points to. */
export class InstanceTable {
  readonly record: number;
  /** By their place in the record. */
  private readonly tries = new Map<number, PrefixTrie>();

  /** @param tunQueues One descriptor for each forwarder. */
  constructor(
    private readonly tables: SharedTables,
    private readonly pool: Pool,
    readonly id: number,
    tunQueues: readonly number[],
  ) {
    const { words } = pool;
    const record = (this.record = pool.allocate(Instance.TunQueues + tunQueues.length));
    words[record + Instance.Id] = id;
    words.set(tunQueues, record + Instance.TunQueues);
    for (const fd of tunQueues) Atomics.store(tables.ownerByFd, fd, record);
  }

  /** Has packets with its ID taken in. `flags` are of InstanceFlag. */
  publish(flags: number): void {
    this.pool.publish(this.record + Instance.Flags, flags);
    Atomics.store(this.tables.ids, Id.Words * this.id + Id.Target, this.record);
  }

  withdraw(): void {
    Atomics.store(this.tables.ids, Id.Words * this.id + Id.Target, 0);
  }

  /** No forwarder may still hold a packet of it. */
  dispose(): void {
    for (const trie of this.tries.values()) trie.dispose();
    this.pool.retire(this.record, Instance.TunQueues + this.tables.counters.length);
  }

  /** Leaves a pair of tries with just these prefixes. */
  sync(kind: Tries, prefixes: readonly Prefix[] = [], target = 0): void {
    for (const family of FAMILIES) {
      const own = prefixes.filter((prefix) => prefix.family === family);
      const trie = own.length > 0 ? this.trie(kind, family) : this.existingTrie(kind, family);
      trie?.sync(new Map(own.map((prefix) => [prefix, target])));
    }
  }

  /** For reading, which must work when the tables are full. */
  existingTrie(kind: Tries, family: Family): PrefixTrie | undefined {
    return this.tries.get(placeOf(kind, family));
  }

  /** Created on first use; until then its root is the empty one at offset 0. */
  trie(kind: Tries, family: Family): PrefixTrie {
    const place = placeOf(kind, family);
    let trie = this.tries.get(place);
    if (!trie) {
      this.tries.set(place, (trie = new PrefixTrie(this.pool, family)));
      this.pool.publish(this.record + place, trie.root);
    }
    return trie;
  }
}

function placeOf(kind: Tries, family: Family): number {
  return kind + (family === 4 ? 0 : 1);
}
