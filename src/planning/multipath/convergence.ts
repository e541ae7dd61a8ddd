/** Whether routing settles when ASes prefer the paths that they please (Misseri 2013, §3.3). */
import { createHash } from "node:crypto";
import { sample } from "../../base/random.js";
import { DESCENDING, stateAfter } from "../diversity/valley-free.js";
import type { Effort } from "../effort.js";
import { Label, type AsGraph } from "../graph/as-graph.js";
import { parseAsNumber } from "../input/as-number.js";
import type { Kind } from "../input/cells.js";
import { readTable, RowError } from "../input/table.js";

/** Beside the order of AS numbers, the ASes also take turns in this many random orders. */
const RANDOM_ORDERS = 8;

/** Nodes, from the AS that has it to the destination. */
type Path = readonly number[];

export interface Verdict {
  /** Under every order that was tried. Null if the search was stopped before it found out. */
  readonly converges: boolean | null;
  /** The ASes whose choice never settles. */
  readonly oscillating: number[];
}

export interface Convergence {
  readonly destination: number;
  /** Each AS announces the one route that it uses. */
  readonly bgp: Verdict;
  /** Peers and providers are told of the best customer route, whichever the AS itself uses. */
  readonly idrd: Verdict;
}

const AS_PATH: Kind<number[]> = {
  expected: "the ASes of a path, as in 64500 64501 64502",
  read(text) {
    const ases = text.split("+").map(parseAsNumber);
    return ases.length > 1 && ases.every((as) => as !== undefined) ? ases : undefined;
  },
};

/** One path on each line. Its first AS likes it better than those on later lines, and than any that is not listed. */
export async function readPreferences(file: string, graph: AsGraph): Promise<Path[]> {
  const layout = {
    columns: { ases: { names: ["path", "aspath"], kind: AS_PATH } },
    // However its ASes are parted, a path is one cell.
    prepare: (text: string) => text.replace(/(?<=\d)"?[ \t,;|>-]+"?(?=(as)?\d)/gi, "+"),
  };
  const paths: Path[] = [];
  await readTable(file, layout, ({ ases }) => {
    if (new Set(ases).size < ases.length) throw new RowError("the path has a loop");
    for (let i = 1, state = 0; i < ases.length; i++) {
      const label = graph.relationOf(ases[i - 1], ases[i]);
      if (label === undefined)
        throw new RowError(`AS${ases[i - 1]} and AS${ases[i]} have no link in the graph`);
      state = stateAfter(state, 0, label);
      if (state < 0)
        throw new RowError(`AS${ases[i - 1]} would not announce this path, which has a valley there`);
    }
    paths.push(ases.map((as) => graph.nodeOf(as)));
  });
  return paths;
}

export function convergence(
  graph: AsGraph,
  preferences: readonly Path[],
  effort: Effort,
  random: () => number,
): Convergence[] {
  const nodes = [...graph.ases.keys()];
  const orders = [nodes, ...Array.from({ length: RANDOM_ORDERS }, () => sample(nodes, nodes.length, random))];
  const ranks = new Map(
    preferences.map((path, i) => [path.join(), i - preferences.length] as const).reverse(),
  );
  const choosy = new Set(preferences.map(([node]) => node));
  const rankOf = (path: Path): number => (choosy.has(path[0]) && ranks.get(path.join())) || 0;
  return Array.from(new Set(preferences.map((path) => path[path.length - 1])), (destination) => {
    const verdictOf = (isIdrd: boolean): Verdict => {
      const unsettled = new Set(
        orders.flatMap((order) => run(new Network(graph, destination, rankOf, isIdrd), order, effort)),
      );
      return {
        converges: unsettled.size === 0 && (effort.isSpent ? null : true),
        oscillating: nodes.filter((node) => unsettled.has(node)).map((node) => graph.ases[node]),
      };
    };
    return { destination: graph.ases[destination], bgp: verdictOf(false), idrd: verdictOf(true) };
  });
}

/** Lets the nodes take turns until the state repeats, and returns those that changed in between. */
function run(network: Network, order: readonly number[], effort: Effort): number[] {
  const seen = new Map<string, number>();
  const changes: number[][] = [];
  while (effort.spend(network.size)) {
    const state = network.digest();
    const round = seen.get(state);
    if (round !== undefined) return changes.slice(round).flat();
    seen.set(state, changes.length);
    changes.push(order.filter((node) => network.activate(node)));
  }
  return [];
}

interface Route {
  readonly path: Path;
  /** The lowest wins, element by element. */
  readonly merit: readonly number[];
  /** It only descends, so anyone may be told of it. */
  readonly isCustomers: boolean;
}

const LOCAL_ORDER: Record<Label, number> = {
  [Label.P2c]: 0,
  [Label.Att]: 1,
  [Label.P2p]: 2,
  [Label.Bkp]: 2,
  [Label.C2p]: 3,
};

class Network {
  /** By node: what it uses, and what it tells its peers and providers. */
  private readonly used: (Route | undefined)[];
  private readonly upward: (Route | undefined)[];

  constructor(
    private readonly graph: AsGraph,
    private readonly destination: number,
    private readonly rankOf: (path: Path) => number,
    private readonly isIdrd: boolean,
  ) {
    const own = { path: [destination], merit: [], isCustomers: true };
    this.used = graph.ases.map((_, node) => (node === destination ? own : undefined));
    this.upward = [...this.used];
  }

  /** The work of one round. */
  get size(): number {
    return 20 * this.graph.links.length;
  }

  digest(): string {
    const paths = [...this.used, ...this.upward].map((route) => route?.path.join());
    return createHash("sha256").update(paths.join(" ")).digest("hex");
  }

  /** Returns whether the node changed its route. */
  activate(node: number): boolean {
    if (node === this.destination) return false;
    let best: Route | undefined;
    let bestCustomers: Route | undefined;
    for (const { to, label } of this.graph.arcs[node]) {
      const heard = (stateAfter(0, to, label) & DESCENDING ? this.upward : this.used)[to];
      if (!heard || heard.path.includes(node)) continue;
      const path = [node, ...heard.path];
      const isCustomers = heard.isCustomers && (label === Label.P2c || label === Label.Att);
      const route = {
        path,
        isCustomers,
        merit: [this.rankOf(path), isCustomers ? 0 : LOCAL_ORDER[label], path.length],
      };
      best = better(best, route);
      if (isCustomers) bestCustomers = better(bestCustomers, route);
    }
    const hasChanged = best?.path.join() !== this.used[node]?.path.join();
    this.used[node] = best;
    this.upward[node] = this.isIdrd || best?.isCustomers ? bestCustomers : undefined;
    return hasChanged;
  }
}

function better(first: Route | undefined, second: Route): Route {
  const difference = first?.merit.map((value, i) => value - second.merit[i]).find(Boolean) ?? 0;
  return first && difference <= 0 ? first : second;
}
