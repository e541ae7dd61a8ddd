/** Steers the traffic that comes to this site, by the priorities and weights that it registers (Saucez 2011, §7.2). */
import { mean, sum } from "../base/statistics.js";
import type { Role } from "../control/environment.js";
import type { LocalLocator, Paths } from "../mapping/paths.js";
import { assess, type Standards } from "./assessment.js";
import { ranksOf } from "./ranking.js";
import type { UplinkLoads } from "./uplink-loads.js";

/** Each change costs a registration and a round of SMRs. */
const PERIOD_MS = 10_000;
/** Locators this close in cost share a priority. */
const RANK_TOLERANCE = 0.1;
const LEAST_COST_MS = 5;
/** Weights are left alone while every share is this near its target, or there is less traffic than this. */
const SHARE_TOLERANCE = 0.05;
const LEAST_BYTES = 100_000;
const UNUSABLE = 255;

export interface Preference {
  readonly priority: number;
  readonly weight: number;
}

export interface InboundOptions {
  readonly locals: readonly LocalLocator[];
  /** Given if priorities are to follow the ranking. */
  readonly standards: Standards | undefined;
  /** Whether weights are to follow the load, toward the configured ones' proportions. */
  readonly balances: boolean;
  /** Received so far, on each locator. */
  readonly receivedBytes: () => readonly number[];
  readonly onChange: (preferences: readonly Preference[], nowMs: number) => void;
}

/** Weights divide flows and not bytes, so a link below its target is given more, by half steps. */
export function rebalancedWeights(
  weights: readonly number[],
  targets: readonly number[],
  observed: readonly number[],
): number[] {
  const raw = weights.map((weight, i) => {
    const ratio = targets[i] / sum(targets) / (observed[i] / sum(observed));
    return targets[i] === 0 ? 0 : weight * Math.sqrt(Math.min(Math.max(ratio, 1 / 4), 4));
  });
  return raw.map((weight) => weight && Math.max(Math.round((100 * weight) / sum(raw)), 1));
}

export class Inbound implements Role {
  wakeAtMs = 0;
  private current: readonly Preference[];
  /** A ranking counts once it has come out the same twice. */
  private proposed = "";
  private bytesBefore: readonly number[];
  private workedBefore: readonly boolean[];

  constructor(
    private readonly paths: Paths,
    private readonly loads: UplinkLoads,
    private readonly options: InboundOptions,
  ) {
    this.current = options.locals.map(({ priority, weight }) => ({ priority, weight }));
    this.bytesBefore = options.receivedBytes();
    this.workedBefore = options.locals.map(() => true);
  }

  advance(nowMs: number): void {
    this.wakeAtMs = nowMs + PERIOD_MS;
    const priorities = this.priorities();
    const weights = this.weights(priorities);
    const next = priorities.map((priority, i) => ({ priority, weight: weights[i] }));
    if (JSON.stringify(next) === JSON.stringify(this.current)) return;
    this.current = next;
    this.options.onChange(next, nowMs);
  }

  private priorities(): number[] {
    const { locals, standards } = this.options;
    const present = this.current.map(({ priority }) => priority);
    if (!standards) return present;
    const options = assess(
      this.paths.all().filter(({ pair }) => pair.report.state === "up"),
      standards,
      this.loads,
    );
    if (options.length === 0) return present;

    const costs = locals.map((local) => {
      const own = options.filter(({ path }) => path.pair.local === local).map(({ costMs }) => costMs);
      return own.length === 0 || local.priority === UNUSABLE ? Infinity : Math.max(mean(own), LEAST_COST_MS);
    });
    // Never 255, which would forbid the locator even as a last resort.
    const ranks = ranksOf(costs, RANK_TOLERANCE).map((rank, i) =>
      locals[i].priority === UNUSABLE ? UNUSABLE : rank,
    );
    const isSettled = ranks.join() === this.proposed;
    this.proposed = ranks.join();
    return isSettled ? ranks : present;
  }

  private weights(priorities: readonly number[]): number[] {
    const { locals, balances, receivedBytes } = this.options;
    const weights = this.current.map(({ weight }) => weight);
    const { bytesBefore, workedBefore } = this;
    this.bytesBefore = receivedBytes();
    const received = this.bytesBefore.map((bytes, i) => bytes - bytesBefore[i]);
    this.workedBefore = locals.map((local, i) => this.works(local, received[i]));

    // An uplink that was out for part of the period would be given weight, and be flooded on its return.
    const used = [...locals.keys()].filter(
      (i) => priorities[i] === Math.min(...priorities) && workedBefore[i] && this.workedBefore[i],
    );
    const observed = used.map((i) => received[i]);
    const targets = used.map((i) => locals[i].weight);
    const isOff = (bytes: number, i: number): boolean =>
      Math.abs(bytes / sum(observed) - targets[i] / sum(targets)) > SHARE_TOLERANCE;
    if (!balances || sum(observed) < LEAST_BYTES || !observed.some(isOff)) return weights;
    rebalancedWeights(
      used.map((i) => weights[i]),
      targets,
      observed,
    ).forEach((weight, i) => (weights[used[i]] = weight));
    return weights;
  }

  /** With no path to probe from it, only what it receives can tell. */
  private works(local: LocalLocator, receivedBytes: number): boolean {
    const own = this.paths.all().filter(({ pair }) => pair.local === local);
    return own.length === 0
      ? receivedBytes > 0
      : own.some(({ routable, pair }) => routable && pair.report.state !== "down");
  }
}
