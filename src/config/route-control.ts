/** The sections of the configuration that say how paths are probed and chosen. */
import type { z } from "zod";
import { Duration } from "../base/duration.js";
import { TIMEOUT_KINDS } from "../reachability/timeout.js";
import { EGRESS_MODES } from "../route-control/controller.js";
import { POLICY_NAMES } from "../route-control/policies/index.js";
import { CRITERIA, RANKINGS } from "../route-control/ranking.js";
import {
  address,
  bitRate,
  decimal,
  duration,
  durationBetween,
  flag,
  identifier,
  integer,
  list,
  oneOf,
  percentage,
  portRange,
  preference,
  prefix,
  section,
  switches,
} from "./values.js";

/** The policy that leaves the choice to priorities and weights. */
export const NO_POLICY = "weights";

export const probing = section({
  interval: durationBetween("10ms", "1h").optional(),
  "hold-down": durationBetween("0s", "1h").default(new Duration(3000)),
  timeout: oneOf(...TIMEOUT_KINDS).default("jacobson"),
  budget: integer(10, 100_000).default(1000),
  cluster: integer(8, 32).optional(),
});

/** Keys of a local locator. */
export const uplinkTerms = {
  capacity: bitRate.optional(),
  price: decimal(0, 1e9).optional(),
  // It is told to peers in a locator's weight.
  cost: durationBetween("0ms", "255ms").optional(),
};

/** What a class may set for itself. */
const choice = {
  policy: oneOf(NO_POLICY, ...POLICY_NAMES).optional(),
  bounds: section({
    delay: duration.optional(),
    loss: percentage.optional(),
    jitter: duration.optional(),
  }).optional(),
  ranking: oneOf(...RANKINGS).optional(),
  criteria: list(section({ name: oneOf(...CRITERIA), weight: decimal(0.001, 1000).default(1) }, "name")),
  egress: oneOf(...EGRESS_MODES).optional(),
  probability: decimal(0.01, 1).optional(),
  gain: decimal(0.1, 100).optional(),
  tolerance: durationBetween("0ms", "1s").optional(),
  striping: flag.optional(),
};

const trafficClass = section({
  name: identifier,
  dscp: list(integer(0, 63)),
  sources: list(prefix),
  ports: list(portRange),
  ...choice,
});

const requester = section({
  rlocs: list(prefix),
  locators: list(section({ address, ...preference }, "address")),
});

export const routeControl = section(
  {
    ...choice,
    "override-priorities": flag.default(false),
    classes: list(trafficClass),
    peers: list(address),
    inbound: switches(["priorities", "weights"], false),
    requesters: list(requester),
  },
  "policy",
);

export type RouteControlConfig = z.output<typeof routeControl>;
export type ChoiceKey = keyof typeof choice;

export interface ClassConfig {
  readonly name: string;
  readonly policy: NonNullable<RouteControlConfig["policy"]>;
  readonly bounds: { readonly delayMs: number; readonly loss: number; readonly jitterMs: number };
  readonly ranking: (typeof RANKINGS)[number];
  readonly criteria: RouteControlConfig["criteria"];
  readonly egress: (typeof EGRESS_MODES)[number];
  readonly probability: number;
  readonly gain: number;
  readonly toleranceMs: number;
  readonly striping: boolean;
}

/** Every class, the default one first, with what it leaves unsaid taken from the top of the section. */
export function classesOf(top: RouteControlConfig): ClassConfig[] {
  return [{ ...top, name: "default" }, ...top.classes].map((own) => ({
    name: own.name,
    policy: own.policy ?? top.policy ?? NO_POLICY,
    bounds: {
      delayMs: (own.bounds?.delay ?? top.bounds?.delay)?.ms ?? Infinity,
      loss: (own.bounds?.loss ?? top.bounds?.loss)?.fraction ?? 0.1,
      jitterMs: (own.bounds?.jitter ?? top.bounds?.jitter)?.ms ?? Infinity,
    },
    ranking: own.ranking ?? top.ranking ?? "combination",
    criteria: [own.criteria, top.criteria].find(({ length }) => length > 0) ?? [{ name: "delay", weight: 1 }],
    egress: own.egress ?? top.egress ?? "best-path",
    probability: own.probability ?? top.probability ?? 0.3,
    gain: own.gain ?? top.gain ?? 1,
    toleranceMs: (own.tolerance ?? top.tolerance)?.ms ?? 5,
    striping: own.striping ?? top.striping ?? false,
  }));
}

export function isCooperative(routeControl: RouteControlConfig): boolean {
  return classesOf(routeControl).some(({ policy }) => policy === "cooperative");
}
