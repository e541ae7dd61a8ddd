/** Sociable Route Control (Fonte 2011, §4.4): moves only for a gain that stands out from the noise. */
import { keepLast, median, steps } from "../../base/statistics.js";
import { bestOf, feasibleOrAll, type Option, type Policy, type PolicySettings } from "./policy.js";

const LEAST_STEP_MS = 5;
const WINDOWS_REMEMBERED = 8;
/** A step is this many times the usual change from one window to the next. */
const NOISE_FACTOR = 3;
/** The gain must hold this many windows running. */
const WINDOWS_TO_AGREE = 3;

/**
 * The thesis leaves open how the step adapts. Here it follows the median change between windows, not their
 * range: a path that has really become worse changes once, and must not be mistaken for a noisy one.
 */
export class Sociable implements Policy {
  private costs = new Map<number, number[]>();
  private agreeing = 0;
  private restUntilMs = -Infinity;

  /** @param adapts Without it, this is the thesis's baseline, randomised control. */
  constructor(
    private readonly settings: PolicySettings,
    private readonly adapts = true,
  ) {}

  decide(options: readonly Option[], incumbent: Option, nowMs: number): Option {
    const { gain, windowMs, random } = this.settings;
    this.costs = new Map(options.map(({ id }) => [id, this.costs.get(id) ?? []]));
    for (const { id, costMs } of options) keepLast(this.costs.get(id) ?? [], costMs, WINDOWS_REMEMBERED);

    const best = bestOf(feasibleOrAll(options), incumbent);
    const stepMs = this.adapts ? Math.hypot(this.noiseOf(incumbent), this.noiseOf(best)) : 0;
    const isWorthIt = incumbent.costMs - best.costMs >= gain * Math.max(stepMs, LEAST_STEP_MS);
    this.agreeing = isWorthIt ? this.agreeing + 1 : 0;

    const escapes = !incumbent.feasible && best.feasible;
    if (nowMs < this.restUntilMs || !(escapes || this.agreeing >= (this.adapts ? WINDOWS_TO_AGREE : 1)))
      return incumbent;
    this.agreeing = 0;
    this.restUntilMs = nowMs + windowMs * (1 + 2 * random());
    return best;
  }

  copy(): Sociable {
    const twin = new Sociable(this.settings, this.adapts);
    [twin.costs, twin.agreeing, twin.restUntilMs] = [
      structuredClone(this.costs),
      this.agreeing,
      this.restUntilMs,
    ];
    return twin;
  }

  private noiseOf({ id, jitterMs }: Option): number {
    const changes = steps(this.costs.get(id) ?? []);
    return Math.max(changes.length > 0 ? NOISE_FACTOR * median(changes) : 0, jitterMs);
  }
}
