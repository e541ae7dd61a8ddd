import { FAMILIES, type Address, type Family } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import type { InstanceTable } from "../tables/instance-table.js";
import { Entry, Mark } from "../tables/prefix-lookup.js";
import type { PrefixTrie } from "../tables/prefix-trie.js";
import { Tries, type Verdict } from "../tables/shared.js";
import type { LocatorSet, RemoteLocator } from "./locator-set.js";
import type { LocatorSets } from "./locator-sets.js";

export interface CacheEntry {
  readonly prefix: Prefix;
  /** Undefined if the entry has a verdict instead. */
  readonly set: LocatorSet | undefined;
}

/** One instance's map-cache, as forwarders see it. It keeps no object for an entry. */
export class MapCache {
  constructor(
    private readonly words: Int32Array,
    private readonly table: InstanceTable,
    private readonly sets: LocatorSets,
  ) {}

  get size(): number {
    return this.trie(4).size + this.trie(6).size;
  }

  has(prefix: Prefix): boolean {
    return this.trie(prefix.family).find(prefix) !== 0;
  }

  locatorsOf(prefix: Prefix): readonly RemoteLocator[] {
    return this.setOf(this.trie(prefix.family).find(prefix))?.locators ?? [];
  }

  set(prefix: Prefix, fate: readonly RemoteLocator[] | Verdict, version = 0): void {
    const trie = this.trie(prefix.family);
    const old = this.setOf(trie.find(prefix));
    const set = typeof fate === "number" ? undefined : this.sets.acquire(fate, old);
    try {
      const marks = trie.set(prefix, set?.group ?? Number(fate)) + Entry.Marks;
      if (this.words[marks] >> Mark.VersionShift !== version) {
        Atomics.store(this.words, marks, (version << Mark.VersionShift) | (this.words[marks] & Mark.Used));
      }
    } catch (error) {
      if (set) this.sets.release(set);
      throw error;
    }
    if (old) this.sets.release(old);
  }

  delete(prefix: Prefix): void {
    const trie = this.trie(prefix.family);
    const old = this.setOf(trie.find(prefix));
    trie.delete(prefix);
    if (old) this.sets.release(old);
  }

  /** Whether a packet has matched the entry since this was last asked. */
  takeUsed(prefix: Prefix): boolean {
    const entry = this.trie(prefix.family).find(prefix);
    return entry !== 0 && (Atomics.and(this.words, entry + Entry.Marks, ~Mark.Used) & Mark.Used) !== 0;
  }

  /** In order of prefix. */
  list(): CacheEntry[] {
    const entries = FAMILIES.flatMap((family) =>
      Array.from(this.trie(family).entries(), (entry) => this.read(family, entry)),
    );
    return entries.sort((a, b) => a.prefix.compare(b.prefix));
  }

  /** The longest match for an address. */
  match(address: Address): CacheEntry | undefined {
    const entry = this.trie(address.family).match(address);
    return entry === 0 ? undefined : this.read(address.family, entry);
  }

  private trie(family: Family): PrefixTrie {
    return this.table.trie(Tries.MapCache, family);
  }

  private read(family: Family, entry: number): CacheEntry {
    return { prefix: this.trie(family).prefixOf(entry), set: this.setOf(entry) };
  }

  private setOf(entry: number): LocatorSet | undefined {
    return entry === 0 ? undefined : this.sets.ofGroup(this.words[entry + Entry.Target]);
  }
}
