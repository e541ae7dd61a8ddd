import { barChart } from "../../base/bar-chart.js";
import { formatPercent, rounded, table } from "../../base/format.js";
import { seededRandom } from "../../base/random.js";
import { times } from "../../planning/model.js";
import { crossLayer, type CrossLayer } from "../../planning/thresholds/cross-layer.js";
import { changesCosts, incidents, stabilityAt, thresholdFor } from "../../planning/thresholds/failures.js";
import { randomNetwork, readNetwork } from "../../planning/thresholds/network.js";
import type { Plan, PlanFlags, PlanOptions } from "./plan.js";

const FAILURES_PER_RUN = 20;
/** Shown beside the one that is recommended. */
const OTHER_THRESHOLDS = [0, 2, 5, 10, 15, 20];
/** The most that `tolerance` may be. */
const MAX_TOLERANCE_MS = 1000;

export interface ThresholdsFlags extends PlanFlags {
  from?: string;
  exits?: string[];
  nodes?: number;
  runs: number;
  demand: number;
  capacities?: number[];
}

export async function planThresholds(
  file: string | undefined,
  options: ThresholdsFlags & PlanOptions,
): Promise<Plan> {
  const { from = "", exits = [], nodes = 30, runs, demand, capacities = [100, 200], progress } = options;
  const random = seededRandom(options.seed);
  const own = file === undefined ? undefined : await readNetwork(file, from, exits);
  const all = times(runs, (run) => {
    progress(`run ${run + 1} of ${runs}`);
    return incidents(
      own ?? randomNetwork(nodes, random),
      own ?? randomNetwork(nodes, random),
      FAILURES_PER_RUN,
      random,
    );
  }).flat();
  const threshold = thresholdFor(all);
  const felt = all.filter(changesCosts).length;
  const stability = [...new Set([...OTHER_THRESHOLDS, threshold])]
    .sort((a, b) => a - b)
    .map((each) => stabilityAt(each, all));
  const game = crossLayer({ demand, capacities });

  const panel = (key: "weighted" | "even"): { title: string; values: number[] } => ({
    title: `Mean traffic moved, ${key}, %`,
    values: stability.map((each) => 100 * each[key].mean),
  });
  return {
    report: { failures: all.length, failuresFelt: felt, threshold, stability, crossLayer: game },
    text: [
      `Of ${all.length} link failures, ${felt} change the cost of an exit. τ = ${threshold} covers 95% of what those do to the potential.`,
      table([
        ["", "moved, weighted", "", "moved, even"],
        ["τ", "MEDIAN", "MEAN", "MEDIAN", "MEAN", "EXTRA-COST"],
        ...stability.map(({ threshold, weighted, even, extraCost }) => [
          threshold,
          ...[weighted.median, weighted.mean, even.median, even.mean].map((share) => formatPercent(share)),
          rounded(extraCost),
        ]),
      ]),
      ...gameText(game),
    ],
    chart: barChart(
      stability.map((each) => `τ = ${each.threshold}`),
      [[panel("weighted"), panel("even")]],
      { highlight: `τ = ${threshold}` },
    ),
    notes: [
      threshold > MAX_TOLERANCE_MS &&
        `tolerance can be ${MAX_TOLERANCE_MS}ms at most, and --emit writes that; give the links' delays in ms`,
      own?.links.some(([, , weight]) => weight < 1) === true &&
        "as in the router, an exit's cost is rounded to whole milliseconds",
    ],
    edit: () => ({
      skeleton:
        "locators: [192.0.2.10, 198.18.1.10] # example\neids: [10.1.0.0/24] # example\nroute-control:\n  policy: sociable\n  peers: [198.51.100.10] # example\n",
      values: {
        "route-control.egress": "equilibrium",
        "route-control.tolerance": `${Math.min(threshold, MAX_TOLERANCE_MS)}ms`,
      },
    }),
  };
}

function gameText({ shifts, carrierThreshold, edgeThresholds }: CrossLayer): string[] {
  const thresholds = [...new Set(shifts.map((each) => each.edgeThreshold))];
  const rows = thresholds.map((lower) => [
    `carrier's τ = ${lower}`,
    ...shifts
      .filter((each) => each.carrierThreshold === lower)
      .map(({ edge, carrier }) => `${formatPercent(edge)} / ${formatPercent(carrier)}`),
  ]);
  return [
    `Against a carrier's game, the shifts of edge / carrier:\n${table([["", ...thresholds.map((upper) => `edge's ${upper}`)], ...rows])}`,
    `A carrier that chooses first takes τ = ${carrierThreshold}, and the edge's best answer is then among ${edgeThresholds.join(", ")}.`,
  ];
}
