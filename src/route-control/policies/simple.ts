/** The policies without memory (Fonte 2011, §3.6.2). */
import { bestOf, feasible, feasibleOrAll, type Option, type Policy, type PolicySettings } from "./policy.js";

/** Takes any improvement, and ignores the bounds. */
export function chooseBest(): Policy {
  return { decide: (options, incumbent) => bestOf(options, incumbent) };
}

/** Moves only when a bound is broken, and then at random, which disperses competing sites. */
export function chooseGood({ random }: PolicySettings): Policy {
  const anyOf = (options: readonly Option[]): Option | undefined =>
    options.at(Math.floor(random() * options.length));
  return {
    decide: (options, incumbent) =>
      incumbent.feasible ? incumbent : (anyOf(feasible(options)) ?? incumbent),
  };
}

/** The first while the bounds hold, and the second when they do not. */
export function chooseBestGood(settings: PolicySettings): Policy {
  const good = chooseGood(settings);
  return {
    decide: (options, incumbent, nowMs) =>
      incumbent.feasible ? bestOf(feasible(options), incumbent) : good.decide(options, incumbent, nowMs),
  };
}

/** Takes an improvement only some of the time, so that competitors do not all move together. */
export function fixedProbability({ random, probability }: PolicySettings): Policy {
  return {
    decide: (options, incumbent) =>
      random() < probability ? bestOf(feasibleOrAll(options), incumbent) : incumbent,
  };
}
