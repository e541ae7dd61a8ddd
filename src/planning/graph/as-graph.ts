import { UserError } from "../../base/errors.js";
import { firstIndex } from "../../base/search.js";

/** What a link is, seen from one end (DTIA, §3.3.1). `Bkp` is peering with last-resort transit, and `Att` mutual transit. */
export const enum Label {
  C2p,
  P2c,
  P2p,
  Bkp,
  Att,
}

export const LABEL_NAMES = ["c2p", "p2c", "p2p", "bkp", "att"] as const;

export function reversed(label: Label): Label {
  return label === Label.C2p ? Label.P2c : label === Label.P2c ? Label.C2p : label;
}

/** Between two AS numbers, with its label as the first sees it. */
export type Link = readonly [first: number, second: number, label: Label];

export interface Arc {
  readonly to: number;
  readonly label: Label;
}

/** ASes and their relations. A node is an AS's place in `ases`. */
export class AsGraph {
  /** Ascending. */
  readonly ases: readonly number[];
  /** By node. */
  readonly arcs: readonly (readonly Arc[])[];
  private readonly nodes: ReadonlyMap<number, number>;

  /** @param ases To keep another graph's nodes. */
  constructor(
    readonly links: readonly Link[],
    ases?: readonly number[],
  ) {
    this.ases =
      ases ?? [...new Set(links.flatMap(([first, second]) => [first, second]))].sort((a, b) => a - b);
    this.nodes = new Map(this.ases.map((as, node) => [as, node]));
    const arcs = this.ases.map((): Arc[] => []);
    for (const [first, second, label] of links) {
      const [from, to] = [this.nodeOf(first), this.nodeOf(second)];
      arcs[from].push({ to, label });
      arcs[to].push({ to: from, label: reversed(label) });
    }
    // So that no result depends on the order of a file's lines.
    this.arcs = arcs.map((some) => some.sort((a, b) => a.to - b.to));
  }

  get size(): number {
    return this.ases.length;
  }

  has(as: number): boolean {
    return this.nodes.has(as);
  }

  nodeOf(as: number): number {
    const node = this.nodes.get(as);
    if (node === undefined) throw new UserError(`AS${as} is not in the graph`);
    return node;
  }

  /** Undefined unless the two nodes are neighbours. */
  labelOf(from: number, to: number): Label | undefined {
    const arcs = this.arcs[from];
    const arc = arcs.at(firstIndex(arcs.length, (i) => arcs[i].to >= to));
    return arc?.to === to ? arc.label : undefined;
  }

  /** The same, for AS numbers that need not be in the graph. */
  relationOf(first: number, second: number): Label | undefined {
    return this.has(first) && this.has(second)
      ? this.labelOf(this.nodeOf(first), this.nodeOf(second))
      : undefined;
  }

  providersOf(node: number): number[] {
    return this.arcs[node].flatMap(({ to, label }) => (label === Label.C2p ? to : []));
  }

  isTransit(node: number): boolean {
    return this.arcs[node].some(({ label }) => label === Label.P2c || label === Label.Att);
  }

  /** The nodes that can be reached from `start` over arcs with these labels, itself among them. */
  closure(start: number, ...labels: Label[]): Set<number> {
    const found = new Set([start]);
    for (const node of found)
      for (const { to, label } of this.arcs[node]) if (labels.includes(label)) found.add(to);
    return found;
  }
}
