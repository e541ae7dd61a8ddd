/** What choosing the source locator too is worth between two sites (Nguyen 2018, §4.3.1). */
import { seededRandom } from "../base/random.js";
import { median, sum } from "../base/statistics.js";
import type { Path } from "../mapping/paths.js";
import { Controller, type ControlSettings } from "../route-control/controller.js";
import { UplinkLoads } from "../route-control/uplink-loads.js";
import { modelLocator, modelPath, modelSettings, setMetrics, times } from "./model.js";

const INSTANCES = 500;

/** Each row is the paths from one source locator. The underlay takes the first row, and the remote site asks for the first column. */
type Grid = readonly (readonly Path[])[];

const MODES: Record<string, (grid: Grid) => [ControlSettings["egress"], readonly Path[]]> = {
  legacy: (grid) => ["best-path", [grid[0][0]]],
  "legacy-te": (grid) => ["best-path", grid[0]],
  "best-source": (grid) => ["best-source", grid.map(([first]) => first)],
  "best-path": (grid) => ["best-path", grid.flat()],
  equilibrium: (grid) => ["equilibrium", grid.flat()],
  "global-optimum": (grid) => ["global-optimum", grid.flat()],
};

export interface EgressOutcome {
  readonly mode: string;
  readonly medianMs: number;
  /** Of the median, against legacy: from 0 to 1. */
  readonly cut: number;
}

export function compareEgress(seed: number): EgressOutcome[] {
  const random = seededRandom(seed);
  const locatorCount = (): number => 2 + Math.floor(5 * random());
  const grids = times(INSTANCES, () => {
    const columns = locatorCount();
    return times(locatorCount(), () => times(columns, () => 20 + 230 * random()));
  });
  const medians = Object.keys(MODES).map((mode) => ({
    mode,
    medianMs: median(grids.map((delays) => delayUnder(mode, delays))),
  }));
  return medians.map((each) => ({ ...each, cut: 1 - each.medianMs / medians[0].medianMs }));
}

/** The mean delay of the traffic, in one instance. */
export function delayUnder(mode: string, delaysMs: readonly (readonly number[])[]): number {
  const grid = delaysMs.map((row, source) => {
    const local = modelLocator(source);
    return row.map((rttMs, destination) => {
      const path = modelPath(source * row.length + destination, local, destination);
      setMetrics(path, { rttMs, jitterMs: 0, loss: 0 });
      return path;
    });
  });
  const [egress, paths] = MODES[mode](grid);
  const controller = new Controller(
    modelSettings({ policy: "choose-best", egress, random: () => 0 }),
    new UplinkLoads([]),
  );
  const eligible = new Map(paths.map((path) => [path, 1]));
  controller.decide(eligible, 0);
  const weights = [...controller.weigh(eligible)];
  return (
    sum(weights.map(([{ pair }, weight]) => weight * (pair.report.metrics?.rttMs ?? 0))) /
    sum(weights.map(([, weight]) => weight))
  );
}
