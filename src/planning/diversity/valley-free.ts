/** The rule that valley-free paths follow: up to providers, across at most one peering, and down to customers. */
import { Label, reversed, type AsGraph } from "../graph/as-graph.js";

/** A state is twice a node, plus 1 once the path can only descend. */
export const DESCENDING = 1;
export const FAR = 0x7fff;
/** No search follows a path of more links. */
export const MAX_LINKS = 255;

/** The state after an arc; −1 if the path may not take it. */
export function stateAfter(state: number, to: number, label: Label): number {
  if (label === Label.Att) return 2 * to + (state & DESCENDING);
  if (label === Label.P2c) return 2 * to + DESCENDING;
  if (state & DESCENDING) return -1;
  return label === Label.C2p ? 2 * to : 2 * to + DESCENDING;
}

/** For each state, the fewest links from a node to it. */
export function distancesFrom(graph: AsGraph, source: number): Int16Array {
  return breadthFirst(graph, [2 * source], (state, visit) => {
    for (const { to, label } of graph.arcs[state >> 1]) visit(stateAfter(state, to, label));
  });
}

/** For each state, the fewest links from it to a node, over the arcs that `mayLeave` allows. */
export function distancesTo(
  graph: AsGraph,
  destination: number,
  mayLeave: (node: number, label: Label) => boolean,
): Int16Array {
  return breadthFirst(graph, [2 * destination, 2 * destination + DESCENDING], (state, visit) => {
    for (const { to: from, label: back } of graph.arcs[state >> 1]) {
      const label = reversed(back);
      if (!mayLeave(from, label)) continue;
      for (let before = 2 * from; before <= 2 * from + DESCENDING; before++)
        if (stateAfter(before, state >> 1, label) === state) visit(before);
    }
  });
}

function breadthFirst(
  graph: AsGraph,
  queue: number[],
  expand: (state: number, visit: (next: number) => void) => void,
): Int16Array {
  const distances = new Int16Array(2 * graph.size).fill(FAR);
  for (const state of queue) distances[state] = 0;
  let distance = 0;
  const visit = (next: number): void => {
    if (next < 0 || distances[next] <= distance) return;
    distances[next] = distance;
    queue.push(next);
  };
  for (const state of queue) {
    distance = distances[state] + 1;
    expand(state, visit);
  }
  return distances;
}
