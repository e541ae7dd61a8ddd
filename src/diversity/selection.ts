/** Which of a prefix's routes are kept, and for whom (Misseri 2013, §2.3.3, §3.3 and §4.5). */
import { least } from "../base/statistics.js";
import { asPathText, passes, type Feed, type Role, type UsableBody } from "./route.js";

type Filter = (routes: readonly UsableBody[]) => readonly UsableBody[];

const highestPreference: Filter = (routes) => within(routes, 0, ({ localPreference }) => -localPreference);
const shortest: Filter = (routes) => within(routes, 0, lengthOf);

/** Each is given the routes in BGP's order. */
const POLICIES = {
  all: (routes) => routes,
  lp: highestPreference,
  aspl: shortest,
  "lp+aspl": (routes) => shortest(highestPreference(routes)),
  bgp: (routes) => routes.slice(0, 1),
} satisfies Record<string, Filter>;

export const SELECTION_POLICIES = Object.keys(POLICIES) as (keyof typeof POLICIES)[];

export interface Selection {
  readonly policy: keyof typeof POLICIES;
  /** δ: how many ASes longer than the shortest a route may be. */
  readonly delta: number;
  readonly limit: number;
}

export const DEFAULT_SELECTION: Selection = { policy: "all", delta: 2, limit: 10 };

/** A neighbour that is given routes. */
export interface Audience {
  readonly role: Role;
  /** Undefined if it is in this AS. */
  readonly as: number | undefined;
  readonly feed: Feed | undefined;
  readonly selection: Selection;
}

/** The best first. */
export function select(routes: readonly UsableBody[], selection: Selection): UsableBody[] {
  return filtered(ranked(routes), selection).slice(0, selection.limit);
}

/**
 * The routes to give a neighbour. What goes up to a peer or provider is chosen among the customers' routes
 * alone: if any other could displace one, routing might never converge.
 */
export function exportsTo(
  { role, as, feed, selection }: Audience,
  routes: readonly UsableBody[],
): UsableBody[] {
  const open = routes.filter(
    (route) =>
      route.feed !== feed &&
      (as === undefined || !passes(route.asPath, as)) &&
      (role !== "border" || route.feed.role !== "border" || route.way.isExit),
  );
  // Between domains, BGP's own choice is always among them (§1.3.4).
  const choose = (some: readonly UsableBody[]): UsableBody[] => {
    const all = ranked(some);
    const best = as === undefined ? [] : all.slice(0, 1);
    return [...new Set([...best, ...filtered(all, selection)])].slice(0, selection.limit);
  };
  if (role === "customer") return choose(open);
  const upward = choose(open.filter(({ relation }) => relation === "customer"));
  // A border router has peers and providers of its own.
  return role === "border"
    ? [...upward, ...choose(open.filter(({ relation }) => relation !== "customer"))]
    : upward;
}

/** In BGP's order, less MED and IGP cost, with one route for each way. */
function ranked(routes: readonly UsableBody[]): UsableBody[] {
  const ways = new Set<string>();
  return within(routes, 0, ({ generation, feed }) => Number(generation < feed.demotedBefore))
    .sort(
      (a, b) =>
        b.localPreference - a.localPreference ||
        lengthOf(a) - lengthOf(b) ||
        a.feed.routerId - b.feed.routerId ||
        a.nextHop.compare(b.nextHop) ||
        compareText(a.way.key, b.way.key) ||
        compareText(asPathText(a.asPath), asPathText(b.asPath)),
    )
    .filter(({ way }) => !ways.has(way.key) && ways.add(way.key));
}

function filtered(routes: readonly UsableBody[], { policy, delta }: Selection): UsableBody[] {
  return within(POLICIES[policy](routes), delta, lengthOf);
}

function within(
  routes: readonly UsableBody[],
  margin: number,
  score: (route: UsableBody) => number,
): UsableBody[] {
  const limit = least(routes.map(score)) + margin;
  return routes.filter((route) => score(route) <= limit);
}

function compareText(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}

function lengthOf({ asPath }: UsableBody): number {
  return asPath.length;
}
