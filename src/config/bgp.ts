/** The `bgp` section: where routes come from, which are kept, and who is given them. */
import type { z } from "zod";
import { Duration } from "../base/duration.js";
import { lowest } from "../base/statistics.js";
import { RELATIONS } from "../diversity/route.js";
import { SELECTION_POLICIES } from "../diversity/selection.js";
import type { Address } from "../net/address.js";
import {
  address,
  durationBetween,
  filePath,
  flag,
  integer,
  lispId,
  list,
  oneOf,
  preference,
  prefix,
  rloc,
  section,
} from "./values.js";

const asNumber = integer(1, 0xfffffffe);

const selection = section(
  {
    policy: oneOf(...SELECTION_POLICIES).optional(),
    delta: integer(0, 255).optional(),
    limit: integer(1, 64).optional(),
  },
  "policy",
);

const neighbour = section({
  address: rloc,
  as: asNumber,
  role: oneOf(...RELATIONS, "border"),
  "path-ids": flag.default(false),
  "local-address": rloc.optional(),
  port: integer(1, 65535).default(179),
  passive: flag.default(false),
  from: list(prefix),
  select: selection.optional(),
  ...preference,
});

const exit = section(
  {
    "next-hop": rloc,
    locator: rloc.optional(),
    "path-id": lispId.optional(),
    role: oneOf(...RELATIONS).default("provider"),
    ...preference,
  },
  "next-hop",
);

const customer = section(
  { rlocs: list(prefix), "path-ids": flag.default(false), select: selection.optional() },
  "rlocs",
);

export const bgp = section({
  as: asNumber,
  "router-id": address.refine(({ family }) => family === 4, "must be an IPv4 address").optional(),
  port: integer(0, 65535).default(179),
  neighbours: list(neighbour),
  files: list(filePath),
  exits: list(exit),
  customers: list(customer),
  select: selection.optional(),
  allocation: oneOf("stub-to-stub", "stub-to-transit").default("stub-to-stub"),
  dampening: flag.default(false),
  "half-life": durationBetween("1s", "1h").optional(),
  "stale-time": durationBetween("0s", "24h").default(new Duration(120_000)),
});

export type BgpConfig = z.output<typeof bgp>;
export type NeighbourConfig = z.output<typeof neighbour>;
export type SelectionConfig = z.output<typeof selection>;

/** The address to speak to a neighbour from: unless it is given, the locator most like its own. */
export function localAddressFor(
  { address: remote, localAddress }: NeighbourConfig,
  locators: readonly { address: Address }[],
): Address | undefined {
  const own = locators.map((locator) => locator.address).filter(({ family }) => family === remote.family);
  return localAddress ?? (own.length > 0 ? lowest(own, (each) => -each.commonBits(remote)) : undefined);
}

/** The next hops that this router itself hands packets to. */
export function plainNextHopsOf({ neighbours, exits }: BgpConfig): Address[] {
  return [
    ...neighbours.filter(({ role, pathIds }) => role !== "border" && !pathIds).map((each) => each.address),
    ...exits.filter(({ locator }) => !locator).map(({ nextHop }) => nextHop),
  ];
}

/** Whether packets may pass through this router. If not, it only tells others about the exits. */
export function carriesTransit(config: BgpConfig): boolean {
  return config.neighbours.some(({ pathIds }) => pathIds) || plainNextHopsOf(config).length > 0;
}
