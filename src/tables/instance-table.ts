import type { Family } from "../net/address.js";
import type { Pool } from "./pool.js";
import { PrefixTrie } from "./prefix-trie.js";
import { Id, Instance, type Tries, type SharedTables } from "./shared.js";

/** One instance's record, and the tries that it points to. */
export class InstanceTable {
  readonly record: number;
  /** By their place in the record. */
  private readonly tries = new Map<number, PrefixTrie>();

  /**
   * @param flags Of InstanceFlag.
   * @param tunQueues One descriptor for each forwarder.
   */
  constructor(
    tables: SharedTables,
    private readonly pool: Pool,
    readonly id: number,
    flags: number,
    tunQueues: readonly number[],
  ) {
    const { words } = pool;
    const record = (this.record = pool.allocate(Instance.TunQueues + tunQueues.length));
    words[record + Instance.Id] = id;
    words[record + Instance.Flags] = flags;
    words.set(tunQueues, record + Instance.TunQueues);
    Atomics.store(tables.ids, Id.Words * id + Id.Target, record);
    for (const fd of tunQueues) Atomics.store(tables.ownerByFd, fd, record);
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
