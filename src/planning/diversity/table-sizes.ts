/** The tables that one AS would need, to offer every path to every other (Misseri 2013, §4.3–4.5). */
import { sum } from "../../base/statistics.js";
import { DEFAULT_SELECTION } from "../../diversity/selection.js";
import { Effort } from "../effort.js";
import type { Question } from "./diversity.js";
import { DESCENDING, distancesFrom, MAX_LINKS, stateAfter } from "./valley-free.js";

export interface TableSizes {
  /** The ASes that have a path. */
  readonly destinations: number;
  /** Entries in a transit router, by scheme. */
  readonly pathIds: {
    readonly stubToStub: number;
    readonly stubToTransit: number;
    readonly labelStacking: number;
  };
  /** Entries at the edge: one for each path to each prefix, and the same with the router's default cap. */
  readonly edgeEntries: { readonly all: number; readonly capped: number };
  readonly complete: boolean;
}

export function tableSizes(question: Question, prefixesOf: (as: number) => number): TableSizes {
  const { graph, source, limit, progress } = question;
  const effort = new Effort(limit, (text) => progress(`counting paths: ${text}`));
  const paths = pathsToEach(question, effort);
  const entries = (cap: number): number =>
    sum(paths.map((count, node) => Math.min(count, cap) * prefixesOf(graph.ases[node])));
  return {
    destinations: paths.filter((count) => count > 0).length,
    pathIds: {
      stubToStub: sum(paths),
      stubToTransit: sum(paths.filter((_, node) => graph.isTransit(node))),
      labelStacking: graph.arcs[source].length,
    },
    edgeEntries: { all: entries(Infinity), capped: entries(DEFAULT_SELECTION.limit) },
    complete: !effort.isSpent,
  };
}

/** By node. Only transit ASes are walked: a stub's paths follow from how often, and how far out, its neighbours were met. */
export function pathsToEach({ graph, source, delta }: Question, effort: Effort): number[] {
  const distances = distancesFrom(graph, source);
  const nearest = (node: number): number => Math.min(distances[2 * node], distances[2 * node + DESCENDING]);
  /** The most links with which a path in this state can still be within δ of the shortest, here or further on. */
  const allowance = (state: number): number =>
    delta + (state & DESCENDING ? nearest(state >> 1) : distances[state]);
  const isWalked = graph.ases.map((_, node) => node === source || graph.isTransit(node));
  const following = (state: number): number[] =>
    graph.arcs[state >> 1].map(({ to, label }) => stateAfter(state, to, label)).filter((next) => next >= 0);

  const stops = new Map<number, Stop>();
  const stopAt = (state: number): Stop => {
    const stop = stops.get(state) ?? { state, allowance: allowance(state), next: undefined, visits: [] };
    stops.set(state, stop);
    return stop;
  };
  const onPath = new Uint8Array(graph.size);
  const visit = (stop: Stop, links: number): void => {
    while (stop.visits.length <= links) stop.visits.push(0);
    stop.visits[links]++;
    stop.next ??= following(stop.state)
      .filter((next) => isWalked[next >> 1])
      .map(stopAt)
      .sort((a, b) => b.allowance - a.allowance || 0);
    if (links === MAX_LINKS) effort.isSpent = true;
    onPath[stop.state >> 1] = 1;
    for (const next of stop.next) {
      if (links >= next.allowance || !effort.spend()) break;
      if (!onPath[next.state >> 1]) visit(next, links + 1);
    }
    onPath[stop.state >> 1] = 0;
  };
  visit(stopAt(2 * source), 0);

  const paths = graph.ases.map(() => 0);
  for (const { state, visits } of stops.values()) {
    const within = (links: number): number => sum(visits.slice(0, links + 1));
    paths[state >> 1] += within(nearest(state >> 1) + delta);
    for (const next of following(state))
      if (!isWalked[next >> 1]) paths[next >> 1] += within(nearest(next >> 1) + delta - 1);
  }
  paths[source] = 0;
  return paths;
}

interface Stop {
  readonly state: number;
  readonly allowance: number;
  /** The most lenient first. */
  next: Stop[] | undefined;
  /** By the number of links: how many paths came here. */
  readonly visits: number[];
}
