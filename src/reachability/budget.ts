/** Shares the probe budget among pairs. */
import type { Address } from "../net/address.js";
import { Prefix } from "../net/prefix.js";

/** An idle pair is probed this many times more slowly. */
export const IDLE_FACTOR = 30;
// Parts of the budget. The rest is for the bursts that settle a doubt.
const FAST_PART = 0.6;
const SLOW_PART = 0.2;

/** The most that idle pairs get, with their own doubts. */
export const SLOW_CEILING = 1 - FAST_PART;

export interface Allotment {
  /** How many pairs can be probed fast. */
  readonly places: number;
  readonly fastMs: number;
  readonly slowMs: number;
}

/** @param busy How many of the `pairs` have traffic. */
export function allot(pairs: number, busy: number, intervalMs: number, budget: number): Allotment {
  // Longer than was asked for only if not even one pair would fit.
  const fastMs = Math.max(intervalMs, Math.ceil(1000 / (FAST_PART * budget)));
  const places = Math.max(1, Math.floor((FAST_PART * budget * fastMs) / 1000));
  const neededMs = (1000 * (pairs - Math.min(busy, places))) / (SLOW_PART * budget);
  // In doublings, so that it does not change with every pair that comes or goes.
  const doublings = Math.max(0, Math.ceil(Math.log2(neededMs / (IDLE_FACTOR * intervalMs))));
  return { places, fastMs, slowMs: IDLE_FACTOR * intervalMs * 2 ** doublings };
}

/**
 * The n-hybrid cluster of an address (Saucez 2011, §6): its route, or its /n if that is longer.
 * @param bits n, for IPv4. IPv6 takes 28 more, so /20 goes with /48.
 */
export function clusterOf(address: Address, bits: number, routeLength: number): Prefix {
  return new Prefix(address, Math.max(address.family === 4 ? bits : bits + 28, routeLength));
}
