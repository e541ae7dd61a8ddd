import type { MapCache } from "./map-cache.js";
import type { Pairs } from "./pairs.js";

/**
 * Finds another EID to probe about for the pairs whose own has left the map-cache, as their ETR may now deny
 * it. It reads every entry, so it is for a timer, and waits until a pair needs one: an xtr answers without.
 */
export function resample({ unsampled }: Pairs, caches: ReadonlyMap<number, MapCache>): void {
  if ([...unsampled].every(({ report }) => report.isXtr)) return;
  for (const pair of unsampled) pair.eid = undefined;
  for (const [instance, cache] of caches) {
    for (const [{ candidates }, prefix] of cache.samples()) {
      for (const { path } of candidates)
        if (unsampled.delete(path.pair)) path.pair.eid = { instance, prefix };
    }
  }
  unsampled.clear();
}
