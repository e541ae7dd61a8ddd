/** What sites make of a provider's assignment, once each chooses its own egress (after Fonte 2011, §5.3 and §5.5). */
import { seededRandom } from "../../base/random.js";
import { mean, sum } from "../../base/statistics.js";
import { Tariff } from "../../coop/tariff.js";
import { Controller } from "../../route-control/controller.js";
import type { PolicyName } from "../../route-control/policies/index.js";
import { MAX_DECISIONS } from "../../route-control/route-control.js";
import { UplinkLoads } from "../../route-control/uplink-loads.js";
import { modelLocator, modelPath, modelSettings, queueingMs, setMetrics } from "../model.js";
import type { Provider } from "./demands.js";
import { assignmentOf, type Assignment } from "./optimiser.js";

const WINDOW_MS = 1000;
const WINDOWS = 100;
/** Loads and prices are measured this often in a window, and that part of the demands then decides. */
const SLOTS = 8;
const WINDOWS_PER_ADAPTATION = 10;

export const BEHAVIOURS = {
  selfish: "choose-best",
  sociable: "sociable",
  cooperative: "cooperative",
} as const satisfies Record<string, PolicyName>;
export type Behaviour = keyof typeof BEHAVIOURS | "obedient";

export interface Disturbance {
  readonly behaviour: Behaviour;
  /** The busiest egress's utilisation over the optimum, as a mean over time. */
  readonly performanceRatio: number;
  /** By traffic and time. */
  readonly rttMs: number;
  readonly switches: number;
  /** The share of traffic that ends on another egress than it was assigned. */
  readonly displaced: number;
}

/** Every behaviour meets the same delays. */
export function disturb(
  provider: Provider,
  optimum: Assignment,
  behaviour: Behaviour,
  seed: number,
): Disturbance {
  const { egresses, demands } = provider;
  const random = seededRandom(seed);
  const genes = optimum.genes.slice();
  const tariffs = egresses.map(() => new Tariff());
  const idleMs = demands.map(
    (demand) => new Map(demand.egresses.map((i) => [i, egresses[i].delayMs ?? 20 + 80 * random()])),
  );
  const rttOf = (i: number, egress: number, queueMs: number): number =>
    (idleMs[i].get(egress) ?? 0) + queueMs;
  const steered = [...demands.keys()]
    .filter((i) => behaviour !== "obedient" && demands[i].egresses.length > 1)
    .sort((a, b) => demands[b].mbps - demands[a].mbps)
    .slice(0, MAX_DECISIONS)
    .map((i) => {
      const paths = demands[i].egresses.map((egress) => modelPath(egress, modelLocator(0), egress));
      const policy = BEHAVIOURS[behaviour as keyof typeof BEHAVIOURS];
      const controller = new Controller(
        modelSettings({ policy, random, windowMs: WINDOW_MS }),
        new UplinkLoads([]),
      );
      // It starts where the provider put it, as that is all it knows at first.
      const assigned = paths.filter(({ record }) => record === genes[i]);
      for (const path of assigned) setMetrics(path, { rttMs: 0, jitterMs: 0, loss: 0 });
      controller.weigh(new Map([[assigned[0], 1]]));
      return { i, controller, paths, weights: new Map(paths.map((path) => [path, 1])) };
    });

  const total = sum(demands.map(({ mbps }) => mbps)) || 1;
  const [ratios, rtts]: number[][] = [[], []];
  let switches = 0;
  for (let slot = 0; slot < WINDOWS * SLOTS; slot++) {
    const { utilisations, busiest } = assignmentOf(provider, genes);
    const queuesMs = utilisations.map((utilisation) => queueingMs(utilisation, 1));
    ratios.push(optimum.busiest > 0 ? busiest / optimum.busiest : 1);
    if (slot % SLOTS === 0)
      rtts.push(sum(demands.map(({ mbps }, i) => mbps * rttOf(i, genes[i], queuesMs[genes[i]]))) / total);
    if (slot % (SLOTS * WINDOWS_PER_ADAPTATION) === 0)
      tariffs.forEach((tariff, i) => tariff.adapt(utilisations[i], optimum.busiest));

    for (const { i, controller, paths, weights } of steered.filter(
      (_, turn) => turn % SLOTS === slot % SLOTS,
    )) {
      for (const path of paths) {
        const egress = path.record;
        setMetrics(path, {
          rttMs: rttOf(i, egress, queuesMs[egress] * (0.75 + 0.5 * random())),
          jitterMs: 0,
          loss: 0,
        });
        const added = egress === genes[i] ? 0 : demands[i].mbps / egresses[egress].mbps;
        if (behaviour === "cooperative") path.quote = tariffs[egress].priceAt(utilisations[egress] + added);
      }
      if (controller.decide(weights, (slot * WINDOW_MS) / SLOTS) === undefined) continue;
      [{ record: genes[i] }] = controller.weigh(weights).keys();
      switches++;
    }
  }
  const displaced = sum(demands.map(({ mbps }, i) => (genes[i] === optimum.genes[i] ? 0 : mbps))) / total;
  return { behaviour, performanceRatio: mean(ratios), rttMs: mean(rtts), switches, displaced };
}
