import { lowest, sum } from "../base/statistics.js";
import type { Weights } from "../mapping/locator-set.js";
import { pathText, type Path } from "../mapping/paths.js";
import { assess, type Assessed, type Standards } from "./assessment.js";
import { equilibriumShares } from "./game.js";
import { POLICIES, type PolicyName } from "./policies/index.js";
import { feasibleOrAll, type Policy, type PolicySettings } from "./policies/policy.js";
import type { UplinkLoads } from "./uplink-loads.js";

export const EGRESS_MODES = ["best-path", "best-source", "equilibrium", "global-optimum"] as const;

/** A new split must differ by this much, or flows would move with every measurement. */
const LEAST_SPLIT_CHANGE = 0.1;

export interface ControlSettings extends PolicySettings, Standards {
  readonly bounds: Standards["bounds"];
  readonly policy: PolicyName;
  readonly egress: (typeof EGRESS_MODES)[number];
  /** τ, for the equilibrium. */
  readonly toleranceMs: number;
}

interface Choice {
  readonly policy: Policy;
  path: Path | undefined;
}

/** Steers one class of traffic to one destination. */
export class Controller {
  /** One for the destination or, with best-source, one for each of its locators. */
  private readonly choices = new Map<string, Choice>();
  private split: Weights | undefined;

  constructor(
    private readonly settings: ControlSettings,
    private readonly loads: UplinkLoads,
    private readonly makePolicy: (settings: PolicySettings) => Policy = POLICIES[settings.policy],
  ) {}

  /** For a mapping that replaces this one's. It has the same choices and memory, or changes could cause or prevent a move. */
  successor(): Controller {
    const next = new Controller(this.settings, this.loads, this.makePolicy);
    next.split = this.split;
    for (const [key, { policy, path }] of this.choices)
      if (path) next.choices.set(key, { policy: policy.copy?.() ?? policy, path });
    return next;
  }

  /**
   * The weights to use now. A path that is no longer eligible is left at once, whatever the policy.
   * @param eligible With the weights that the mappings give them.
   */
  weigh(eligible: Weights): Weights {
    // A new mapping need not wait for a window if its paths have been measured.
    if (this.choices.size === 0) {
      for (const [choice, weights] of this.contests(eligible)) this.choose(choice, weights, 0);
    }
    if (this.split) {
      const left = [...this.split].filter(([path, share]) => share > 0 && eligible.has(path));
      if (left.length > 0) return new Map(left);
    }
    return new Map(
      this.contests(eligible).flatMap(([choice, weights]) => {
        if (choice.path && !weights.has(choice.path)) choice.path = bestAmong(this.assess(weights))?.path;
        return choice.path ? [[choice.path, sum([...weights.values()])] as const] : [...weights];
      }),
    );
  }

  /** Takes one window's decision. Returns the reason if `weigh` would now answer otherwise. */
  decide(eligible: Weights, nowMs: number): string | undefined {
    const wasSplit = this.split !== undefined;
    const options = this.settings.egress === "equilibrium" ? this.assess(eligible) : [];
    if (options.length > 0 && options.every(({ path }) => path.pair.report.peerCostMs !== undefined))
      return this.balance(options);
    this.split = undefined;
    const reasons = this.contests(eligible).flatMap(
      ([choice, weights]) => this.choose(choice, weights, nowMs) ?? [],
    );
    return reasons.at(0) ?? (wasSplit ? "the peer no longer gives its costs" : undefined);
  }

  private choose(choice: Choice, weights: Weights, nowMs: number): string | undefined {
    const options = this.assess(weights);
    const incumbent = options.find(({ path }) => path === choice.path);
    // The first choice waits until every path has been measured.
    if (!incumbent && options.length < weights.size) return undefined;
    const decided = incumbent && choice.policy.decide(options, incumbent, nowMs);
    const next = decided ? options.find(({ id }) => id === decided.id) : bestAmong(options);
    if (!next || next === incumbent) return undefined;

    choice.path = next.path;
    if (!incumbent) return `${pathText(next.path)} is the best measured`;
    const isPriced = this.settings.policy === "cooperative";
    const termsOf = ({ costMs, quote }: Assessed): string =>
      costMs.toFixed(0) + (isPriced && quote !== undefined ? ` at a price of ${quote.toFixed(2)}` : "");
    const why = incumbent.feasible
      ? `costs ${termsOf(next)} against ${termsOf(incumbent)}`
      : "replaces a path out of bounds";
    return `${this.settings.policy}: ${pathText(next.path)} ${why}`;
  }

  private balance(options: readonly Assessed[]): string | undefined {
    const allowed = feasibleOrAll(options);
    // The peer's strategies are our paths reversed, and a round trip is the same from either end.
    const peer = allowed.map(({ path: { pair } }) =>
      Math.round((pair.report.metrics?.rttMs ?? 0) + (pair.report.peerCostMs ?? 0)),
    );
    const shares = equilibriumShares(
      allowed.map(({ costMs }) => Math.round(costMs)),
      peer,
      this.settings.toleranceMs,
    );
    const moved = sum(allowed.map(({ path }, i) => Math.max(shares[i] - (this.split?.get(path) ?? 0), 0)));
    if (moved < LEAST_SPLIT_CHANGE) return undefined;
    this.split = new Map(allowed.map(({ path }, i) => [path, shares[i]]));
    return "equilibrium: the costs have changed";
  }

  private contests(eligible: Weights): [Choice, Weights][] {
    const { settings, choices } = this;
    const groups = new Map<string, Map<Path, number>>();
    for (const [path, weight] of eligible) {
      const key = settings.egress === "best-source" ? `${path.pair.remote} ${path.pair.pathId}` : "";
      groups.set(key, (groups.get(key) ?? new Map<Path, number>()).set(path, weight));
    }
    return Array.from(groups, ([key, weights]) => {
      const choice = choices.get(key) ?? { policy: this.makePolicy(settings), path: undefined };
      choices.set(key, choice);
      return [choice, weights];
    });
  }

  private assess(weights: Weights): Assessed[] {
    return assess([...weights.keys()], this.settings, this.loads);
  }
}

function bestAmong(options: readonly Assessed[]): Assessed | undefined {
  return options.length > 0 ? lowest(feasibleOrAll(options), ({ costMs }) => costMs) : undefined;
}
