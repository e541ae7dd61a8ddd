/** How many paths, and how many disjoint ones, lead from one AS to others (Misseri 2013, §3.4; Nguyen 2018, §6.3). */
import { sample } from "../../base/random.js";
import { mean } from "../../base/statistics.js";
import { Effort, type Progress } from "../effort.js";
import { AsGraph, Label } from "../graph/as-graph.js";
import { disjointPaths } from "./disjoint.js";
import { PathSearch } from "./path-search.js";
import { FAR } from "./valley-free.js";

/** The AS number of a site that is not in the graph. */
export const NEW_SITE = 0;

export interface Question {
  readonly graph: AsGraph;
  readonly source: number;
  readonly delta: number;
  /** Of the steps of each search. */
  readonly limit: number;
  readonly progress: Progress;
}

export interface PathCounts {
  readonly valleyFreePaths: number;
  readonly disjointPaths: number;
  /** In links. */
  readonly shortest: number | null;
  /** One largest set of disjoint paths, as AS numbers after the source's. */
  readonly disjointSet: number[][];
}

export interface PairDiversity extends PathCounts {
  readonly preferCustomer: PathCounts;
  /** Disjoint paths from the source, and from its providers if those are trusted. */
  readonly views: { readonly device: number; readonly provider: number };
  /** If not, a search was stopped, and the counts are lower bounds. */
  readonly complete: boolean;
}

export interface SampleDiversity {
  readonly destinations: number;
  /** The share of them that lack two disjoint paths. */
  readonly lackingTwo: { readonly valleyFree: number; readonly preferCustomer: number };
  readonly meanViews: { readonly device: number; readonly provider: number };
  readonly complete: boolean;
}

export function withNewSite(graph: AsGraph, providers: readonly number[]): AsGraph {
  for (const as of providers) graph.nodeOf(as);
  return new AsGraph([...graph.links, ...providers.map((as) => [NEW_SITE, as, Label.C2p] as const)]);
}

export function pairDiversity(question: Question, destination: number): PairDiversity {
  const { graph, source, delta } = question;
  const efforts = new Efforts(question);
  const searches = [false, true].map(
    (preferCustomer) => new PathSearch(graph, source, destination, { delta, preferCustomer }),
  );
  const [all, preferCustomer] = searches.map((search): PathCounts => {
    let valleyFreePaths = 0;
    search.walk(search.longest, efforts.next("counting paths"), () => valleyFreePaths++);
    const disjoint = disjointPaths(search, new Set(), efforts.next("finding disjoint paths"));
    return {
      valleyFreePaths,
      disjointPaths: disjoint.length,
      shortest: search.shortest === FAR ? null : search.shortest,
      disjointSet: disjoint.map((nodes) => nodes.slice(1).map((node) => graph.ases[node])),
    };
  });
  const provider = disjointPaths(
    searches[0],
    new Set(graph.providersOf(source)),
    efforts.next("the provider view"),
  ).length;
  return {
    ...all,
    preferCustomer,
    views: { device: all.disjointPaths, provider },
    complete: efforts.complete,
  };
}

/** Over multihomed destinations, drawn at random. */
export function sampleDiversity(question: Question, count: number, random: () => number): SampleDiversity {
  const { graph, source, delta, progress } = question;
  const efforts = new Efforts(question);
  const multihomed = [...graph.ases.keys()].filter(
    (node) => node !== source && graph.providersOf(node).length > 1,
  );
  const destinations = sample(multihomed, count, random);
  const counts = destinations.map((destination, i) => {
    const what = `destination ${i + 1} of ${destinations.length}`;
    progress(what);
    const countOf = (search: PathSearch, trusted: number[] = []): number =>
      disjointPaths(search, new Set(trusted), efforts.next(what)).length;
    const search = new PathSearch(graph, source, destination, { delta, preferCustomer: false });
    return {
      device: countOf(search),
      provider: countOf(search, graph.providersOf(source)),
      preferCustomer: countOf(new PathSearch(graph, source, destination, { delta, preferCustomer: true })),
    };
  });
  return {
    destinations: counts.length,
    lackingTwo: {
      valleyFree: mean(counts.map(({ device }) => Number(device < 2))),
      preferCustomer: mean(counts.map(({ preferCustomer }) => Number(preferCustomer < 2))),
    },
    meanViews: {
      device: mean(counts.map(({ device }) => device)),
      provider: mean(counts.map(({ provider }) => provider)),
    },
    complete: efforts.complete,
  };
}

/** Each search has the whole limit, so that one that explodes leaves the others exact. */
class Efforts {
  private readonly all: Effort[] = [];

  constructor(private readonly question: Question) {}

  get complete(): boolean {
    return !this.all.some(({ isSpent }) => isSpent);
  }

  next(what: string): Effort {
    const { limit, progress } = this.question;
    const effort = new Effort(limit, (text) => progress(`${what}: ${text}`));
    this.all.push(effort);
    return effort;
  }
}
