/** What every policy is: a judge of whether to leave the path in use. Dead paths never reach one. */
import { lowest } from "../../base/statistics.js";

export interface Option {
  /** The same for a path from one decision to the next. */
  readonly id: number;
  /** With the traffic on it, whether it is there yet or not. */
  readonly costMs: number;
  readonly jitterMs: number;
  /** Within every bound. */
  readonly feasible: boolean;
  /** Its provider's price, from 0 to 1. */
  readonly quote?: number | undefined;
}

export interface Policy {
  /** The option to use from now on, which may be the incumbent. Called once for each window. */
  decide(options: readonly Option[], incumbent: Option, nowMs: number): Option;
  /** One that remembers the same, and goes on by itself. A policy without memory needs none. */
  copy?(): Policy;
}

export interface PolicySettings {
  /** The time from one decision to the next. */
  readonly windowMs: number;
  /** For fixed-probability. */
  readonly probability: number;
  readonly bounds: { readonly delayMs: number };
  /** For sociable and cooperative: the gain that is worth a move, in steps. */
  readonly gain: number;
  /** From 0 up to 1. */
  readonly random: () => number;
}

/** The cheapest of `options`, unless it is no cheaper than a feasible incumbent. With none, the incumbent. */
export function bestOf(
  options: readonly Option[],
  incumbent: Option,
  costOf = (option: Option): number => option.costMs,
): Option {
  const contenders = options.includes(incumbent) || options.length === 0 ? [incumbent, ...options] : options;
  return lowest(contenders, costOf);
}

export function feasible<T extends Option>(options: readonly T[]): T[] {
  return options.filter((option) => option.feasible);
}

/** When every path breaks a bound, one must still be chosen. */
export function feasibleOrAll<T extends Option>(options: readonly T[]): readonly T[] {
  const allowed = feasible(options);
  return allowed.length > 0 ? allowed : options;
}
