import { FAMILIES, type Address, type Family } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import type { InstanceTable } from "../tables/instance-table.js";
import { Entry, Mark } from "../tables/prefix-lookup.js";
import type { PrefixTrie } from "../tables/prefix-trie.js";
import { Tries, type Verdict } from "../tables/shared.js";
import type { LocatorSet, RemoteLocator } from "./locator-set.js";
import type { LocatorSets } from "./locator-sets.js";
import type { Pair } from "./pairs.js";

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
    return (this.trie(4)?.size ?? 0) + (this.trie(6)?.size ?? 0);
  }

  has(prefix: Prefix): boolean {
    return this.find(prefix) !== 0;
  }

  locatorsOf(prefix: Prefix): readonly RemoteLocator[] {
    return this.setOf(this.find(prefix))?.locators ?? [];
  }

  set(prefix: Prefix, fate: readonly RemoteLocator[] | Verdict, version = 0): void {
    const trie = this.table.trie(Tries.MapCache, prefix.family);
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
    this.unsample(old, prefix);
    // The wider, the longer it is likely to stay.
    const eid = { instance: this.table.id, prefix };
    const { unsampled } = this.sets.paths.pairs;
    for (const { path } of set?.candidates ?? []) {
      const { pair } = path;
      if (unsampled.delete(pair) || prefix.length < (pair.eid?.prefix.length ?? Infinity)) pair.eid = eid;
    }
  }

  delete(prefix: Prefix): void {
    const old = this.setOf(this.find(prefix));
    this.trie(prefix.family)?.delete(prefix);
    if (old) this.sets.release(old);
    this.unsample(old, prefix);
  }

  /** See LocatorSets.rebuild. */
  retarget(successors: ReadonlyMap<number, LocatorSet>): void {
    const hasSample = new Set<LocatorSet>();
    for (const trie of this.tries()) {
      for (const entry of trie.entries()) {
        const set = successors.get(this.words[entry + Entry.Target]);
        if (set) Atomics.store(this.words, entry + Entry.Target, set.group);
        if (!set || hasSample.has(set)) continue;
        hasSample.add(set);
        for (const pair of pairsOf(set))
          pair.eid ??= { instance: this.table.id, prefix: trie.prefixOf(entry) };
      }
    }
  }

  clear(): void {
    for (const trie of this.tries()) for (const entry of trie.entries()) this.delete(trie.prefixOf(entry));
  }

  /** Whether a packet has matched the entry since this was last asked. */
  takeUsed(prefix: Prefix): boolean {
    const entry = this.find(prefix);
    return entry !== 0 && (Atomics.and(this.words, entry + Entry.Marks, ~Mark.Used) & Mark.Used) !== 0;
  }

  /** In order of prefix. */
  list(): CacheEntry[] {
    const entries = this.tries().flatMap((trie) =>
      Array.from(trie.entries(), (entry) => this.read(trie, entry)),
    );
    return entries.sort((a, b) => a.prefix.compare(b.prefix));
  }

  /** The longest match for an address. */
  match(address: Address): CacheEntry | undefined {
    const trie = this.trie(address.family);
    const entry = trie?.match(address);
    return trie && entry ? this.read(trie, entry) : undefined;
  }

  /** One prefix for each locator set. */
  samples(): Map<LocatorSet, Prefix> {
    const samples = new Map<LocatorSet, Prefix>();
    for (const trie of this.tries()) {
      for (const entry of trie.entries()) {
        const set = this.setOf(entry);
        if (set && !samples.has(set)) samples.set(set, trie.prefixOf(entry));
      }
    }
    return samples;
  }

  /** Notes the pairs of `old` that were probed about `prefix`, and no longer lead to it. */
  private unsample(old: LocatorSet | undefined, prefix: Prefix): void {
    if (!old) return;
    for (const pair of pairsOf(old)) {
      const { eid, path } = pair;
      const wasSample = eid?.instance === this.table.id && eid.prefix.equals(prefix);
      if (wasSample && path && !pairsOf(this.setOf(this.find(prefix))).includes(pair))
        this.sets.paths.pairs.unsampled.add(pair);
    }
  }

  private tries(): PrefixTrie[] {
    return FAMILIES.flatMap((family) => this.trie(family) ?? []);
  }

  private trie(family: Family): PrefixTrie | undefined {
    return this.table.existingTrie(Tries.MapCache, family);
  }

  /** 0 if there is no such entry. */
  private find(prefix: Prefix): number {
    return this.trie(prefix.family)?.find(prefix) ?? 0;
  }

  private read(trie: PrefixTrie, entry: number): CacheEntry {
    return { prefix: trie.prefixOf(entry), set: this.setOf(entry) };
  }

  private setOf(entry: number): LocatorSet | undefined {
    return entry === 0 ? undefined : this.sets.ofGroup(this.words[entry + Entry.Target]);
  }
}

function pairsOf(set: LocatorSet | undefined): Pair[] {
  return set?.candidates.map(({ path }) => path.pair) ?? [];
}
