import { sum } from "../base/statistics.js";
import { eidText, type Eid } from "../control/eid.js";
import type { LocatorSet } from "../mapping/locator-set.js";
import type { MapCache } from "../mapping/map-cache.js";

const MAX_ENTRIES_READ = 1000;

/** Returns a function that names a locator set by its prefixes. A large map-cache is not read for that. */
export function destinationNamer(caches: ReadonlyMap<number, MapCache>): (set: LocatorSet) => string {
  const eids = new Map<LocatorSet | undefined, Eid[]>();
  const isSmall = sum(Array.from(caches.values(), ({ size }) => size)) <= MAX_ENTRIES_READ;
  for (const [instance, cache] of isSmall ? caches : []) {
    for (const { prefix, set } of cache.list()) {
      if (!eids.has(set)) eids.set(set, []);
      eids.get(set)?.push({ instance, prefix });
    }
  }
  return (set) => {
    // Probes name a prefix of the far site, though perhaps not one of this set.
    const probed = set.candidates
      .flatMap(({ path }) => path.pair.eid ?? [])
      .filter(({ instance, prefix }) => caches.get(instance)?.locatorsOf(prefix) === set.locators);
    const names = (eids.get(set) ?? probed.slice(0, 1)).map(eidText);
    return names.length > 0
      ? firstFew(names, 3).join(", ")
      : `via ${firstFew([...new Set(set.locators.map(({ address }) => address.toString()))], 3).join(", ")}`;
  };
}

export function firstFew(names: readonly string[], limit: number): string[] {
  return names.length > limit ? [...names.slice(0, limit), `and ${names.length - limit} more`] : [...names];
}
