/** Puts what a rehearsal showed into words. */
import { formatSeconds } from "../../base/format.js";
import type { InstanceConfig } from "../../config/config.js";
import type { Address } from "../../net/address.js";
import type { Prefix } from "../../net/prefix.js";
import type { CacheEntryReport } from "../reports/map-cache.js";
import type { Rehearsal } from "./rehearsal.js";
import type { Sample } from "./sample-packet.js";

export function covering(prefixes: readonly Prefix[] | undefined, address: Address): Prefix | undefined {
  return prefixes?.find((prefix) => prefix.contains(address));
}

export function sourceText(
  { source }: Sample,
  space: InstanceConfig,
  { isLookedUp, drop }: Rehearsal,
): string {
  if (drop === "link-scope") return "a multicast, broadcast or link-local destination is never encapsulated";
  if (!isLookedUp) return `refused: ${source} is in none of the eids`;
  const eid = covering(space.eids, source);
  return eid ? `admitted: it is in the EID-prefix ${eid}` : "admitted: it is in proxy-itr.sources";
}

export function destinationText({ destination }: Sample, space: InstanceConfig, run: Rehearsal): string {
  const eid = covering(space.eids, destination);
  if (run.isLookedUp) return "admitted: it is in rtr.destinations, and is encapsulated again";
  if (run.fate === "delivered")
    return eid ? `admitted: it is in the EID-prefix ${eid}` : "admitted: the source is in proxy-etr.sources";
  return eid && run.drop === "destination-not-eid"
    ? `refused: this part of ${eid} has moved to another site`
    : `refused: ${destination} is no unicast EID of this site`;
}

export function cacheText(entry: CacheEntryReport | undefined, { fate, drop, sendsIcmp }: Rehearsal): string {
  let sequel = "";
  if (fate === "held") sequel = "; it is held while the mapping system is asked";
  if (fate === "native") sequel = "; it is handed back to the host's routes";
  if (drop === "no-mapping") sequel = "; there are no map-resolvers to ask";
  if (!entry) return `miss${sequel}`;

  const { prefix, origin, from, expiresInSeconds: left, action, locators } = entry;
  const facts = [from === null ? origin : `${origin} from ${from}`];
  if (left !== null) facts.push(left < 0 ? "stale" : `${formatSeconds(left)} left`);
  if (action !== null && locators.length > 0) sequel = "; it goes to a proxy ETR";
  if (action !== null && locators.length === 0 && sendsIcmp) sequel = "; its source is told by ICMP";
  return `matches ${prefix} (${facts.join(", ")})${action === null ? "" : `, negative: ${action}`}${sequel}`;
}

export interface MtuReport {
  outcome: "fits" | "fragmented" | "outer-fragmented" | "too-big";
  /** With the outer headers, and without. */
  path: number;
  inner: number;
  datagrams: number;
}

export function mtuOutcome(size: number, inner: number, { sockets }: Rehearsal): MtuReport["outcome"] {
  if (size <= inner) return "fits";
  return sockets.length === 0 ? "too-big" : sockets.length === 1 ? "outer-fragmented" : "fragmented";
}

export function mtuText(size: number, { outcome, path, inner, datagrams }: MtuReport): string {
  const limit = `the ${inner} that the path carries (MTU ${path})`;
  if (outcome === "fits") return `${size} bytes fit in ${limit}`;
  const sequels = {
    fragmented: `it is split into ${datagrams} fragments`,
    "outer-fragmented": "the outer packet is fragmented",
    "too-big": "it may not be fragmented, so its source is told the MTU by ICMP",
  };
  return `${size} bytes exceed ${limit}; ${sequels[outcome]}`;
}
