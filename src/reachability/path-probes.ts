/**
 * What an RLOC-probe adds to test a Path-ID. Its source EID names the ID and a hop limit, and its reply says
 * where it ended. A router that knows nothing of this answers as it would any probe.
 */
import { pathAddress, readPathAddress } from "../control/locators.js";
import { Address } from "../net/address.js";
import type { LispAddress } from "../wire/address.js";
import type { MapReply } from "../wire/map-reply.js";
import type { MapRequest } from "../wire/map-request.js";
import type { Action, MappingRecord } from "../wire/record.js";

export const MAX_HOPS = 32;

export interface PathTag {
  readonly pathId: number;
  /** How many routers it may reach, the receiver included. */
  readonly hops: number;
}

const OUTCOMES = {
  /** An xtr would decapsulate here. */
  delivered: "natively-forward",
  /** A router of another make answered. */
  answered: "no-action",
  /** The hop limit ran out. */
  swapped: "send-map-request",
  /** The ID is unknown or was not given to the sender, who is not told which. */
  refused: "drop-policy-denied",
  "no-route": "drop",
} as const satisfies Record<string, Action>;

export type Outcome = keyof typeof OUTCOMES;

/** A router, and the ID that packets reach it with; 0 for none. */
export interface Hop {
  readonly address: Address;
  readonly pathId: number;
}

/** The last router that a probe reached. */
export interface PathEnd extends Hop {
  readonly outcome: Outcome;
  /** Where that router sends the path's packets. */
  readonly next?: Hop | undefined;
  /** The largest inner packet that the swaps on the way pass on whole. It travels in the record's TTL. */
  readonly innerMtu?: number | undefined;
}

export function sourceEidFor({ pathId, hops }: PathTag): LispAddress {
  return pathAddress(new Address([hops]), pathId);
}

export function tagOf({ sourceEid }: MapRequest): PathTag | undefined {
  const tag = readPathAddress(sourceEid);
  return tag?.pathId
    ? { pathId: tag.pathId, hops: Math.min(tag.address.words[0] >>> 0, MAX_HOPS) }
    : undefined;
}

export function recordsFor(end: PathEnd): MappingRecord[] {
  return [end, ...(end.next ? [end.next] : [])].map(({ address, pathId }) => ({
    eid: pathAddress(address, pathId),
    maskLength: address.bits,
    ttlMinutes: end.innerMtu ?? 0,
    action: OUTCOMES[end.outcome],
    authoritative: true,
    version: 0,
    locators: [],
  }));
}

/** Undefined if the reply is to a plain probe, or from a router that knows nothing of Path-IDs. */
export function endOf({ records }: MapReply): PathEnd | undefined {
  const [hop, next] = [1, 2].map((i) => readPathAddress(records.at(i)?.eid ?? null));
  if (!hop) return undefined;
  const outcome = (Object.keys(OUTCOMES) as Outcome[]).find((name) => OUTCOMES[name] === records[1].action);
  return { ...hop, outcome: outcome ?? "refused", next, innerMtu: records[1].ttlMinutes || undefined };
}

export function hasArrived({ outcome }: PathEnd): boolean {
  return outcome === "delivered" || outcome === "answered";
}
