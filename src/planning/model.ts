/** What the simulations share: paths that lead nowhere but that a Controller can judge. */
import { classesOf, routeControl } from "../config/route-control.js";
import type { Metrics } from "../mapping/pairs.js";
import type { LocalLocator, Path } from "../mapping/paths.js";
import { Address } from "../net/address.js";
import type { ControlSettings } from "../route-control/controller.js";

const SERVICE_MS = 4;
const LONGEST_QUEUE_MS = 120;

/** The wait in an M/M/1 queue. */
export function queueingMs(load: number, capacity: number): number {
  return Math.min((SERVICE_MS * load) / Math.max(capacity - load, 0), LONGEST_QUEUE_MS);
}

export function times<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, i) => make(i));
}

export function modelLocator(index: number): LocalLocator {
  return { address: new Address([index]), priority: 1, weight: 100, record: index };
}

/** @param id Unique among the paths of one Controller. */
export function modelPath(id: number, local: LocalLocator, remote: number): Path {
  const report = { state: "up", metrics: undefined, isXtr: true, peerCostMs: 0 } as const;
  const pair = {
    id,
    local,
    remote: new Address([remote]),
    pathId: 0,
    path: undefined,
    eid: undefined,
    report,
  };
  return { pair, record: id, users: new Set(), routable: true, mbps: 0, bytes: 0, quote: undefined };
}

export function setMetrics({ pair }: Path, metrics: Metrics): void {
  pair.report = { ...pair.report, metrics };
}

/** A router's own defaults, but for `changes`. */
export function modelSettings(
  changes: Partial<ControlSettings> & Pick<ControlSettings, "policy" | "random">,
): ControlSettings {
  return {
    ...classesOf(routeControl.parse({}))[0],
    windowMs: 1000,
    countsPeerCost: changes.egress === "global-optimum",
    ...changes,
  };
}
