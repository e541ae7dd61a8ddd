/** The inside of a site or carrier: weighted links, one source of traffic, and the exits that it can choose among. */
import { UserError } from "../../base/errors.js";
import { DeadlineQueue } from "../../base/deadline-queue.js";
import { pick, sample } from "../../base/random.js";
import { MILLISECONDS, NAME } from "../input/cells.js";
import { readTable, RowError } from "../input/table.js";

const MAX_WEIGHT = 20;
const EXITS = 3;

export type Link = readonly [first: number, second: number, weight: number];

export interface Network {
  readonly size: number;
  readonly links: readonly Link[];
  readonly source: number;
  readonly exits: readonly number[];
}

/** Barabási and Albert's, with two links for each new node. */
export function randomNetwork(size: number, random: () => number): Network {
  const weight = (): number => 1 + Math.floor(MAX_WEIGHT * random());
  const links: Link[] = [
    [0, 1, weight()],
    [1, 2, weight()],
    [0, 2, weight()],
  ];
  for (let node = 3; node < size; node++) {
    const others = new Set<number>();
    while (others.size < 2) others.add(pick(links, random)[random() < 0.5 ? 0 : 1]);
    for (const other of others) links.push([other, node, weight()]);
  }
  const [source, ...exits] = sample([...Array(size).keys()], 1 + EXITS, random);
  return { size, links, source, exits };
}

const columns = {
  first: { names: ["from", "node1", "router1", "a", "source"], kind: NAME },
  second: { names: ["to", "node2", "router2", "b", "target"], kind: NAME },
  weight: { names: ["delay", "delayms", "ms", "weight", "cost", "metric"], kind: MILLISECONDS },
};

export async function readNetwork(file: string, source: string, exits: readonly string[]): Promise<Network> {
  const nodes = new Map<string, number>();
  const links = new Map<string, Link>();
  await readTable(file, { columns }, ({ first, second, weight }) => {
    const [a, b] = [first, second].map((name) => {
      const node = nodes.get(name.toLowerCase()) ?? nodes.size;
      nodes.set(name.toLowerCase(), node);
      return node;
    });
    const key = [a, b].sort().join();
    if (a === b) throw new RowError(`links ${first} to itself`);
    if ((links.get(key)?.[2] ?? weight) !== weight)
      throw new RowError(`an earlier line gives ${first} and ${second} another delay`);
    links.set(key, [a, b, weight]);
  });
  const nodeOf = (name: string): number => {
    const node = nodes.get(name.toLowerCase());
    if (node === undefined) throw new UserError(`${file}: no link has an end named ${name}`);
    return node;
  };
  const network = {
    size: nodes.size,
    links: [...links.values()],
    source: nodeOf(source),
    exits: exits.map(nodeOf),
  };
  const apart = exitCosts(network).indexOf(Infinity);
  if (apart >= 0) throw new UserError(`${file}: no links lead from ${source} to ${exits[apart]}`);
  return network;
}

/** The distance to each exit, in whole units as the game wants. */
export function exitCosts({ size, links, source, exits }: Network, failed?: Link): number[] {
  const neighbours = Array.from({ length: size }, (): [number, number][] => []);
  for (const [first, second, weight] of links.filter((link) => link !== failed)) {
    neighbours[first].push([second, weight]);
    neighbours[second].push([first, weight]);
  }
  const distances = Array<number>(size).fill(Infinity);
  const queue = new DeadlineQueue<number>();
  queue.set(source, (distances[source] = 0));
  for (let node; queue.size > 0 && (node = queue.due(Infinity)) !== undefined;) {
    queue.delete(node);
    for (const [next, weight] of neighbours[node])
      if (distances[node] + weight < distances[next])
        queue.set(next, (distances[next] = distances[node] + weight));
  }
  return exits.map((exit) => Math.round(distances[exit]));
}
