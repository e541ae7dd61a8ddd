/**
 * What every AS selects toward one destination. It is Dijkstra's search backwards, in which each AS extends only what it has
 * selected. A route's key is its rank and then its number of `att` links: with that, a cycle of equal keys would have to
 * be a cycle of providers, so hop-by-hop forwarding cannot loop.
 */
import { Label, reversed, type Arc, type AsGraph } from "../graph/as-graph.js";
import { isPreferred, Signature, TO_OTHER_REGION, WITHIN_REGION, type Algebra } from "./algebra.js";

export const NO_ROUTE = 0x3fffffff;
const ATT_BITS = 12;
const ATT_MASK = (1 << ATT_BITS) - 1;

/** The region of each node. Undefined if all are in one. */
export type Regions = Int32Array | undefined;

export class Routing {
  /** By node. The lowest is best. */
  readonly keys: Int32Array;
  /** By node; good where there is a route. */
  readonly signatures: Int32Array;
  /** The nodes that have a route. */
  readonly reached: number[] = [];
  /** The arcs looked at so far. */
  steps = 0;
  private destination = 0;
  /** By node: the arcs that lead to it, each with the node that it comes from. */
  private readonly inward: (readonly Arc[])[];
  /** By key: the nodes that are yet to be extended. */
  private readonly waiting = new Map<number, number[]>();

  /** @param isNeeded Leaves out the arcs that cannot matter to the caller. */
  constructor(
    readonly graph: AsGraph,
    readonly regions: Regions,
    isNeeded: (from: number, label: Label) => boolean = () => true,
  ) {
    this.keys = new Int32Array(graph.size).fill(NO_ROUTE);
    this.signatures = new Int32Array(graph.size);
    this.inward = graph.arcs.map((arcs) => {
      const inward = [];
      for (const { to, label } of arcs)
        if (isNeeded(to, reversed(label))) inward.push({ to, label: reversed(label) });
      return inward;
    });
  }

  solve(destination: number): this {
    const { keys, reached, regions } = this;
    for (const node of reached) keys[node] = NO_ROUTE;
    reached.length = 0;
    this.destination = destination;
    this.select(destination, Signature.Own, 0);
    this.spread();
    if (!regions) return this;
    for (const node of [...reached]) {
      for (const { to: from, label } of this.inward[node])
        if (regions[from] !== regions[node]) this.offer(from, label, node);
    }
    this.spread();
    return this;
  }

  /** The signature that `from` would have by its arc to `to`. */
  signatureVia(from: number, label: Label, to: number): Signature {
    const { regions, signatures, keys, destination } = this;
    if (keys[to] === NO_ROUTE) return Signature.Invalid;
    if (!regions || regions[from] === regions[to]) return this.algebraAt(from).extend(label, signatures[to]);
    // Traffic crosses one border: into the destination's region. A provider takes all of it, and others what they list.
    if (regions[to] !== regions[destination]) return Signature.Invalid;
    const isListed = label === Label.Att || WITHIN_REGION.extend(label, signatures[to]) !== Signature.Invalid;
    return isListed ? TO_OTHER_REGION.extend(label, Signature.Own) : Signature.Invalid;
  }

  keyVia(from: number, label: Label, to: number): number {
    const signature = this.signatureVia(from, label, to);
    return signature === Signature.Invalid ? NO_ROUTE : this.keyOf(from, label, to, signature);
  }

  /** The nodes whose traffic may pass `node`, itself among them. */
  upstreamOf(node: number): Set<number> {
    const found = new Set([node]);
    for (const each of found) {
      for (const { to: from, label } of this.inward[each])
        if (this.keys[from] !== NO_ROUTE && this.keyVia(from, label, each) === this.keys[from])
          found.add(from);
    }
    return found;
  }

  private algebraAt(node: number): Algebra {
    const { regions } = this;
    return !regions || regions[node] === regions[this.destination] ? WITHIN_REGION : TO_OTHER_REGION;
  }

  private keyOf(from: number, label: Label, to: number, signature: Signature): number {
    const { regions } = this;
    const before = regions && regions[from] !== regions[to] ? 0 : this.keys[to] & ATT_MASK;
    const atts = Math.min(before + (label === Label.Att ? 1 : 0), ATT_MASK);
    return (this.algebraAt(from).rankOf(signature) << ATT_BITS) | atts;
  }

  /** Within regions. No extension lowers a key, so the lowest that waits is final. */
  private spread(): void {
    const { waiting, keys, regions } = this;
    while (waiting.size > 0) {
      let key = NO_ROUTE;
      for (const each of waiting.keys()) key = Math.min(key, each);
      for (const node of waiting.get(key) ?? []) {
        if (keys[node] !== key) continue;
        this.steps += this.inward[node].length + 1;
        for (const { to: from, label } of this.inward[node])
          if (keys[from] >= key && (!regions || regions[from] === regions[node]))
            this.offer(from, label, node);
      }
      waiting.delete(key);
    }
  }

  private offer(from: number, label: Label, to: number): void {
    const signature = this.signatureVia(from, label, to);
    if (signature === Signature.Invalid) return;
    const key = this.keyOf(from, label, to, signature);
    if (key < this.keys[from] || (key === this.keys[from] && isPreferred(signature, this.signatures[from])))
      this.select(from, signature, key);
  }

  private select(node: number, signature: Signature, key: number): void {
    if (this.keys[node] === NO_ROUTE) this.reached.push(node);
    this.keys[node] = key;
    this.signatures[node] = signature;
    if (!this.waiting.get(key)?.push(node)) this.waiting.set(key, [node]);
  }
}
