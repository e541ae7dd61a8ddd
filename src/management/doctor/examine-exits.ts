/** Whether packets can leave by the ways that Path-IDs and BGP routes name. */
import { take } from "../../base/bounded.js";
import { FAMILIES } from "../../net/address.js";
import type { Router } from "../../router/router.js";
import type { ExitFacts } from "./facts.js";

/** A full table would hold the control thread up. */
const MAX_PREFIXES = 10_000;

export function examineExits({ tunnel, bgp }: Router): ExitFacts {
  const unreached = (tunnel?.dataPlane.neighbours ?? []).filter(
    ({ addresses }) => !FAMILIES.some((family) => tunnel?.host.reaches(addresses, family)),
  );
  const sample = take(bgp?.distributor.rib.destinations.values() ?? [], MAX_PREFIXES);
  const stranded = sample.filter(({ routes }) => routes.every(({ body }) => !body.way));
  return {
    unreachedNeighbours: unreached.map(({ addresses }) => addresses.join(" and ")),
    prefixes: sample.length,
    stranded: stranded.length,
    strandedNextHop: stranded.at(0)?.routes.at(0)?.body.nextHop.toString() ?? null,
  };
}
