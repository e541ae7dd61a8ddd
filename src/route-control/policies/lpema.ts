/** The low-pass exponential moving average, and the policy that follows it (Fonte 2011, §3.6.2.2). */
import { keepLast, mean } from "../../base/statistics.js";
import { bestOf, feasibleOrAll, type Policy } from "./policy.js";

const MAX_ALPHA = 0.5;
const GRADIENTS = 10;

/** The steeper a change is beside the usual ones, the less it is believed. */
export class Lpema {
  private last: number;
  private readonly gradients: number[] = [];

  constructor(public estimate: number) {
    this.last = estimate;
  }

  /** @param usualGradient By default, the mean of the last ten. */
  add(value: number, usualGradient?: number): void {
    const gradient = Math.abs(value - this.last);
    keepLast(this.gradients, gradient, GRADIENTS);
    const alpha = MAX_ALPHA / (1 + (gradient && gradient / (usualGradient ?? mean(this.gradients))));
    this.estimate += alpha * (value - this.estimate);
    this.last = value;
  }

  copy(): Lpema {
    const twin = new Lpema(this.estimate);
    twin.last = this.last;
    twin.gradients.push(...this.gradients);
    return twin;
  }
}

export function lpema(): Policy {
  return following(new Map());
}

function following(averages: ReadonlyMap<number, Lpema>): Policy {
  return {
    copy: () => following(new Map(Array.from(averages, ([id, average]) => [id, average.copy()]))),
    decide(options, incumbent) {
      averages = new Map(options.map(({ id, costMs }) => [id, averages.get(id) ?? new Lpema(costMs)]));
      for (const { id, costMs } of options) averages.get(id)?.add(costMs);
      return bestOf(feasibleOrAll(options), incumbent, ({ id }) => averages.get(id)?.estimate ?? Infinity);
    },
  };
}
