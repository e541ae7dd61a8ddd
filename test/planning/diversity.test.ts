import { expect, test } from "vitest";
import {
  NEW_SITE,
  pairDiversity,
  sampleDiversity,
  withNewSite,
} from "../../src/planning/diversity/diversity.js";
import { pathsToEach, tableSizes } from "../../src/planning/diversity/table-sizes.js";
import { Effort } from "../../src/planning/effort.js";
import { AsGraph, Label } from "../../src/planning/graph/as-graph.js";
import { Random } from "../support/random.js";
import { as, graphOf, graphText, letters, randomGraph } from "./graphs.js";

const THESIS = graphOf("T>A U>B A>S B>S A>C C>D U>D C>E T=U");

function question(graph: AsGraph, source: number, delta = Infinity, limit = Infinity) {
  return { graph, source: graph.nodeOf(source), delta, limit, progress: () => undefined };
}

const between = (graph: AsGraph, from: string, to: string, delta?: number) =>
  pairDiversity(question(graph, as(from), delta), graph.nodeOf(as(to)));

test("Misseri's graph has its paths, with and without prefer-customer", () => {
  const found = between(THESIS, "S", "D");
  expect(found).toMatchObject({ valleyFreePaths: 4, disjointPaths: 2, shortest: 3, complete: true });
  expect(found.disjointSet.map(letters)).toEqual(["ACD", "BUD"]);
  expect(between(THESIS, "S", "D", 1).valleyFreePaths).toBe(3);
  expect(between(THESIS, "A", "D")).toMatchObject({
    disjointPaths: 2,
    preferCustomer: { valleyFreePaths: 1, disjointPaths: 1 },
  });
});

test.each([
  [Infinity, 16, 10],
  [2, 11, 7],
  [0, 8, 5],
])("with δ = %d its tables have %d and %d IDs", (delta, stubToStub, stubToTransit) => {
  expect(tableSizes(question(THESIS, as("S"), delta), () => 2)).toMatchObject({
    pathIds: { stubToStub, stubToTransit, labelStacking: 2 },
    edgeEntries: { all: 2 * stubToStub },
  });
});

test("it finds two disjoint paths where the shortest would block both", () => {
  expect(
    between(graphOf("s>a a>b b>d a>c c>e e>d s>f f>g g>b"), "s", "d").disjointSet.map(letters).sort(),
  ).toEqual(["aced", "fgbd"]);
});

test("the provider view counts paths that share a provider, and a new site can be put behind any", () => {
  const graph = withNewSite(graphOf("X>A Y>A Z>B X>D Y>D Z>D"), [as("A"), as("B")]);
  expect(pairDiversity(question(graph, NEW_SITE), graph.nodeOf(as("D"))).views).toEqual({
    device: 2,
    provider: 3,
  });
});

test("a sample tells how many multihomed ASes lack two disjoint paths", () => {
  expect(sampleDiversity(question(THESIS, as("A")), 10, () => 0)).toMatchObject({
    destinations: 2,
    lackingTwo: { valleyFree: 0, preferCustomer: 1 },
  });
});

test("a search that would explode stops, and says so", () => {
  const links = Array.from({ length: 60 }, (_, i) =>
    Array.from({ length: i }, (_, j) => [j + 1, i + 1, Label.P2c] as const),
  );
  const graph = new AsGraph(links.flat());
  const found = pairDiversity(question(graph, 1, Infinity, 1e5), graph.nodeOf(60));
  expect(found).toMatchObject({ complete: false, disjointPaths: 59 });
  expect(tableSizes(question(graph, 1, Infinity, 1e5), () => 1).complete).toBe(false);
});

/** The slow twin: every simple path, kept if its labels are in order. */
function allPaths(
  graph: AsGraph,
  source: number,
  destination: number,
  preferCustomer: boolean,
  delta: number,
) {
  const found = [];
  const hasCustomerRoute = (node) =>
    node === destination ||
    graph.arcs[node].some(({ to, label }) => label === Label.P2c && hasCustomerRoute(to));
  const extend = (path, labels) => {
    const node = path.at(-1);
    if (!/^[04]*[23]?[14]*$/.test(labels)) return;
    if (node === destination) return found.push(path);
    for (const { to, label } of graph.arcs[node])
      if (!path.includes(to) && !(preferCustomer && label !== Label.P2c && hasCustomerRoute(node)))
        extend([...path, to], labels + label);
  };
  extend([source], "");
  return found.filter(({ length }) => length <= Math.min(...found.map((each) => each.length)) + delta);
}

function mostDisjoint(paths: number[][], trusted: number[] = []) {
  const masks = paths
    .filter((path) => !path.slice(2, -1).some((node) => trusted.includes(node)))
    .map((path) =>
      path.slice(1, -1).reduce((mask, node) => (trusted.includes(node) ? mask : mask | (1 << node)), 0),
    );
  const best = new Map([[0, 0]]);
  for (const mask of masks)
    for (const [used, count] of [...best])
      if (!(used & mask)) best.set(used | mask, Math.max(best.get(used | mask) ?? 0, count + 1));
  return Math.max(...best.values());
}

test("on random graphs every count is that of a search with no pruning", () => {
  const random = new Random(1);
  for (let round = 0; round < 300; round++) {
    const graph = randomGraph(random, 10, [Label.P2c, Label.P2c, Label.P2c, Label.P2p, Label.Att]);
    const [source, delta] = [random.below(graph.size), random.pick([0, 1, 2, Infinity])];
    const destination = (source + 1 + random.below(graph.size - 1)) % graph.size;
    const asked = question(graph, graph.ases[source], delta);
    const [all, preferring] = [false, true].map((rule) => allPaths(graph, source, destination, rule, delta));
    const context = `${graphText(graph)}from ${graph.ases[source]} to ${graph.ases[destination]}, δ ${delta}`;
    expect(pairDiversity(asked, destination), context).toMatchObject({
      valleyFreePaths: all.length,
      preferCustomer: { valleyFreePaths: preferring.length, disjointPaths: mostDisjoint(preferring) },
      views: { device: mostDisjoint(all), provider: mostDisjoint(all, graph.providersOf(source)) },
    });
    expect(pathsToEach(asked, new Effort(Infinity))[destination], context).toBe(all.length);
  }
});
