/** BGP routes, as far as choosing paths needs them. */
import type { HandOver, Swap } from "../mapping/path-ids.js";
import type { Address } from "../net/address.js";

/** What another AS is to this one. */
export const RELATIONS = ["customer", "peer", "provider"] as const;
export type Relation = (typeof RELATIONS)[number];

/** A neighbour's: its AS's relation, or "border" for a border router of this AS. */
export type Role = Relation | "border";

/** An inner list is an AS_SET, which counts as one AS (RFC 4271 §9.1.2.2). */
export type AsPath = readonly (number | readonly number[])[];

/** A route's attributes, as they are sent. */
export interface Attributes {
  readonly asPath: AsPath;
  readonly nextHop: Address;
  readonly localPreference?: number | undefined;
  /** The next hop takes LISP with this ID; 0 is plain LISP. */
  readonly pathId?: number | undefined;
  /** Within an AS: that of the neighbour that the route came from. */
  readonly relation?: Relation | undefined;
}

/** How packets take a route. */
export interface Way {
  readonly step: Swap | HandOver;
  /** Equal for ways that do the same. */
  readonly key: string;
  /** It starts at an exit of this AS, which other routers can send to themselves. */
  readonly isExit: boolean;
  readonly priority: number;
  readonly weight: number;
}

/** Where routes come from: a BGP session, or a peer in an MRT file. */
export interface Feed {
  readonly address: Address;
  readonly role: Role;
  /** Unsigned. */
  routerId: number;
  /** Counts the sessions that have ended. A route from an earlier one is stale. */
  generation: number;
  /** Routes from the generations before this have become the last resort. */
  demotedBefore: number;
  routes: number;
}

/** What the prefixes of one UPDATE share. */
export interface RouteBody {
  readonly feed: Feed;
  readonly generation: number;
  readonly asPath: AsPath;
  readonly nextHop: Address;
  readonly localPreference: number;
  readonly relation: Relation;
  /** Undefined if no exit is known for the next hop. */
  readonly way: Way | undefined;
}

export interface Route {
  /** The Path Identifier of RFC 7911, which is no Path-ID. */
  readonly addPathId: number;
  readonly body: RouteBody;
}

export type UsableBody = RouteBody & { readonly way: Way };

export function isStale({ feed, generation }: RouteBody): boolean {
  return generation !== feed.generation;
}

export function passes(asPath: AsPath, as: number): boolean {
  return asPath.some((hop) => (typeof hop === "number" ? hop === as : hop.includes(as)));
}

export function asPathText(asPath: AsPath): string {
  return asPath.map((hop) => (typeof hop === "number" ? hop : `{${hop.join()}}`)).join(" ");
}

/** By default its router ID is its address, or the start of that. */
export function newFeed(address: Address, role: Role, routerId = address.words[0] >>> 0): Feed {
  return { address, role, routerId, generation: 0, demotedBefore: 0, routes: 0 };
}
