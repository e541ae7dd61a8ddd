/** How long to wait for a probe's reply: centre + K·spread (Fonte 2011, §3.5.2.3). */
import { keepLast, median, quantile } from "../base/statistics.js";

export const TIMEOUT_KINDS = ["jacobson", "box-plot"] as const;
export type TimeoutKind = (typeof TIMEOUT_KINDS)[number];

const INITIAL_MS = 1000;
/** A steady link would drive the spread to nothing. */
const LEAST_RELATIVE_SPREAD = 0.05;
const LEAST_SPREAD_MS = 0.1;

export interface Estimator {
  readonly baseK: number;
  /** Undefined until it has the samples. */
  readonly estimate: { centre: number; spread: number } | undefined;
  add(rttMs: number): void;
}

export class Jacobson implements Estimator {
  readonly baseK = 4;
  estimate: Estimator["estimate"];

  add(rttMs: number): void {
    const { centre, spread } = this.estimate ?? { centre: rttMs, spread: (2 * rttMs) / 3 };
    const deviation = 0.75 * spread + 0.25 * Math.abs(centre - rttMs);
    const smoothed = 0.875 * centre + 0.125 * rttMs;
    this.estimate = {
      centre: smoothed,
      spread: Math.max(deviation, LEAST_RELATIVE_SPREAD * smoothed, LEAST_SPREAD_MS),
    };
  }
}

export class BoxPlot implements Estimator {
  estimate: Estimator["estimate"];
  private readonly samples: number[] = [];

  constructor(readonly baseK = 3) {}

  add(rttMs: number): void {
    const { samples } = this;
    keepLast(samples, rttMs, 36);
    if (samples.length < 4) return;
    const [first, third] = [quantile(samples, 0.25), quantile(samples, 0.75)];
    this.estimate = {
      centre: third,
      spread: Math.max(third - first, LEAST_RELATIVE_SPREAD * median(samples), LEAST_SPREAD_MS),
    };
  }
}

/** A reply that comes late raises K until it would have been in time; timely ones then bring K back. */
export class Timeout {
  k: number;
  private step = 0;

  constructor(
    private readonly estimator: Estimator,
    private readonly recoveryReplies = 6,
  ) {
    this.k = estimator.baseK;
  }

  get ms(): number {
    const { estimate } = this.estimator;
    return estimate ? estimate.centre + this.k * estimate.spread : INITIAL_MS;
  }

  onReply(rttMs: number, late: boolean): void {
    const { estimate, baseK } = this.estimator;
    const needed = late && estimate ? Math.ceil((rttMs - estimate.centre) / estimate.spread) : 0;
    if (needed > this.k) {
      this.k = needed;
      this.step = (needed - baseK) / this.recoveryReplies;
    } else {
      this.k = Math.max(this.k - this.step, baseK);
    }
    this.estimator.add(rttMs);
  }
}

export function timeoutOf(kind: TimeoutKind): Timeout {
  return new Timeout(kind === "jacobson" ? new Jacobson() : new BoxPlot());
}
