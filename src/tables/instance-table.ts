import type { Family } from "../net/address.js";
import type { Pool } from "./pool.js";
import { PrefixTrie } from "./prefix-trie.js";
import { Instance, type SharedTables } from "./shared.js";

export type TriePair = Readonly<Record<Family, PrefixTrie>>;

/** One instance's record, and the tries that it points to. */
export class InstanceTable {
  readonly record: number;
  readonly database: TriePair;
  readonly mapCache: TriePair;

  /** @param tunQueues One descriptor for each forwarder. */
  constructor(
    tables: SharedTables,
    pool: Pool,
    readonly id: number,
    tunQueues: readonly number[],
  ) {
    const pair = (): TriePair => ({ 4: new PrefixTrie(pool, 4), 6: new PrefixTrie(pool, 6) });
    this.database = pair();
    this.mapCache = pair();

    const { words } = pool;
    const record = (this.record = pool.allocate(Instance.TunQueues + tunQueues.length));
    words[record + Instance.Id] = id;
    words[record + Instance.Database4] = this.database[4].root;
    words[record + Instance.Database6] = this.database[6].root;
    words[record + Instance.MapCache4] = this.mapCache[4].root;
    words[record + Instance.MapCache6] = this.mapCache[6].root;
    words.set(tunQueues, record + Instance.TunQueues);
    Atomics.store(tables.instanceById, id, record);
    for (const fd of tunQueues) Atomics.store(tables.ownerByFd, fd, record);
  }
}
