import { take } from "../../base/bounded.js";
import type { Distributor } from "../../diversity/distributor.js";
import type { Destination } from "../../diversity/rib.js";
import { isStale, type AsPath, type Relation } from "../../diversity/route.js";
import { select } from "../../diversity/selection.js";
import type { Address } from "../../net/address.js";
import { Prefix } from "../../net/prefix.js";
import type { Router } from "../../router/router.js";
import { MAX_LISTED, stepReport, type StepReport } from "./path-ids.js";

export interface RouteReport {
  /** The neighbour, or the peer in a file. */
  from: string;
  relation: Relation;
  nextHop: string;
  localPreference: number;
  /** An inner list is an AS_SET. */
  asPath: AsPath;
  /** Null if no exit is known for its next hop. */
  way: StepReport | null;
  /** "kept" and "spare" are by `bgp.select`; a neighbour or customer may have a selection of its own. */
  state: "kept" | "spare" | "dampened" | "no-exit";
  stale: boolean;
}

export interface RoutesReport {
  /** Of all that the router has. */
  prefixCount: number;
  prefixes: { prefix: string; routes: RouteReport[] }[];
}

/** @param address Limits the report to its longest match. */
export function routesReport({ bgp }: Router, address?: Address): RoutesReport {
  if (!bgp) return { prefixCount: 0, prefixes: [] };
  const { destinations } = bgp.distributor.rib;
  const listed = address
    ? destinations.covering(new Prefix(address)).slice(0, 1)
    : take(destinations.values(), MAX_LISTED);
  return {
    prefixCount: destinations.size,
    prefixes: listed.map((each) => ({
      prefix: each.prefix.toString(),
      routes: routesOf(bgp.distributor, each),
    })),
  };
}

function routesOf({ rib, options }: Distributor, { prefix, routes }: Destination): RouteReport[] {
  const kept: readonly object[] = select(rib.usable(prefix), options.selection);
  const placeOf = (body: object): number => kept.indexOf(body) >>> 0;
  return routes
    .map(({ body }) => body)
    .sort((a, b) => placeOf(a) - placeOf(b))
    .map((body) => ({
      from: body.feed.address.toString(),
      relation: body.relation,
      nextHop: body.nextHop.toString(),
      localPreference: body.localPreference,
      asPath: body.asPath,
      way: body.way ? stepReport(body.way.step) : null,
      state: kept.includes(body)
        ? "kept"
        : !body.way
          ? "no-exit"
          : rib.isSuppressed(prefix, body)
            ? "dampened"
            : "spare",
      stale: isStale(body),
    }));
}
