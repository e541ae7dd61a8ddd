import type { Effort } from "../effort.js";
import { Label, type AsGraph } from "../graph/as-graph.js";
import { Signature } from "./algebra.js";
import { NO_ROUTE, Routing, type Regions } from "./routing.js";

export interface FirstHop {
  readonly node: number;
  readonly label: Label;
  readonly signature: Signature;
  /** From 1, for those that DTIA selects. Undefined if that neighbour could send the traffic back. */
  priority: number | undefined;
  readonly key: number;
}

/** The valid first hops of one AS. */
export class FirstHops {
  private whole: Routing | undefined;
  private readonly near: Routing | undefined;
  private readonly hasBackups: boolean;
  /** By node: the label of the source's arc to it, or −1. */
  private readonly labels: Int8Array;

  constructor(
    private readonly graph: AsGraph,
    private readonly regions: Regions,
    private readonly source: number,
  ) {
    this.labels = new Int8Array(graph.size).fill(-1);
    for (const { to, label } of graph.arcs[source]) this.labels[to] = label;
    this.hasBackups = graph.links.some(([, , label]) => label === Label.Bkp);
    // Backups aside, a route rests only on the ASes above the destination and on those above the source.
    const above = graph.closure(source, Label.C2p, Label.Att);
    this.near = regions
      ? undefined
      : new Routing(
          graph,
          regions,
          (from, label) => label === Label.P2c || label === Label.Att || above.has(from),
        );
  }

  get steps(): number {
    return (this.whole?.steps ?? 0) + (this.near?.steps ?? 0);
  }

  /**
   * The best first.
   * @param withBackups Otherwise backup paths are listed only if there is no other, which is many times faster.
   */
  to(destination: number, withBackups: boolean): FirstHop[] {
    const { graph, regions, near, hasBackups } = this;
    if (near && !(hasBackups && withBackups)) {
      const hops = this.hopsIn(near.solve(destination), Signature.Backup);
      if (hops.length > 0 || !hasBackups) return hops;
    }
    return this.hopsIn((this.whole ??= new Routing(graph, regions)).solve(destination), Infinity);
  }

  private hopsIn(routing: Routing, below: number): FirstHop[] {
    const { source, labels } = this;
    const hops: FirstHop[] = [];
    for (const node of routing.reached) {
      const label = labels[node];
      const signature = label < 0 ? Signature.Invalid : routing.signatureVia(source, label, node);
      if (signature !== Signature.Invalid && signature < below)
        hops.push({ node, label, signature, priority: undefined, key: routing.keyVia(source, label, node) });
    }
    hops.sort((a, b) => a.key - b.key || a.node - b.node);

    let upstream: Set<number> | undefined;
    let [priority, lastKey] = [0, NO_ROUTE];
    for (const hop of hops) {
      if (hop.key > hops[0].key && (upstream ??= routing.upstreamOf(source)).has(hop.node)) continue;
      hop.priority = hop.key === lastKey ? priority : ++priority;
      lastKey = hop.key;
    }
    return hops;
  }
}

export interface Route {
  readonly as: number;
  readonly hops: readonly FirstHop[];
}

/** @param chosen AS numbers. Without them, every other AS. */
export function routesFrom(
  graph: AsGraph,
  regions: Regions,
  from: number,
  chosen: readonly number[] | undefined,
  effort: Effort,
): Route[] {
  const firstHops = new FirstHops(graph, regions, graph.nodeOf(from));
  const routes: Route[] = [];
  for (const as of new Set(chosen ?? graph.ases)) {
    const { steps } = firstHops;
    if (as !== from) routes.push({ as, hops: firstHops.to(graph.nodeOf(as), chosen !== undefined) });
    if (!effort.spend(firstHops.steps - steps)) break;
  }
  return routes;
}
