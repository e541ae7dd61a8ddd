/** Which destinations carry a site's traffic, steadily enough to be worth probing (Fonte 2011, App. A). */
import { mean, sum } from "../../base/statistics.js";
import { Lpema } from "../../route-control/policies/lpema.js";
import type { Destination, Trace } from "./trace.js";

const LONGEST_SLOT_MS = 900_000;
const LEAST_SLOTS = 20;
const MOST_SLOTS = 2000;
const MAX_RANKED = 2000;
const AVERAGED_SLOTS = 4;
/** The error is averaged over this many ranks, so that one erratic destination does not end the list. */
const AVERAGED_RANKS = 5;

/** Each gives its forecast for every slot but the first. */
const PREDICTORS = {
  lastValue: (volumes) => volumes.slice(0, -1),
  movingAverage: (volumes) =>
    volumes.slice(1).map((_, i) => mean(volumes.slice(Math.max(i + 1 - AVERAGED_SLOTS, 0), i + 1))),
  lpema(volumes) {
    const average = new Lpema(volumes[0]);
    return volumes.slice(1).map((volume) => {
      const { estimate } = average;
      average.add(volume);
      return estimate;
    });
  },
} satisfies Record<string, (volumes: readonly number[]) => number[]>;

type Predictor = keyof typeof PREDICTORS;

export interface Popularity {
  /** Packets, for a trace without sizes. */
  readonly by: "bytes" | "packets";
  /** The busiest first. */
  readonly ranking: { prefix: string; share: number }[];
  /** How many destinations carry that much. */
  readonly carrying90: number;
  readonly carrying99: number;
  /** Volume falls with rank to this power. Null for fewer than three destinations. */
  readonly zipfExponent: number | null;
  readonly slotSeconds: number;
  /** By each predictor: how many of the busiest it forecasts with an error under 100%. */
  readonly predictable: Record<Predictor, number>;
}

export function predictionError(volumes: readonly number[], predictor: Predictor): number {
  const error = sum(PREDICTORS[predictor](volumes).map((forecast, i) => Math.abs(forecast - volumes[i + 1])));
  return error / sum(volumes.slice(1));
}

export function popularityOf(trace: Trace, listed: number): Popularity {
  const by = trace.destinations.some(({ bytes }) => bytes > 0) ? "bytes" : "packets";
  const ranked = trace.destinations
    .filter((each) => each[by] > 0)
    .sort((a, b) => b[by] - a[by] || a.prefix.compare(b.prefix));
  const total = sum(ranked.map((each) => each[by]));
  const carrying = (share: number): number => {
    let carried = 0;
    return 1 + ranked.findIndex((each) => (carried += each[by]) >= share * total);
  };

  const spanMs = trace.durationMs + 1;
  const slots = Math.min(Math.max(Math.round(spanMs / LONGEST_SLOT_MS), LEAST_SLOTS), MOST_SLOTS);
  const volumes = new Map<Destination, number[]>(
    ranked.slice(0, MAX_RANKED).map((each) => [each, Array<number>(slots).fill(0)]),
  );
  for (const burst of trace.bursts) {
    const own = volumes.get(burst.destination);
    if (own) own[Math.floor((slots * (burst.atMs - trace.bursts[0].atMs)) / spanMs)] += burst[by];
  }
  const predictable = (predictor: Predictor): number => {
    const errors = Array.from(volumes.values(), (each) => Math.min(predictionError(each, predictor), 2));
    const end = errors.findIndex((error, i) => error > 1 && mean(errors.slice(i, i + AVERAGED_RANKS)) > 1);
    return end < 0 ? errors.length : end;
  };
  return {
    by,
    ranking: ranked
      .slice(0, listed)
      .map((each) => ({ prefix: each.prefix.toString(), share: each[by] / total })),
    carrying90: carrying(0.9),
    carrying99: carrying(0.99),
    zipfExponent:
      ranked.length < 3 ? null : -logLogSlope(ranked.slice(0, MAX_RANKED).map((each) => each[by])),
    slotSeconds: spanMs / slots / 1000,
    predictable: {
      lastValue: predictable("lastValue"),
      movingAverage: predictable("movingAverage"),
      lpema: predictable("lpema"),
    },
  };
}

/** By least squares, against rank. */
function logLogSlope(volumes: readonly number[]): number {
  const ranks = volumes.map((_, i) => Math.log(i + 1));
  const centre = mean(ranks);
  return (
    sum(ranks.map((x, i) => (x - centre) * Math.log(volumes[i]))) / sum(ranks.map((x) => (x - centre) ** 2))
  );
}
