import { FAMILIES, type Address, type Family } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import type { TriePair } from "../tables/instance-table.js";
import { Entry } from "../tables/prefix-lookup.js";
import type { LocatorSet, RemoteLocator } from "./locator-set.js";
import type { LocatorSets } from "./locator-sets.js";

export interface CacheEntry {
  readonly prefix: Prefix;
  readonly set: LocatorSet;
}

/** One instance's map-cache. The shared tables are its only copy: it keeps no object for an entry. */
export class MapCache {
  constructor(
    private readonly words: Int32Array,
    private readonly tries: TriePair,
    private readonly sets: LocatorSets,
  ) {}

  get size(): number {
    return this.tries[4].size + this.tries[6].size;
  }

  get(prefix: Prefix): LocatorSet | undefined {
    return this.setOf(this.tries[prefix.family].find(prefix));
  }

  set(prefix: Prefix, locators: readonly RemoteLocator[]): void {
    const old = this.get(prefix);
    const set = this.sets.acquire(locators, old);
    try {
      this.tries[prefix.family].set(prefix, set.group);
    } catch (error) {
      this.sets.release(set);
      throw error;
    }
    if (old) this.sets.release(old);
  }

  delete(prefix: Prefix): void {
    const old = this.get(prefix);
    this.tries[prefix.family].delete(prefix);
    if (old) this.sets.release(old);
  }

  /** In order of prefix. */
  list(): CacheEntry[] {
    const entries = FAMILIES.flatMap((family) =>
      [...this.tries[family].entries()].flatMap((entry) => this.read(family, entry)),
    );
    return entries.sort((a, b) => a.prefix.compare(b.prefix));
  }

  /** The longest match for an address, if there is one. */
  match(address: Address): CacheEntry[] {
    return this.read(address.family, this.tries[address.family].match(address));
  }

  private read(family: Family, entry: number): CacheEntry[] {
    const set = this.setOf(entry);
    return set ? [{ prefix: this.tries[family].prefixOf(entry), set }] : [];
  }

  private setOf(entry: number): LocatorSet | undefined {
    return entry === 0 ? undefined : this.sets.ofGroup(this.words[entry + Entry.Target]);
  }
}
