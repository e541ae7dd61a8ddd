/** Assigns each demand to one egress, so that the busiest is as idle as can be: a genetic search (Fonte 2011, §5.2). */
import { pick } from "../../base/random.js";
import { lowest, most, sum } from "../../base/statistics.js";
import type { Progress } from "../effort.js";
import type { Provider } from "./demands.js";

const POPULATION = 50;
const GENERATIONS = 200;

export interface Assignment {
  /** Each demand's egress. */
  readonly genes: Uint8Array;
  /** Of each egress, as a share of its capacity. */
  readonly utilisations: readonly number[];
  readonly busiest: number;
  /** Breaks ties, in favour of balance among the rest. */
  readonly squares: number;
}

export function assignmentOf({ egresses, demands }: Provider, genes: Uint8Array): Assignment {
  const loads = egresses.map(() => 0);
  for (let i = 0; i < genes.length; i++) loads[genes[i]] += demands[i].mbps;
  const utilisations = loads.map((mbps, i) => mbps / egresses[i].mbps);
  return {
    genes,
    utilisations,
    busiest: most(utilisations),
    squares: sum(utilisations.map((each, i) => each * loads[i])),
  };
}

export function optimise(provider: Provider, random: () => number, progress: Progress): Assignment {
  const { demands } = provider;
  const anyEgress = (i: number): number => pick(demands[i].egresses, random);
  const blank = new Uint8Array(demands.length);
  // Random parents alone come nowhere near the optimum of a thousand demands.
  const founders = [
    greedy(provider),
    ...Array.from({ length: POPULATION - 1 }, () => blank.map((_, i) => anyEgress(i))),
  ];
  let population = founders.map((genes) => assignmentOf(provider, genes));
  for (let generation = 0; generation < GENERATIONS; generation++) {
    progress(`optimising: generation ${generation + 1} of ${GENERATIONS}`);
    const children = population.map(({ genes }) => {
      const mate = pick(population, random).genes;
      const child = genes.map((gene, i) => {
        const chance = random();
        return chance < 1 / genes.length ? anyEgress(i) : chance < 0.5 + 0.5 / genes.length ? gene : mate[i];
      });
      return assignmentOf(provider, child);
    });
    population = [...population, ...children]
      .sort((a, b) => a.busiest - b.busiest || a.squares - b.squares)
      .slice(0, POPULATION);
  }
  return population[0];
}

/** No assignment does better: not the demands that share a choice of egresses, nor the largest alone. */
export function lowerBound({ egresses, demands }: Provider): number {
  const capacities = (places: readonly number[]): number[] => places.map((i) => egresses[i].mbps);
  const confined = new Map<string, number>();
  for (const demand of demands) {
    const key = demand.egresses.toSorted().join();
    confined.set(key, (confined.get(key) ?? 0) + demand.mbps);
  }
  return most([
    sum(demands.map(({ mbps }) => mbps)) / sum(egresses.map(({ mbps }) => mbps)),
    ...Array.from(confined, ([key, mbps]) => mbps / sum(capacities(key.split(",").map(Number)))),
    ...demands.map((demand) => demand.mbps / most(capacities(demand.egresses))),
  ]);
}

/** Those with no choice first, and then the largest. */
function greedy({ egresses, demands }: Provider): Uint8Array {
  const genes = new Uint8Array(demands.length);
  const loads = egresses.map(() => 0);
  const hasChoice = (i: number): number => Number(demands[i].egresses.length > 1);
  for (const i of [...demands.keys()].sort(
    (a, b) => hasChoice(a) - hasChoice(b) || demands[b].mbps - demands[a].mbps,
  )) {
    const { mbps } = demands[i];
    genes[i] = lowest(demands[i].egresses, (egress) => (loads[egress] + mbps) / egresses[egress].mbps);
    loads[genes[i]] += mbps;
  }
  return genes;
}
