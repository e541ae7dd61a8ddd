/** The large tables of the Path-ID benchmark, and the addresses and IDs that are in them. */
import { Address } from "../net/address.js";
import { Prefix } from "../net/prefix.js";
import type { Tunnel } from "../router/tunnel.js";
import { FIRST_PATH_ID } from "../tables/path-id-lookup.js";

export const PATH_IDS = 4_000_000;
export const PREFIXES = 61_000;
export const PATHS_PER_PREFIX = 10;
/** The transit router's neighbours, which are all addresses of the far edge. */
export const NEXT_HOPS = Array.from({ length: 8 }, (_, i) => `198.51.100.${10 + i}`);
/** The far edge delivers this many IDs, from the first on. */
export const DELIVERED_IDS = 64;
export const EDGE = "192.0.2.10";
export const TRANSIT = "192.0.2.1";
/** The edge's prefixes are the /24s from here up. */
export const FIRST_PREFIX = Address.from("10.2.0.0");

export function fillTransit({ pathIds }: Tunnel): void {
  const from = [Prefix.from(EDGE)];
  const addresses = NEXT_HOPS.map((text) => Address.from(text));
  for (let i = 0; i < PATH_IDS; i++) {
    const step = {
      action: "swap",
      address: addresses[i % addresses.length],
      pathId: FIRST_PATH_ID + (i % DELIVERED_IDS),
    } as const;
    pathIds.set(FIRST_PATH_ID + i, step, from);
  }
}

/** No two entries share a Path-ID, which is the dearest case. */
export function fillEdge({ mapCaches }: Tunnel): void {
  const address = Address.from(TRANSIT);
  for (let i = 0; i < PREFIXES; i++) {
    const locators = Array.from({ length: PATHS_PER_PREFIX }, (_, j) => ({
      address,
      pathId: FIRST_PATH_ID + PATHS_PER_PREFIX * i + j,
      priority: 1,
      weight: 100,
    }));
    mapCaches.get(0)?.set(new Prefix(new Address([FIRST_PREFIX.words[0] + 256 * i]), 24), locators);
  }
}
