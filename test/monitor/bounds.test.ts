import { expect, test } from "vitest";
import { healthOf } from "../../src/monitor/health.js";
import { Observer } from "../../src/monitor/observer.js";
import { MAX_PATHS, PathSelection } from "../../src/monitor/path-selection.js";
import { overlapping, parseSearch } from "../../src/monitor/prefix-search.js";
import { json, Site } from "../../src/monitor/site.js";
import { MAX_SWITCHES } from "../../src/monitor/switch-log.js";
import { Prefix } from "../../src/net/prefix.js";
import { Tries } from "../../src/tables/shared.js";
import { Harness } from "../support/forwarder-harness.js";
import { packet } from "../support/packets.js";

const LOCAL = "192.0.2.10";

test("of many paths, the busiest and their backups are reported, and the choice is steady", () => {
  const router = new Harness([LOCAL]);
  for (let i = 1; i < 110; i++) router.map(`10.3.${i}.0/24`, [{ address: `198.51.100.${i}` }]);
  router.map("10.2.0.0/24", [{ address: "203.0.113.1" }, { address: "203.0.113.2", priority: 2 }]);
  const selection = new PathSelection(router.paths);
  const remotes = (nowMs: number) => selection.current(nowMs).map(({ pair }) => String(pair.remote));
  const idle = remotes(0);
  expect(idle).toHaveLength(MAX_PATHS);

  router.paths.measureRates(0);
  router.fromSite([packet({})]);
  router.paths.measureRates(1000);
  expect(remotes(1000)).toEqual(idle);
  expect(remotes(30_000)).toEqual(["203.0.113.1", "203.0.113.2", ...idle.slice(0, -2)]);
  router.caches.get(0).delete(Prefix.from("10.2.0.0/24"));
  expect(remotes(30_001)).toEqual(idle);
});

test("one cause is one switch event, however many destinations it moves, and few are kept", () => {
  const router = new Harness([LOCAL]);
  const { switches } = new Observer(router.paths);
  for (const i of [2, 3, 4])
    router.map(`10.${i}.0.0/24`, [{ address: "203.0.113.1" }, { address: `203.0.113.${i}`, priority: 2 }]);
  const flap = () => {
    if (!router.unroutable.delete("203.0.113.1")) router.unroutable.add("203.0.113.1");
    router.paths.recheck();
  };
  flap();
  expect(switches.entries.map(({ first, others }) => [first.reason, others])).toEqual([
    [`${LOCAL} > 203.0.113.1 has no route`, 2],
  ]);
  for (let i = 0; i < MAX_SWITCHES; i++) flap();
  expect([switches.entries.length, switches.total]).toEqual([MAX_SWITCHES, 3 * (MAX_SWITCHES + 1)]);
});

test("a search finds what a linear scan finds", () => {
  const texts = ["0.0.0.0/0", "10.0.0.0/8", "10.2.0.0/16", "200.0.0.0/7", "10.2.7.9/32", "2001:db8::/32"];
  for (let i = 0; i < 200; i++) texts.push(`10.${i % 3}.${i}.0/24`, `2001:db8:${i % 3}::${i}:0/112`);
  const router = new Harness([LOCAL]).fill(Tries.MapCache, texts);
  const all = texts.map(Prefix.from).sort((a, b) => a.compare(b));
  const searches = [
    "",
    "10",
    "10.2.",
    " 10.2.7.9 ",
    "10.2.8.1/21",
    "201",
    "2001:DB8:1",
    "2001:db8::4:1",
    "fd00",
  ];
  for (const wanted of searches.flatMap(parseSearch)) {
    const trie = router.instances.get(0).trie(Tries.MapCache, wanted.family);
    const { matches, prefixes } = overlapping(router.tables.words, trie, wanted, 5);
    const expected = all.filter((prefix) => prefix.overlaps(wanted)).map(String);
    expect([matches, prefixes.map(String)]).toEqual([expected.length, expected.slice(0, 5)]);
  }
  expect(["10.2", "2001:db8:"].flatMap(parseSearch).map(String)).toEqual(["10.2.0.0/16", "2001:db8::/32"]);
  for (const bad of ["10.300", "10.2.0.0/33", "1.2.3.4.5", "<b>"])
    expect(() => parseSearch(bad)).toThrow(/Give/);
});

test("a route that takes too much of the router's time is refused for a while, and alone", () => {
  let nowMs = 0;
  const site = new Site(console, () => nowMs);
  site.routes = { "/slow": () => json((nowMs += 600)), "/quick": () => json(0) };
  const get = (url: string) => site.answer({ method: "GET", url, headers: {} }).status;
  expect(["/slow", "/slow", "/slow", "/quick"].map(get)).toEqual([200, 200, 429, 200]);
  nowMs += 1000;
  expect(get("/slow")).toBe(200);
});

test("losing one of two is a warning, and losing both is a failure", () => {
  const healthWith = (...states: string[]) => {
    const summary = {
      locators: [{ address: LOCAL, state: "up" }],
      mapServers: states.map((state, i) => ({ address: `203.0.113.${i}`, state })),
      mapResolvers: [{ address: "203.0.113.9", state: "unused" }],
      reloads: { lastProblem: null },
    };
    return healthOf(summary as never, {} as never, []);
  };
  expect(healthWith("registered", "wrong-key")).toEqual({
    healthy: true,
    reasons: [],
    warnings: ["not registered with 203.0.113.1: wrong-key"],
  });
  expect(healthWith("no-answer", "wrong-key")).toMatchObject({ healthy: false, reasons: { length: 2 } });
});
