/** Shares the probe budget among pairs. */
import type { Address } from "../net/address.js";
import { Prefix } from "../net/prefix.js";

/** An idle pair is probed this many times more slowly. */
export const IDLE_FACTOR = 30;
// Parts of the budget. The rest is for the bursts that settle a doubt.
const FAST_PART = 0.6;
const SLOW_PART = 0.2;

/**
 * The interval for each pair: the busiest get the configured one, as far as the budget goes.
 * @param popularities 0 for an idle pair.
 */
export function allotIntervals(
  popularities: readonly number[],
  intervalMs: number,
  budget: number,
): number[] {
  const places = Math.floor((FAST_PART * budget * intervalMs) / 1000);
  const busy = [...popularities.keys()]
    .filter((i) => popularities[i] > 0)
    .sort((a, b) => popularities[b] - popularities[a]);
  const fast = new Set(busy.slice(0, places));
  // In doublings, so that it does not change with every pair that comes or goes.
  const neededMs = (1000 * (popularities.length - fast.size)) / (SLOW_PART * budget);
  const slowMs =
    IDLE_FACTOR * intervalMs * 2 ** Math.max(0, Math.ceil(Math.log2(neededMs / (IDLE_FACTOR * intervalMs))));
  return popularities.map((_, i) => (fast.has(i) ? intervalMs : slowMs));
}

/**
 * The n-hybrid cluster of an address (Saucez 2011, §6): its route, or its /n if that is longer.
 * @param bits n, for IPv4. IPv6 takes 28 more, so /20 goes with /48.
 */
export function clusterOf(address: Address, bits: number, routeLength: number): Prefix {
  return new Prefix(address, Math.max(address.family === 4 ? bits : bits + 28, routeLength));
}
