/** The most paths that share no AS between their ends. */
import type { Effort } from "../effort.js";
import type { PathSearch } from "./path-search.js";
import { DESCENDING, FAR } from "./valley-free.js";

const MAX_CANDIDATES = 1_000_000;

interface Candidate {
  readonly nodes: readonly number[];
  /** Those that it must have to itself. */
  readonly claims: readonly number[];
}

/**
 * Each path is its nodes. Longer ones are tried only while more could be had.
 * @param trusted Neighbours of the source that any number of the paths may start with.
 */
export function disjointPaths(
  search: PathSearch,
  trusted: ReadonlySet<number>,
  effort: Effort,
): (readonly number[])[] {
  if (search.shortest === FAR) return [];
  const ceiling = mostPossible(search, trusted);
  let best: Candidate[] = [];
  for (let links = search.shortest, isWhole = false; links <= search.longest; links++) {
    const candidates: Candidate[] = [];
    const onPath = (path: readonly number[]): void => {
      const nodes = path.map((state) => state >> 1);
      const claims = nodes.slice(1, -1).filter((node) => !trusted.has(node));
      if (candidates.push({ nodes, claims }) >= MAX_CANDIDATES) effort.isSpent = true;
    };
    isWhole = search.walk(links, effort, onPath, (path, next) => isWorthTrying(search, trusted, path, next));
    candidates.sort((a, b) => a.nodes.length - b.nodes.length);
    best = largestPacking(candidates, best, ceiling, effort);
    if (isWhole || best.length >= ceiling || effort.isSpent) break;
  }
  return best.map(({ nodes }) => nodes).sort((a, b) => a.length - b.length);
}

/** A detour that one link could replace claims more ASes, and gains nothing. */
function isWorthTrying(
  search: PathSearch,
  trusted: ReadonlySet<number>,
  path: readonly number[],
  next: number,
): boolean {
  const node = next >> 1;
  const isEnd = node === search.destination;
  if (path.length > 1 && trusted.has(node) && !isEnd) return false;
  for (let i = 0; i < path.length - 1; i++) {
    // That link is a path of its own, which claims nothing.
    if (isEnd && (i === 0 || trusted.has(path[i] >> 1))) continue;
    const direct = search.direct(path[i], node);
    if (direct >= 0 && (isEnd || (direct & DESCENDING) <= (next & DESCENDING))) return false;
  }
  return true;
}

/** Branch and bound, over the paths that each first claimed node could have. */
function largestPacking(
  candidates: readonly Candidate[],
  known: Candidate[],
  ceiling: number,
  effort: Effort,
): Candidate[] {
  let best = known;
  const extend = (chosen: Candidate[], open: readonly Candidate[]): void => {
    for (let rest = open; ;) {
      if (chosen.length > best.length) best = chosen;
      const bound = Math.min(chosen.length + coverSize(rest), ceiling);
      if (bound <= best.length) return;
      const [first] = rest[0].claims;
      for (const candidate of rest.filter(({ claims }) => claims[0] === first)) {
        const compatible = rest.filter(
          ({ claims }) => !claims.some((node) => candidate.claims.includes(node)),
        );
        extend([...chosen, candidate], compatible);
        if (best.length >= bound || !effort.spend(8 * rest.length)) return;
      }
      rest = rest.filter(({ claims }) => claims[0] !== first);
    }
  };
  extend(
    candidates.filter(({ claims }) => claims.length === 0),
    candidates.filter(({ claims }) => claims.length > 0),
  );
  return best;
}

/** The first claimed nodes meet every path, and so do the last: there are no more disjoint paths than either. */
function coverSize(candidates: readonly Candidate[]): number {
  const distinct = (place: number): number => new Set(candidates.map(({ claims }) => claims.at(place))).size;
  return Math.min(distinct(0), distinct(-1));
}

/** The maximum flow through ASes that carry one unit each. It may join halves of paths that make a valley, so it is a bound. */
function mostPossible(search: PathSearch, trusted: ReadonlySet<number>): number {
  const { source, destination } = search;
  // A node's entry is twice the node, and its exit one more.
  const room = new Map<number, Map<number, number>>();
  const roomAt = (from: number): Map<number, number> => {
    const edges = room.get(from) ?? new Map<number, number>();
    room.set(from, edges);
    return edges;
  };
  const states = new Set([2 * source]);
  for (const state of states) {
    const node = state >> 1;
    if (node === destination) continue;
    roomAt(2 * node).set(2 * node + 1, trusted.has(node) ? Infinity : 1);
    for (const next of search.successorsOf(state)) {
      states.add(next);
      const isShared = node === source && trusted.has(next >> 1) && next >> 1 !== destination;
      roomAt(2 * node + 1).set(next & ~1, isShared ? Infinity : 1);
    }
  }

  for (let flow = 0; ; flow++) {
    const cameFrom = new Map([[2 * source + 1, -1]]);
    for (const from of cameFrom.keys())
      for (const [to, left] of roomAt(from)) if (left > 0 && !cameFrom.has(to)) cameFrom.set(to, from);
    if (!cameFrom.has(2 * destination)) return flow;
    for (let to = 2 * destination, from; (from = cameFrom.get(to) ?? -1) >= 0; to = from) {
      roomAt(from).set(to, (roomAt(from).get(to) ?? 0) - 1);
      roomAt(to).set(from, (roomAt(to).get(from) ?? 0) + 1);
    }
  }
}
