/** Builds route control from a configuration. */
import type { Log } from "../base/log.js";
import type { Config } from "../config/config.js";
import { classesOf, NO_POLICY } from "../config/route-control.js";
import type { MappingConfig } from "../config/schema.js";
import type { RemoteLocator } from "../mapping/locator-set.js";
import type { LocalLocator, Paths } from "../mapping/paths.js";
import type { Standards } from "../route-control/assessment.js";
import { RouteControl } from "../route-control/route-control.js";
import { UplinkLoads } from "../route-control/uplink-loads.js";
import type { ClassTable } from "../tables/classes.js";
import { Setting, type SharedTables } from "../tables/shared.js";

/** A decision waits for this many new probes of each path. */
const PROBES_PER_WINDOW = 5;
const SHORTEST_WINDOW_MS = 500;

export interface SteeringParts {
  readonly routeControl: RouteControl;
  readonly loads: UplinkLoads;
  /** Those of the default class, by which `xtr rank` and inbound control judge too. */
  readonly standards: Standards;
}

export function steeringOf(
  config: Config,
  paths: Paths,
  locals: readonly LocalLocator[],
  log: Log,
  {
    random = Math.random,
    predecessor,
  }: { random?: () => number; predecessor?: SteeringParts | undefined } = {},
): SteeringParts {
  const loads = new UplinkLoads(
    config.locators.map(({ capacity, price = 0, cost }, i) => ({
      local: locals[i],
      capacityMbps: capacity?.mbps,
      price,
      costMs: cost?.ms ?? 0,
    })),
    predecessor?.loads,
  );
  const given = {
    bandwidth: config.locators.some(({ capacity }) => capacity !== undefined),
    price: config.locators.some(({ price }) => price !== undefined),
  };
  for (const { name } of classesOf(config.routeControl).flatMap(({ criteria }) => criteria)) {
    if ((name === "bandwidth" || name === "price") && !given[name])
      log.warn(
        { criterion: name },
        "no locator has the capacity or price that this criterion needs, so all paths tie on it",
      );
  }
  const timing = {
    windowMs: Math.max(PROBES_PER_WINDOW * config.probing.interval.ms, SHORTEST_WINDOW_MS),
    random,
  };
  const classes = classesOf(config.routeControl).map((each) => ({
    ...each,
    ...timing,
    countsPeerCost: each.egress === "global-optimum",
  }));
  const settings = classes.map(({ policy, ...rest }) =>
    policy === NO_POLICY ? undefined : { ...rest, policy },
  );
  return {
    routeControl: new RouteControl(
      paths,
      loads,
      settings,
      config.routeControl.overridePriorities,
      timing,
      log,
    ),
    loads,
    standards: classes[0],
  };
}

export function writeClasses({ routeControl }: Config, tables: SharedTables, table: ClassTable): void {
  table.write(routeControl.classes);
  tables.settings[Setting.StripedClasses] = classesOf(routeControl).reduce(
    (bits, { striping }, i) => bits | (Number(striping) << i),
    0,
  );
}

/** Turns the names of the classes that locators are meant for into bits. */
export function withClassBits(
  { routeControl }: Config,
  locators: MappingConfig["locators"],
): RemoteLocator[] {
  const bitOf = (name: string): number =>
    2 ** (routeControl.classes.findIndex((each) => each.name === name) + 1);
  return locators.map((locator) => ({
    ...locator,
    classBits: locator.classes.reduce((bits, name) => bits | bitOf(name), 0),
  }));
}
