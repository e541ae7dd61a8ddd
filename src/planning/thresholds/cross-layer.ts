/**
 * Two sites play their game over a carrier that plays its own (Nguyen 2018, §5). The sites' traffic congests the carrier's
 * two links, which moves its split, which changes how many paths the sites see. The costs are the thesis's example.
 */
import { least, lowest, most } from "../../base/statistics.js";
import { equilibriumShares } from "../../route-control/game.js";

const THRESHOLDS = [0, 1, 2, 3, 4, 5];
const ROUTING_COSTS = [7, 8];
const RETURN_COSTS = [0, 1];
const CONGESTION_SCALE = 1000;
/** Stands for the infinite cost of a full link, so that two full links tie. */
const FULL = 1e6;

export interface Carrier {
  /** Of the first site, and of the carrier's two links, in one unit. */
  readonly demand: number;
  readonly capacities: readonly number[];
}

export interface Shifts {
  readonly edgeThreshold: number;
  readonly carrierThreshold: number;
  /** The largest change in any of that party's shares. */
  readonly edge: number;
  readonly carrier: number;
}

export interface CrossLayer {
  readonly shifts: Shifts[];
  /** The carrier chooses first, for the least shift under the worst of the edge's best answers. */
  readonly carrierThreshold: number;
  readonly edgeThresholds: number[];
}

/** Each direction's shares. */
type Split = readonly [number[], number[]];

export function shiftsAt(
  edgeThreshold: number,
  carrierThreshold: number,
  { demand, capacities }: Carrier,
): Shifts {
  const carrierSplit = (loads: readonly number[]): Split => {
    const congestion = (i: number): number =>
      loads[i] < capacities[i] ? Math.round(CONGESTION_SCALE / (capacities[i] - loads[i])) : FULL;
    return solve(
      ROUTING_COSTS.map((cost, i) => cost + congestion(i)),
      RETURN_COSTS,
      carrierThreshold,
    );
  };
  // Each site's second strategy crosses the carrier, and is the cheaper the more paths that has.
  const edgeSplit = (carrier: Split): Split => {
    const [out, back] = carrier.map((shares) => shares.filter((share) => share > 0).length);
    return solve([0, 10 / out - 7], [0, 10 / back - 3], edgeThreshold);
  };
  const unloaded = carrierSplit([0, 0]);
  const edge = edgeSplit(unloaded);
  const loaded = carrierSplit(unloaded[0].map((share) => demand * edge[0][1] * share));
  return {
    edgeThreshold,
    carrierThreshold,
    edge: shift(edge, edgeSplit(loaded)),
    carrier: shift(unloaded, loaded),
  };
}

export function crossLayer(carrier: Carrier): CrossLayer {
  const rows = THRESHOLDS.map((lower) => THRESHOLDS.map((upper) => shiftsAt(upper, lower, carrier)));
  const answers = rows.map((row) => row.filter(({ edge }) => edge === least(row.map((each) => each.edge))));
  const chosen = lowest(answers, (some) => most(some.map((each) => each.carrier)));
  return {
    shifts: rows.flat(),
    carrierThreshold: chosen[0].carrierThreshold,
    edgeThresholds: chosen.map((each) => each.edgeThreshold),
  };
}

function solve(first: readonly number[], second: readonly number[], threshold: number): Split {
  return [equilibriumShares(first, second, threshold), equilibriumShares(second, first, threshold)];
}

function shift(before: Split, after: Split): number {
  const now = after.flat();
  return most(before.flat().map((share, i) => Math.abs(share - now[i])));
}
