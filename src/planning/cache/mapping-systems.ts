/** What one ITR's Map-Requests cost in each kind of mapping system (Saucez 2011, §4.3–4.4). */
import { firstIndex } from "../../base/search.js";
import { mean, median, most, quantile } from "../../base/statistics.js";
import type { Prefix } from "../../net/prefix.js";
import type { Lookup } from "./replay.js";

const REFERRAL_TTL_MS = 86_400_000;
/** Servers lie at random in a square. A message takes this long, and this much more for each side's length. */
const LEAST_MS = 5;
const SIDE_MS = 100;
const ITR = "itr";
const ROOT = "root";

export interface SystemCost {
  readonly system: keyof ReturnType<typeof systems>;
  readonly meanMs: number;
  readonly p95Ms: number;
  /** A lookup's time over the round trip between ITR and ETR. */
  readonly medianStretch: number;
  readonly mostHops: number;
  /** The requests that the busiest server between the two sites sees. */
  readonly busiestServer: number;
}

/** The servers that a lookup visits after the ITR, ending there again. Those of a site start with "site". */
type System = (prefix: Prefix, atMs: number) => string[];

/** @param table Every prefix that has a site. */
export function mappingSystemCosts(
  lookups: readonly Lookup[],
  table: readonly Prefix[],
  random: () => number,
): SystemCost[] {
  const places = new Map<string, readonly [number, number]>();
  const placeOf = (server: string): readonly [number, number] => {
    const place = places.get(server) ?? [random(), random()];
    places.set(server, place);
    return place;
  };
  const delayMs = (from: string, to: string): number => {
    const [[x, y], [u, v]] = [placeOf(from), placeOf(to)];
    return from === to ? 0 : LEAST_MS + SIDE_MS * Math.hypot(x - u, y - v);
  };

  const all = systems(table, Math.floor(random() * 2 ** 32));
  return (Object.keys(all) as (keyof typeof all)[]).map((system) => {
    const loads = new Map<string, number>();
    const walks = lookups.map(({ atMs, destination: { prefix } }) => {
      const [visits, site] = [all[system](prefix, atMs), siteOf(prefix)];
      for (const server of new Set(visits))
        if (server !== ITR && server !== site) loads.set(server, (loads.get(server) ?? 0) + 1);
      const ms = visits.reduce(
        (total, server, i) => total + delayMs(i === 0 ? ITR : visits[i - 1], server),
        0,
      );
      return { ms, hops: visits.length, stretch: ms / (2 * delayMs(ITR, site)) };
    });
    const times = walks.map(({ ms }) => ms);
    return {
      system,
      meanMs: mean(times),
      p95Ms: quantile(times, 0.95),
      medianStretch: median(walks.map(({ stretch }) => stretch)),
      mostHops: most(walks.map(({ hops }) => hops)),
      busiestServer: most([0, ...loads.values()]),
    };
  });
}

/** A site's Map-Server is beside its ETR. @param own The ITR's place in the address space. */
function systems(
  table: readonly Prefix[],
  own: number,
): Record<"ddt" | "tree-iterative" | "tree-recursive" | "alt" | "dht", System> {
  const [ddt, tree] = [referrals(), referrals()];
  const ring = Uint32Array.from(table, identifierOf).sort();
  return {
    ddt: (prefix, atMs) => [...ddt(prefix, atMs), siteOf(prefix), ITR],
    // The Map-Server only names the ETR, which is then asked.
    "tree-iterative": (prefix, atMs) => [...tree(prefix, atMs), siteOf(prefix), ITR, siteOf(prefix), ITR],
    "tree-recursive"(prefix) {
      const [block, site] = [blockOf(prefix.address.words[0], prefix.family), siteOf(prefix)];
      return [ROOT, block, site, block, ROOT, ITR, site, ITR];
    },
    alt(prefix) {
      const [word] = prefix.address.words;
      const [near, far] = [blockOf(own, 4), blockOf(word, prefix.family)];
      const roots = near === far ? [] : [`root ${own >>> 29}`, `root ${word >>> 29}`];
      return [...new Set([near, ...roots, far]), siteOf(prefix), ITR];
    },
    dht: (prefix) => [...chordHops(ring, own, identifierOf(prefix)), siteOf(prefix), ITR],
  };
}

/** The round trips to the root and to the block's server that a resolver with a referral cache needs. */
function referrals(): System {
  const expiries = new Map<string, number>();
  const mustAskFor = (server: string, atMs: number): boolean =>
    !(atMs < (expiries.get(server) ?? -Infinity)) && Boolean(expiries.set(server, atMs + REFERRAL_TTL_MS));
  return (prefix, atMs) => {
    const block = blockOf(prefix.address.words[0], prefix.family);
    if (!mustAskFor(siteOf(prefix), atMs)) return [];
    return mustAskFor(block, atMs) ? [ROOT, ITR, block, ITR] : [block, ITR];
  };
}

/** An IPv4 /8 or an IPv6 /12. */
function blockOf(word: number, family: number): string {
  return `block ${family} ${word >>> (family === 4 ? 24 : 20)}`;
}

function siteOf(prefix: Prefix): string {
  return `site ${prefix.family} ${prefix.address.words.join()}/${prefix.length}`;
}

/** Its last address; of IPv6, 32 bits folded from the first 64. */
function identifierOf({ address: { words }, length, family }: Prefix): number {
  return (family === 4 ? words[0] | (2 ** (32 - length) - 1) : words[0] ^ words[1]) >>> 0;
}

/** The nodes before the target. Each takes its longest finger that does not pass it. */
function chordHops(ring: Uint32Array, start: number, target: number): string[] {
  const successor = (id: number): number => ring[firstIndex(ring.length, (i) => ring[i] >= id) % ring.length];
  const hops = [];
  for (let node = start; node !== target;) {
    node = successor((node + 2 ** (31 - Math.clz32(target - node))) >>> 0);
    if (node !== target) hops.push(`node ${node}`);
  }
  return hops;
}
