import { pathIdSuffix } from "../base/format.js";
import { isStaticIn } from "../config/config.js";
import type { Eid } from "../control/eid.js";
import { eidReport, secondsUntil } from "../management/reports/values.js";
import type { RemoteLocator } from "../mapping/locator-set.js";
import type { Router } from "../router/router.js";
import { Tries } from "../tables/shared.js";
import { firstFew } from "./destination-names.js";
import { overlapping, parseSearch } from "./prefix-search.js";
import type { CacheView } from "./views.js";

const MAX_ENTRIES = 50;
const MAX_LOCATORS = 8;

/** The entries of every instance that overlap what was typed. */
export function searchCaches({ tunnel, control, config, bgp }: Router, text: string): CacheView {
  const wanted = parseSearch(text);
  if (!tunnel) return { matches: 0, entries: [] };
  const { instances, tables } = tunnel.dataPlane;
  const eids: Eid[] = [];
  let matches = 0;
  for (const { table } of instances) {
    for (const range of wanted) {
      const trie = table.existingTrie(Tries.MapCache, range.family);
      if (!trie) continue;
      const found = overlapping(tables.words, trie, range, MAX_ENTRIES);
      matches += found.matches;
      eids.push(...found.prefixes.map((prefix) => ({ instance: table.id, prefix })));
    }
  }

  const isStatic = isStaticIn(config);
  const entries = eids.slice(0, MAX_ENTRIES).map((eid) => {
    const learned = control.node.itr?.learned.byEid.get(eid);
    const isFromBgp = bgp !== undefined && eid.instance === 0 && !isStatic(eid.prefix);
    const locators = tunnel.mapCaches.get(eid.instance)?.locatorsOf(eid.prefix) ?? [];
    return {
      ...eidReport(eid),
      origin: learned ? (learned.gleaned ? "gleaned" : "map-reply") : isFromBgp ? "bgp" : "static",
      expiresInSeconds: learned ? secondsUntil(learned.expiresMs) : null,
      action: learned?.action ?? "natively-forward",
      locators: firstFew(locators.map(locatorText), MAX_LOCATORS),
    };
  });
  return { matches, entries };
}

function locatorText({ address, via = [], pathId, priority, weight }: RemoteLocator): string {
  return `${[...via, address].join(" > ")}${pathIdSuffix(pathId ?? null)} (${priority}/${weight})`;
}
