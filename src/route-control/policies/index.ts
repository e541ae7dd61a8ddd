import { cooperative } from "./cooperative.js";
import { lpema } from "./lpema.js";
import type { Policy, PolicySettings } from "./policy.js";
import { chooseBest, chooseBestGood, chooseGood, fixedProbability } from "./simple.js";
import { Sociable } from "./sociable.js";

/** Each makes the policy for one destination. */
export const POLICIES = {
  sociable: (settings) => new Sociable(settings),
  "choose-best": chooseBest,
  "choose-good": chooseGood,
  "choose-best-good": chooseBestGood,
  "fixed-probability": fixedProbability,
  lpema,
  cooperative,
} satisfies Record<string, (settings: PolicySettings) => Policy>;

export type PolicyName = keyof typeof POLICIES;
export const POLICY_NAMES = Object.keys(POLICIES) as PolicyName[];
