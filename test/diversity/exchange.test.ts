/** Path exchange between domains, on whole simulated routers. */
import { describe, expect, test } from "vitest";
import { Prefix } from "../../src/net/prefix.js";
import { Domains, locatorOf, prefixOf } from "../support/domains.js";

/** The graph of Misseri's table sizes. */
const GRAPH = "T>A U>B A>S B>S A>C C>D U>D C>E T=U";
const UNFILTERED = { select: { delta: 255 } };

describe.each(["stub-to-stub", "stub-to-transit"])("%s", (allocation) => {
  test("packets take every valley-free path, whatever the order of messages", () => {
    for (const seed of [1, 2]) {
      const net = new Domains(GRAPH, { ...UNFILTERED, allocation }, seed);
      expect(net.walks("S", "D")).toEqual(["SACD", "SATUD", "SBUD", "SBUTACD"]);
      expect(net.walks("A", "D")).toEqual(["ACD", "ATUD"]);
      expect(net.walks("T", "B")).toEqual(["TUB"]);
    }
  });

  test("a withdrawal frees its IDs, after a moment in which they still work", () => {
    const net = new Domains("A>S A=B B>C C>D", { allocation });
    const { A, B, C } = net.routers;
    const sizes = () => [A, B, C].map(({ data }) => data.pathIds.size);
    const before = sizes();
    C.lose(locatorOf("D"), prefixOf("D"), 1);
    net.wait(1900);
    expect([net.routers.S.mapping(prefixOf("D")), sizes()]).toEqual([[], before]);
    net.wait(2000);
    expect(sizes()).toEqual(before.map((size) => size - 1));
    expect(A.distributor.allocator.quarantined).toBe(1);
    net.wait(30 * 60_000);
    expect(A.distributor.allocator.quarantined).toBe(0);
  });
});

test("δ drops the long paths, and stubs behind one transit share its ID", () => {
  expect(new Domains(GRAPH).walks("S", "D")).toEqual(["SACD", "SATUD", "SBUD"]);
  const idsAtS = (allocation: string) => {
    const { S } = new Domains(GRAPH, { ...UNFILTERED, allocation }).routers;
    return new Set([..."ABCDETU"].flatMap((name) => S.mapping(prefixOf(name)))).size;
  };
  expect(idsAtS("stub-to-stub")).toBe(16);
  expect(idsAtS("stub-to-transit")).toBeLessThan(16);

  const net = new Domains("A>S A=C C>D C>E", { allocation: "stub-to-transit" });
  expect(net.routers.S.mapping(prefixOf("D"))).toEqual(net.routers.S.mapping(prefixOf("E")));
  expect([net.walks("S", "D"), net.walks("S", "E")]).toEqual([["SACD"], ["SACE"]]);
});

test("three mutual peers with one customer converge, and each keeps its direct route", () => {
  const net = new Domains("A=B B=C C=A A>D B>D C>D");
  expect(net.walks("A", "D")).toEqual(["ABD", "ACD", "AD"]);
});

describe("probes", () => {
  const settled = () => {
    const net = new Domains("A>S B>S A=C A=E B=E C>D E>D");
    net.run(1000);
    const rtts = () =>
      net.routers.S.data.caches.get(0).match(Prefix.from(prefixOf("D")).address).set.candidates;
    return { net, reports: () => rtts().map(({ path }) => path.pair.report) };
  };

  test("measure each path to its end", () => {
    expect(
      settled()
        .reports()
        .map(({ state, metrics }) => [state, metrics.rttMs]),
    ).toEqual(Array(3).fill(["up", 12]));
  });

  test.each([
    ["SA", ["SBED"]],
    ["AC", ["SAED", "SBED"]],
    ["ED", ["SACD"]],
  ])("find a cut of %s within 300 ms", (link, rest) => {
    const { net, reports } = settled();
    net.cuts.add(link);
    const isDone = () => reports().filter(({ state }) => state === "down").length === 3 - rest.length;
    expect(net.run(1000, isDone)).toBeLessThan(300);
    expect(net.walks("S", "D")).toEqual(rest);
  });

  test("find an ID that a distant router has lost, and one that loops", () => {
    const { net, reports } = settled();
    const { C, E } = net.routers;
    const toD = ({ data }) =>
      [...data.pathIds.entries()].find(({ step }) => String(step.address) === locatorOf("D"));
    C.data.pathIds.delete(toD(C).id);
    net.run(400);
    expect(net.walks("S", "D")).toEqual(["SAED", "SBED"]);

    const [atE, atA] = [
      toD(E),
      [...net.routers.A.data.pathIds.entries()].find(({ step }) => step.pathId === toD(E).id),
    ];
    const everyone = [Prefix.from("0.0.0.0/0")];
    net.routers.A.data.pathIds.set(atA.id, atA.step, everyone);
    E.data.pathIds.set(
      atE.id,
      { action: "swap", address: Prefix.from(locatorOf("A")).address, pathId: atA.id },
      everyone,
    );
    net.run(1000);
    expect(reports().map(({ state }) => state)).toEqual(["down", "down", "down"]);
  });
});
