import type { Session } from "../../diversity/session.js";
import type { Role } from "../../diversity/route.js";
import type { Router } from "../../router/router.js";
import { secondsSince } from "./values.js";

export interface NeighbourReport {
  address: string;
  as: number;
  role: Role;
  pathIds: boolean;
  state: "up" | "down";
  /** Since the state last changed. */
  seconds: number;
  /** Why it is down, if that is known. */
  detail: string | null;
  /** While it is down, these are stale. */
  received: number;
  refused: number;
  announced: number;
}

export interface BgpReport {
  /** Null for a router without `bgp`. */
  as: number | null;
  /** Null while it is not running. */
  daemonPid: number | null;
  daemonRestarts: number;
  prefixes: number;
  /** Those whose change has yet to be acted on. */
  pending: number;
  routesFromFiles: number;
  neighbours: NeighbourReport[];
}

export function bgpReport({ bgp }: Router): BgpReport {
  return {
    as: bgp?.distributor.options.as ?? null,
    daemonPid: bgp?.daemon?.pid ?? null,
    daemonRestarts: bgp?.daemon?.restarts ?? 0,
    prefixes: bgp?.distributor.rib.destinations.size ?? 0,
    pending: bgp?.distributor.rib.changed.size ?? 0,
    routesFromFiles: [...(bgp?.files.feeds.values() ?? [])].reduce((sum, { routes }) => sum + routes, 0),
    neighbours: bgp?.distributor.sessions.map(neighbourReport) ?? [],
  };
}

function neighbourReport({
  feed,
  as,
  source,
  isUp,
  changedMs,
  problem,
  refused,
  announcer,
}: Session): NeighbourReport {
  return {
    address: feed.address.toString(),
    as,
    role: feed.role,
    pathIds: source.speaksPathIds,
    state: isUp ? "up" : "down",
    seconds: secondsSince(changedMs),
    detail: problem ?? null,
    received: feed.routes,
    refused,
    announced: announcer?.size ?? 0,
  };
}
