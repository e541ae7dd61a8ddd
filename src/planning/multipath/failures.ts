/** Who is told when a link fails (DTIA, §3.3.3 and §4.3.3). */
import { UserError } from "../../base/errors.js";
import type { Effort } from "../effort.js";
import { AsGraph, Label, reversed } from "../graph/as-graph.js";
import { Signature } from "./algebra.js";
import { FirstHops } from "./first-hops.js";
import { NO_ROUTE, Routing, type Regions } from "./routing.js";

export interface Failure {
  readonly link: readonly [number, number];
  /** Those to which either end changes its route in kind. */
  readonly destinations: number;
  /** AS numbers, beside the link's own ends. */
  readonly notified: number[];
  /** Neighbours in other regions, which get new lists and no notice. */
  readonly sentLists: number[];
}

export function failLink(
  graph: AsGraph,
  regions: Regions,
  link: readonly [number, number],
  effort: Effort,
): Failure {
  const ends = link.map((as) => graph.nodeOf(as));
  if (graph.labelOf(ends[0], ends[1]) === undefined)
    throw new UserError(`AS${link[0]} and AS${link[1]} have no link`);
  // Nobody could do anything about it.
  if (ends.some((node) => graph.arcs[node].length === 1 && graph.arcs[node][0].label === Label.C2p))
    return { link, destinations: graph.size, notified: [], sentLists: [] };

  const without = new AsGraph(
    graph.links.filter(([a, b]) => !link.includes(a) || !link.includes(b)),
    graph.ases,
  );
  const destinations = changedAtEnds([graph, without], regions, ends, effort);
  const [before, after] = [new Routing(graph, regions), new Routing(without, regions)];
  /** By node: the neighbours that it would pass the notice to. */
  const relays = graph.ases.map(() => new Set<number>());
  for (const destination of destinations) {
    const steps = before.steps + after.steps;
    before.solve(destination);
    after.solve(destination);
    for (const node of before.reached.filter((each) => hasChanged(before, after, each))) {
      for (const { to, label } of without.arcs[node]) {
        const couldUse = (routing: Routing): boolean =>
          routing.keyVia(to, reversed(label), node) !== NO_ROUTE;
        if (to !== destination && (couldUse(before) || couldUse(after))) relays[node].add(to);
      }
    }
    if (!effort.spend(before.steps + after.steps - steps)) break;
  }

  const [told, foreign] = [new Set(ends), new Set<number>()];
  for (const node of told)
    for (const to of relays[node]) (regions?.[to] === regions?.[node] ? told : foreign).add(to);
  const numbers = (nodes: Iterable<number>): number[] =>
    Array.from(nodes, (node) => graph.ases[node]).sort((a, b) => a - b);
  return {
    link,
    destinations: destinations.length,
    notified: numbers([...told].slice(2)),
    sentLists: numbers([...foreign].filter((node) => !told.has(node))),
  };
}

/** If neither end of the link changes its route, no other AS does. */
function changedAtEnds(
  graphs: readonly AsGraph[],
  regions: Regions,
  ends: readonly number[],
  effort: Effort,
): number[] {
  const views = ends.map((end) => graphs.map((graph) => new FirstHops(graph, regions, end)));
  const routeOf = (view: FirstHops, destination: number): string => {
    const { steps } = view;
    const selected = view.to(destination, false).filter(({ priority }) => priority === 1);
    effort.spend(view.steps - steps);
    return [
      ...new Set(
        selected.map(({ key, signature, node }) => `${key} ${signature} ${isPinned(signature) ? node : ""}`),
      ),
    ]
      .sort()
      .join();
  };
  return [...graphs[0].ases.keys()].filter(
    (destination) =>
      !effort.isSpent &&
      views.some(
        ([old, now], i) => destination !== ends[i] && routeOf(old, destination) !== routeOf(now, destination),
      ),
  );
}

/** Others must know of a change in such a path even if its signature stays. */
function isPinned(signature: Signature): boolean {
  return signature === Signature.Att || signature >= Signature.Backup;
}

function hasChanged(before: Routing, after: Routing, node: number): boolean {
  const signature = before.signatures[node];
  if (before.keys[node] !== after.keys[node] || signature !== after.signatures[node]) return true;
  const hopsIn = (routing: Routing): string =>
    routing.graph.arcs[node]
      .flatMap(({ to, label }) => (routing.keyVia(node, label, to) === routing.keys[node] ? to : []))
      .join();
  return isPinned(signature) && hopsIn(before) !== hopsIn(after);
}
