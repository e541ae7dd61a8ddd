/** COOP's selection (Fonte 2011, §5.4.3.2): the path whose utility exceeds its price by the most. */
import type { Option, Policy, PolicySettings } from "./policy.js";
import { Sociable } from "./sociable.js";

/** The delay at which a path is worth nothing, where no bound gives it. */
const WORTHLESS_MS = 400;
const STEEPNESS_PER_MS = 0.0125;
/** What a path that no agent prices is taken to cost: as much as a half-full egress. */
const UNKNOWN_PRICE = 0.25;
/** So sociable control's least step is a price of 0.02. */
const MS_PER_PRICE = 250;

/** From nearly 1, for no delay, down to 0. */
export function utilityOf(delayMs: number, worthlessMs: number): number {
  return Math.max(1 - 2 / (1 + Math.exp(STEEPNESS_PER_MS * (worthlessMs - delayMs))), 0);
}

/** The thesis has no damping, so sociable control decides when a gain is worth a move. Without prices, that is all it is. */
export function cooperative(
  settings: PolicySettings,
  priced = new Sociable(settings),
  plain = new Sociable(settings),
): Policy {
  const worthlessMs = Number.isFinite(settings.bounds.delayMs) ? settings.bounds.delayMs : WORTHLESS_MS;
  const withPrice = (option: Option): Option => {
    const { costMs, jitterMs, quote = UNKNOWN_PRICE } = option;
    const utility = utilityOf(costMs, worthlessMs);
    return {
      ...option,
      costMs: MS_PER_PRICE * (1 - utility + quote),
      jitterMs: MS_PER_PRICE * (utility - utilityOf(costMs + jitterMs, worthlessMs)),
    };
  };
  return {
    copy: () => cooperative(settings, priced.copy(), plain.copy()),
    decide(options, incumbent, nowMs) {
      if (options.every(({ quote }) => quote === undefined)) return plain.decide(options, incumbent, nowMs);
      const weighed = options.map(withPrice);
      return options[weighed.indexOf(priced.decide(weighed, weighed[options.indexOf(incumbent)], nowMs))];
    },
  };
}
