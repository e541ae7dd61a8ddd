/**
 * Sites that compete for shared links, each under route control (after Fonte 2011, §4.6). Traffic is a fluid,
 * and every link an M/M/1 queue. docs/planning.md has the model's figures.
 */
import { seededRandom } from "../base/random.js";
import { keepLast, mean, median, steps, sum } from "../base/statistics.js";
import type { Weights } from "../mapping/locator-set.js";
import type { Path } from "../mapping/paths.js";
import { Controller } from "../route-control/controller.js";
import { POLICIES, POLICY_NAMES } from "../route-control/policies/index.js";
import { Sociable } from "../route-control/policies/sociable.js";
import { UplinkLoads } from "../route-control/uplink-loads.js";
import { modelLocator, modelPath, modelSettings, queueingMs, setMetrics, times } from "./model.js";

const SITES = 12;
const UPLINKS = 3;
const PROVIDERS = 6;
const DESTINATIONS = 25;
const UPLINK_MBPS = 100;
/** A provider's link to a destination has this much more room than its even share of the demand. */
const TRANSIT_HEADROOM = 2;
const DELAY_BOUND_MS = 300;

const WINDOW_MS = 36_000;
const PROBES_PER_WINDOW = 8;
const WARM_UP_WINDOWS = 10;
const WINDOWS = 50;
/** The chance that a flow takes a new rate from one probe to the next. */
const RATE_CHANGE = 1 / 16;

export const LOADS = [0.45, 0.675, 0.9];
/** "fixed" never moves. "randomised" is the thesis's baseline: sociable control with a step that does not adapt. */
export const CONTENDERS = [
  "fixed",
  "randomised",
  ...POLICY_NAMES.filter((name) => name !== "cooperative"),
] as const;
type Contender = (typeof CONTENDERS)[number];

export interface Outcome {
  readonly policy: Contender;
  readonly load: number;
  readonly switches: number;
  /** The mean over flows and time. */
  readonly rttMs: number;
}

interface Link {
  readonly capacityMbps: number;
  mbps: number;
}

interface Way {
  readonly path: Path;
  readonly propagationMs: number;
  readonly links: readonly Link[];
  readonly samples: number[];
}

interface Flow {
  readonly ways: readonly Way[];
  readonly weights: Weights;
  readonly meanMbps: number;
  readonly controller: Controller | undefined;
  mbps: number;
  way: Way;
}

/** Every policy meets the same network and the same demand. */
export function compete(policy: Contender, load: number, seed: number): Outcome {
  const { sites, links } = buildNetwork(policy, load, seed);
  const flows = sites.flatMap((site) => site.flows);
  const random = seededRandom(seed + 1);
  const rtts: number[] = [];
  let switches = 0;

  for (let slot = 0; slot < (WARM_UP_WINDOWS + WINDOWS) * PROBES_PER_WINDOW; slot++) {
    const nowMs = (slot * WINDOW_MS) / PROBES_PER_WINDOW;
    const counts = nowMs >= WARM_UP_WINDOWS * WINDOW_MS;
    for (const link of links) link.mbps = 0;
    for (const flow of flows) {
      if (random() < RATE_CHANGE) flow.mbps = flow.meanMbps * pareto(random);
      for (const { path } of flow.ways) path.mbps = path === flow.way.path ? flow.mbps : 0;
      for (const link of flow.way.links) link.mbps += flow.mbps;
    }
    for (const site of sites) site.loads.update(site.paths, nowMs);
    if (counts) rtts.push(mean(flows.map(({ way }) => way.propagationMs + waitMs(way))));

    flows.forEach((flow, i) => {
      for (const way of flow.ways)
        keepLast(way.samples, way.propagationMs + waitMs(way) * (0.5 + random()), PROBES_PER_WINDOW);
      const isDue = slot >= PROBES_PER_WINDOW && (slot + i) % PROBES_PER_WINDOW === 0;
      if (isDue && decide(flow, nowMs) && counts) switches++;
    });
  }
  return { policy, load, switches, rttMs: mean(rtts) };
}

/** Returns whether the flow moved. */
function decide(flow: Flow, nowMs: number): boolean {
  const { controller, ways, weights, way: before } = flow;
  if (!controller) return false;
  for (const { path, samples } of ways)
    setMetrics(path, { rttMs: median(samples), jitterMs: mean(steps(samples)), loss: 0 });
  if (controller.decide(weights, nowMs) === undefined) return false;
  const chosen = controller.weigh(weights);
  flow.way = ways.find(({ path }) => chosen.has(path)) ?? before;
  return flow.way !== before;
}

function buildNetwork(
  policy: Contender,
  load: number,
  seed: number,
): { sites: { loads: UplinkLoads; paths: Path[]; flows: Flow[] }[]; links: Link[] } {
  const random = seededRandom(seed);
  const meanMbps = (load * UPLINKS * UPLINK_MBPS) / DESTINATIONS;
  const transitMbps = (TRANSIT_HEADROOM * SITES * UPLINKS * UPLINK_MBPS) / (PROVIDERS * DESTINATIONS);
  const transit = times(PROVIDERS, () =>
    times(DESTINATIONS, () => ({ capacityMbps: transitMbps, mbps: 0, delayMs: 10 + 90 * random() })),
  );
  const bounds = { delayMs: DELAY_BOUND_MS, loss: 1, jitterMs: Infinity };
  const settings = modelSettings({
    policy: policy === "fixed" || policy === "randomised" ? "sociable" : policy,
    bounds,
    windowMs: WINDOW_MS,
    random: seededRandom(seed + 2),
  });
  const makePolicy =
    policy === "randomised" ? () => new Sociable(settings, false) : POLICIES[settings.policy];

  const sites = times(SITES, (site) => {
    const uplinks = times(UPLINKS, (i) => ({
      local: modelLocator(i),
      provider: transit[(site + i * (1 + (site % 2))) % PROVIDERS],
      capacityMbps: UPLINK_MBPS,
      mbps: 0,
      delayMs: 2 + 8 * random(),
    }));
    const loads = new UplinkLoads(
      uplinks.map(({ local, capacityMbps }) => ({ local, capacityMbps, price: 0, costMs: 0 })),
    );
    const flows = times(DESTINATIONS, (destination): Flow => {
      const ways = uplinks.map((uplink, i) => ({
        path: modelPath(i, uplink.local, destination),
        propagationMs: uplink.delayMs + uplink.provider[destination].delayMs,
        links: [uplink, uplink.provider[destination]],
        samples: [],
      }));
      const controller = policy === "fixed" ? undefined : new Controller(settings, loads, makePolicy);
      const weights = new Map(ways.map(({ path }) => [path, 1]));
      return {
        ways,
        weights,
        meanMbps,
        controller,
        mbps: meanMbps,
        way: ways[Math.floor(UPLINKS * random())],
      };
    });
    return { uplinks, loads, flows, paths: flows.flatMap(({ ways }) => ways.map(({ path }) => path)) };
  });
  return { sites, links: [...transit.flat(), ...sites.flatMap(({ uplinks }) => uplinks)] };
}

function waitMs({ links }: Way): number {
  return sum(links.map(({ mbps, capacityMbps }) => queueingMs(mbps, capacityMbps)));
}

/** With shape 2.5 and mean 1. */
function pareto(random: () => number): number {
  return 0.6 / (1 - random()) ** 0.4;
}
