import type { Effort } from "../effort.js";
import { Label, type AsGraph } from "../graph/as-graph.js";
import { distancesTo, FAR, MAX_LINKS, stateAfter } from "./valley-free.js";

export interface PathRules {
  /** δ: how many ASes longer than the shortest a path may be. */
  readonly delta: number;
  /** An AS that has a route through a customer uses no other. */
  readonly preferCustomer: boolean;
}

/** The loop-free, valley-free paths between two nodes (Misseri 2013, §3.4). A path is the states that it passes. */
export class PathSearch {
  /** In links; FAR if there is no path. */
  readonly shortest: number;
  readonly longest: number;
  private readonly distances: Int16Array;
  private readonly mayLeave: (node: number, label: Label) => boolean;
  /** By state: those that follow it and lead to the destination, the nearest first. */
  private readonly successors = new Map<number, number[]>();

  constructor(
    readonly graph: AsGraph,
    readonly source: number,
    readonly destination: number,
    { delta, preferCustomer }: PathRules,
  ) {
    const above = preferCustomer ? graph.closure(destination, Label.C2p) : undefined;
    this.mayLeave = (node, label) => label === Label.P2c || !above?.has(node);
    this.distances = distancesTo(graph, destination, this.mayLeave);
    this.shortest = this.distances[2 * source];
    this.longest = Math.min(this.shortest + delta, FAR - 1);
  }

  /** The state that a path would be in after a direct link to a node; −1 if it can take none. */
  direct(state: number, to: number): number {
    const label = this.graph.labelOf(state >> 1, to);
    return label !== undefined && this.mayLeave(state >> 1, label) ? stateAfter(state, to, label) : -1;
  }

  /**
   * Calls `onPath` with each path of up to `maxLinks`, in an array that is then reused. Returns whether none was left out
   * for its length.
   * @param admits Whether a path may go on to a state.
   */
  walk(
    maxLinks: number,
    effort: Effort,
    onPath: (path: readonly number[]) => void,
    admits?: (path: readonly number[], next: number) => boolean,
  ): boolean {
    const { distances, destination } = this;
    const onIt = new Uint8Array(this.graph.size);
    const path: number[] = [];
    let isWhole = true;
    const extend = (state: number): void => {
      path.push(state);
      onIt[state >> 1] = 1;
      if (state >> 1 === destination) onPath(path);
      else if (path.length > MAX_LINKS) effort.isSpent = true;
      else {
        for (const next of this.successorsOf(state)) {
          if (!effort.spend()) break;
          if (path.length + distances[next] > maxLinks) {
            isWhole = false;
            break;
          }
          if (!onIt[next >> 1] && (admits?.(path, next) ?? true)) extend(next);
        }
      }
      onIt[state >> 1] = 0;
      path.pop();
    };
    extend(2 * this.source);
    return isWhole;
  }

  successorsOf(state: number): number[] {
    const { graph, distances, successors } = this;
    let found = successors.get(state);
    if (!found) {
      found = graph.arcs[state >> 1]
        .map(({ to, label }) => (this.mayLeave(state >> 1, label) ? stateAfter(state, to, label) : -1))
        .filter((next) => next >= 0 && distances[next] < FAR)
        .sort((a, b) => distances[a] - distances[b]);
      successors.set(state, found);
    }
    return found;
  }
}
