import { expect, test } from "vitest";
import { Effort } from "../../src/planning/effort.js";
import { AsGraph, Label, LABEL_NAMES } from "../../src/planning/graph/as-graph.js";
import { inProviderCycle } from "../../src/planning/graph/provider-cycle.js";
import {
  Signature,
  signatureText,
  TO_OTHER_REGION,
  WITHIN_REGION,
} from "../../src/planning/multipath/algebra.js";
import { convergence } from "../../src/planning/multipath/convergence.js";
import { failLink } from "../../src/planning/multipath/failures.js";
import { FirstHops } from "../../src/planning/multipath/first-hops.js";
import { NO_ROUTE, Routing } from "../../src/planning/multipath/routing.js";
import { Random } from "../support/random.js";
import { as, graphOf, graphText, letters, randomGraph } from "./graphs.js";

const effort = () => new Effort(Infinity);

test.each([
  ["c2p p2p p2c", "C2P", "P2P"],
  ["p2c p2c", "P2C", "-"],
  ["p2c c2p", "-", "-"],
  ["bkp p2c", "PBK", "B1"],
  ["c2p bkp bkp c2p", "B3", "B3"],
  ["bkp att p2c", "PBK", "B1"],
  ["p2p att", "P2P", "-"],
  ["p2c bkp c2p", "B2", "B2"],
])("%s is %s within a region, and %s toward another", (path, ...expected) => {
  const signatures = [WITHIN_REGION, TO_OTHER_REGION].map((algebra) =>
    path
      .split(" ")
      .reduceRight(
        (rest, name) => (rest < 0 ? rest : algebra.extend(LABEL_NAMES.indexOf(name), rest)),
        Signature.Own,
      ),
  );
  expect(signatures.map((each) => (each < 0 ? "-" : signatureText(each)))).toEqual(expected);
});

function hops(graph: AsGraph, from: string, to: string, regions?: Int32Array) {
  return new FirstHops(graph, regions, graph.nodeOf(as(from)))
    .to(graph.nodeOf(as(to)), true)
    .map(
      ({ node, signature, priority }) =>
        `${letters([graph.ases[node]])} ${signatureText(signature)} ${priority ?? "loops"}`,
    );
}

/** Those named are in the second. */
const regionsOf = (graph: AsGraph, names: string) =>
  Int32Array.from(graph.ases, (each) => Number(names.includes(letters([each]))));

test("a backup link carries traffic only once the direct link is gone, and its far end must hear of that", () => {
  const graph = graphOf("B>A D>A D>C B~C");
  expect(hops(graph, "C", "A")).toEqual(["B PBK 1", "D C2P 2"]);
  expect(hops(graph, "B", "A")).toEqual(["A P2C 1", "C B1 loops"]);
  expect(hops(graphOf("D>A D>C B~C"), "B", "A")).toEqual(["C B1 1"]);
  expect(letters(failLink(graph, undefined, [as("A"), as("B")], effort()).notified)).toContain("C");
});

test("three providers joined by att do not pass their customer's traffic around", () => {
  expect(hops(graphOf("A>D B>D C>D A*B B*C A*C"), "A", "D")).toEqual(["D P2C 1", "B P2C 2", "C P2C 2"]);
});

test("traffic leaves a region by a provider, or by a peer for what that lists, and never to return", () => {
  const graph = graphOf("X>A A=Y X>Y Y>Z X>W X>B");
  const regions = regionsOf(graph, "XYZW");
  expect(hops(graph, "A", "Z", regions)).toEqual(["X C2P 1", "Y P2P 2"]);
  expect(hops(graph, "A", "W", regions)).toEqual(["X C2P 1"]);
  expect([hops(graph, "A", "B", regions), hops(graph, "A", "B")]).toEqual([[], ["X C2P 1"]]);
});

test("a failure is told only as far as it changes routes, and not beyond its region", () => {
  const graph = graphOf("T>A T>B A>S B>S A>C C>E T>U");
  const told = (link: string, regions?: Int32Array) => {
    const { notified, sentLists } = failLink(graph, regions, [as(link[0]), as(link[1])], effort());
    return [letters(notified), letters(sentLists)];
  };
  expect(told("AS")).toEqual(["CT", ""]);
  expect(told("CE")).toEqual(["", ""]);
  expect(told("AC")).toEqual(["BESTU", ""]);
  expect(told("AC", regionsOf(graph, "TBU"))).toEqual(["ES", "T"]);
  expect(() => told("AB")).toThrow("have no link");
});

test("a cycle of providers is found, also through att", () => {
  expect(letters([inProviderCycle(graphOf("T>X X>Y Y>Z Z>X Z>A"))])).toMatch(/[XYZ]/);
  expect(inProviderCycle(graphOf("A>B B>C C*A"))).toBeDefined();
  expect(inProviderCycle(graphOf("A>B B>C A>C A*D"))).toBeUndefined();
});

test("three peers that each prefer the next never settle under BGP, and do under IDRD", () => {
  const graph = graphOf("A=B B=C A=C A>D B>D C>D");
  const judge = (...paths: string[]) =>
    convergence(
      graph,
      paths.map((path) => [...path].map((letter) => graph.nodeOf(as(letter)))),
      effort(),
      () => 0.5,
    )[0];
  expect(judge("ACD", "BAD", "CBD")).toMatchObject({
    bgp: { converges: false, oscillating: [..."ABC"].map(as) },
    idrd: { converges: true },
  });
  expect(judge("ACD", "BAD").bgp.converges).toBe(true);
});

test("on random graphs each AS has its best offer, nothing loops, and the quick search agrees", () => {
  const random = new Random(2);
  for (let round = 0; round < 400; round++) {
    const graph = randomGraph(random, 9, [Label.P2c, Label.P2c, Label.P2p, Label.Bkp, Label.Att]);
    const regions = round % 3 === 0 ? Int32Array.from(graph.ases, () => random.below(2)) : undefined;
    const destination = random.below(graph.size);
    const routing = new Routing(graph, regions).solve(random.below(graph.size)).solve(destination);
    const keysAt = (node) => graph.arcs[node].map(({ to, label }) => routing.keyVia(node, label, to));
    const nextHops = (node) =>
      node === destination || routing.keys[node] === NO_ROUTE
        ? []
        : graph.arcs[node].filter((_, i) => keysAt(node)[i] === routing.keys[node]).map(({ to }) => to);
    const arrives = (node, passed) =>
      !passed.includes(node) && nextHops(node).every((next) => arrives(next, [...passed, node]));
    const context = `${graphText(graph)}to ${graph.ases[destination]}`;

    for (const source of [...graph.ases.keys()].filter((node) => node !== destination)) {
      const [quick, all] = [false, true].map((withBackups) =>
        new FirstHops(graph, regions, source).to(destination, withBackups),
      );
      const selected = (some) => some.filter(({ priority }) => priority === 1).map(({ node }) => node);
      const plain = (some) => some.filter(({ signature }) => signature < Signature.Backup);
      expect([routing.keys[source], selected(quick), selected(all), plain(quick)], context).toEqual([
        Math.min(...keysAt(source)),
        nextHops(source),
        nextHops(source),
        plain(all),
      ]);
      expect(
        all.map(({ node }) => arrives(node, [source])),
        context,
      ).toEqual(all.map(({ priority }) => priority !== undefined));
    }
  }
});
