/** One AS's distributor, fed by border routers that know nothing of Path-IDs. */
import { describe, expect, test, vi } from "vitest";
import { wirePrefix } from "../../src/control/eid.js";
import { remoteLocatorsOf } from "../../src/control/locators.js";
import { FileFeed } from "../../src/diversity/file-feed.js";
import { Address } from "../../src/net/address.js";
import { Prefix } from "../../src/net/prefix.js";
import { DomainRouter } from "../support/domains.js";
import { lisp, packet } from "../support/packets.js";

const [B1, B2, EDGE, PLAIN] = ["192.0.2.1", "192.0.2.2", "192.0.2.3", "198.18.9.1"];
const NET = "10.2.0.0/16";
const [VIA_1, VIA_2, VIA_3] = [`${B1} 11`, `${B1} 12`, `${B2} 13`];

function distributor(bgp = {}, top = {}) {
  const clock = { nowMs: 0 };
  const router = new DomainRouter(clock, {
    locators: "192.0.2.10",
    eids: "10.1.0.0/24",
    ...top,
    bgp: {
      as: 65000,
      neighbours: [
        ...[B1, B2].map((address) => ({ address, as: 65000, role: "border" })),
        { address: EDGE, as: 65000, role: "customer", "path-ids": true, select: "aspl" },
        { address: PLAIN, as: 65009, role: "customer" },
      ],
      exits: [B1, B1, B2].map((locator, i) => ({
        "next-hop": `198.18.${i + 1}.1`,
        locator,
        "path-id": 11 + i,
        weight: 10 + i,
      })),
      ...bgp,
    },
  });
  const learn = (exit: number, prefix = NET, length = exit) =>
    router.learn(exit === 3 ? B2 : B1, prefix, Array(length).fill(exit), {
      addPathId: exit,
      nextHop: `198.18.${exit}.1`,
      localPreference: 100,
    });
  for (const border of [B1, B2]) router.hear(border, { type: "up" });
  for (const exit of [1, 2, 3]) learn(exit);
  const wait = (ms: number) => router.distributor.advance((clock.nowMs += ms));
  return { router, learn, wait };
}

test("routes become a mapping with a Path-ID for each exit, and are pushed by each customer's policy", () => {
  const { router } = distributor();
  expect(router.mapping(NET)).toEqual([VIA_1, VIA_2, VIA_3]);
  expect(router.toldTo(EDGE)).toEqual(["10.1.0.0/24 ", `${NET} 1`]);
  expect([...router.announced[EDGE].values()].at(-1).attributes).toMatchObject({
    pathId: 11,
    localPreference: 100,
  });
  expect([router.toldTo(B1), router.toldTo(PLAIN), router.data.pathIds.size]).toEqual([[], [], 0]);
  router.lose(B1, NET, 1);
  expect([router.mapping(NET), router.toldTo(EDGE)[1]]).toEqual([[VIA_2, VIA_3], `${NET} 2 2`]);
});

test("a route is not used if it has been through this AS, has no exit, is for our EIDs, or meets a static mapping", () => {
  const { router, learn } = distributor({}, { mappings: { prefix: "10.5.0.0/16", locators: B2 } });
  router.data.map("10.5.0.0/16", [B2]);
  router.learn(B1, NET, [1, 65000], { addPathId: 1, nextHop: "198.18.1.1" });
  router.learn(B1, NET, [2], { addPathId: 2, nextHop: "198.18.77.1", pathId: 5 });
  for (const prefix of ["10.1.0.128/25", "10.5.0.0/16"]) learn(1, prefix);
  expect([NET, "10.1.0.128/25", "10.5.0.0/16"].map((prefix) => router.mapping(prefix))).toEqual([
    [VIA_3],
    [],
    [`${B2} 0`],
  ]);
  expect(router.distributor.sessions[0].refused).toBe(1);
});

test("a plain neighbour's routes get an ID that hands packets over, and our own packets go natively", () => {
  const { router } = distributor();
  router.learn(PLAIN, "10.2.9.0/24", [65009]);
  const { pathId } = [...router.announced[EDGE].values()].at(-1).attributes;
  const inner = packet({ destination: "10.2.9.1" });
  router.data.fromUnderlay([{ bytes: lisp(inner, `08000000${pathId.toString(16)}00`), from: EDGE }]);
  expect(router.data.delivered).toMatchObject([{ instance: PLAIN }]);
  expect([router.data.fromSite([inner]), router.data.counters()["native-packets"]]).toEqual([[], 1]);
});

test("when a session ends its routes stay, become the last resort, and go when it does not repeat them", () => {
  const { router, learn, wait } = distributor();
  learn(1, "10.3.0.0/16");
  learn(1, "2001:db8::/32");
  router.hear(B1, { type: "down", reason: "lost" });
  const mappings = () => [NET, "10.3.0.0/16", "2001:db8::/32"].map((prefix) => router.mapping(prefix));
  wait(119_999);
  expect(mappings()).toEqual([[VIA_1, VIA_2, VIA_3], [VIA_1], [VIA_1]]);
  wait(1);
  expect(mappings()).toEqual([[VIA_3], [VIA_1], [VIA_1]]);
  router.hear(B1, { type: "up" });
  learn(2);
  router.hear(B1, { type: "end-of-rib", family: 4 });
  expect(mappings()).toEqual([[VIA_2, VIA_3], [], [VIA_1]]);
  wait(300_000);
  expect([mappings()[2], router.distributor.sessions[0].feed.routes]).toEqual([[], 1]);
});

test("a session that ends twice has the whole stale-time each time", () => {
  const { router, learn, wait } = distributor();
  router.hear(B1, { type: "down", reason: "lost" });
  wait(100_000);
  router.hear(B1, { type: "up" });
  learn(1);
  router.hear(B1, { type: "down", reason: "lost" });
  wait(119_999);
  expect(router.mapping(NET)).toEqual([VIA_1, VIA_3]);
  wait(1);
  expect(router.mapping(NET)).toEqual([VIA_3]);
});

test("each session's End-of-RIB sweeps, and a repeated one does not walk the table", () => {
  const { router } = distributor();
  const sweep = vi.spyOn(router.distributor.rib, "sweep");
  for (const type of ["end-of-rib", "down", "up", "end-of-rib", "end-of-rib"])
    router.hear(B1, { type, family: 4 });
  expect([sweep.mock.calls.length, router.mapping(NET)]).toEqual([2, [VIA_3]]);
});

test("a route too long to pass on is refused", () => {
  const { router, learn } = distributor();
  learn(1, "10.3.0.0/16", 255);
  learn(1, "10.4.0.0/16", 256);
  expect([router.mapping("10.3.0.0/16"), router.mapping("10.4.0.0/16")]).toEqual([[VIA_1], []]);
});

test("a neighbour's routes for one prefix are bounded, and its stale ones give way", () => {
  const { router } = distributor();
  const [session] = router.distributor.sessions;
  const learn = (addPathId: number) => router.learn(B1, NET, [1], { addPathId, nextHop: "198.18.1.1" });
  for (let id = 1; id <= 300; id++) learn(id);
  learn(1);
  expect([session.feed.routes, session.refused]).toEqual([256, 44]);
  for (const type of ["down", "up"]) router.hear(B1, { type });
  learn(301);
  router.hear(B1, { type: "end-of-rib", family: 4 });
  expect([session.feed.routes, session.refused]).toEqual([1, 44]);
});

test.each([true, false])("with dampening %s, a route that flaps three times", (dampening) => {
  const { router, learn, wait } = distributor({ dampening });
  for (const ms of [0, 60_000, 60_000]) {
    wait(ms);
    router.lose(B2, NET, 3);
    learn(3);
  }
  wait(1_740_000);
  expect(router.mapping(NET).includes(VIA_3)).toBe(!dampening);
  wait(1000);
  expect(router.mapping(NET)).toContain(VIA_3);
});

test("an MRT file's peers are border routers, and one that goes down takes its routes along", () => {
  const { router, wait } = distributor();
  const feed = new FileFeed(router.distributor);
  const [peer, prefix] = [{ address: Address.from("198.18.3.1"), as: 3 }, Prefix.from("10.7.0.0/16")];
  const after = (event) => (
    feed.play({ peer, prefix, addPathId: 0, ...event }, 0),
    wait(0),
    router.mapping("10.7.0.0/16")
  );
  const route = { type: "route", attributes: { asPath: [3], nextHop: peer.address } };
  const events = [route, { type: "withdrawal" }, route, { type: "state", established: false }];
  expect(events.map(after)).toEqual([[VIA_3], [], [VIA_3], []]);
});

describe("pull", () => {
  const customers = [{ rlocs: "203.0.113.0/25", "path-ids": true, select: { limit: 2 } }, "203.0.113.128/26"];
  function ask(router: DomainRouter, from: string, eid: string, nowMs = 0) {
    const request = { records: [wirePrefix({ instance: 0, prefix: Prefix.from(eid) })] };
    const inquiry = {
      request,
      replyTo: { address: Address.from(from) },
      datagram: { local: router.data.locals[0].address },
    };
    if (!router.distributor.pullServer.onRequest(inquiry, nowMs)) return undefined;
    const { eid: address, maskLength, action, locators } = router.replies.at(-1);
    const names = remoteLocatorsOf(locators).map(
      (each) => `${each.address} ${each.pathId ?? 0}/${each.weight}`,
    );
    return [`${address}/${maskLength}`, ...(names.length > 0 ? names : [action])];
  }

  test("answers by the customer's policy, with plain LISP for one that knows no Path-IDs, and no one else", () => {
    const { router, learn } = distributor({ customers });
    expect(ask(router, "203.0.113.1", "10.2.0.1")).toEqual([NET, `${VIA_1}/10`, `${VIA_2}/11`]);
    expect(ask(router, "203.0.113.129", "10.2.0.1")).toEqual([NET, `${B1} 0/10`, `${B2} 0/12`]);
    expect(ask(router, "203.0.113.200", "10.2.0.1")).toBeUndefined();
    expect(ask(router, "203.0.113.1", "172.16.0.1")).toEqual(["128.0.0.0/1", "natively-forward"]);
    learn(3, "10.2.64.0/24");
    expect(ask(router, "203.0.113.1", "10.2.0.1")[0]).toBe("10.2.0.0/18");
  });

  test("does not answer with a route for this router's own EIDs", () => {
    const { router, learn } = distributor({ customers });
    learn(1, "10.1.0.0/25");
    expect(ask(router, "203.0.113.1", "10.1.0.1")).toEqual(["10.1.0.0/25", "natively-forward"]);
  });

  test("solicits only when an answer has changed", () => {
    const { router, learn } = distributor({ customers });
    ask(router, "203.0.113.1", "10.2.0.1");
    router.lose(B2, NET, 3);
    expect(router.solicited).toEqual([]);
    router.lose(B1, NET, 2);
    learn(3, "10.2.64.0/24");
    expect(router.solicited).toEqual([NET, "10.2.64.0/24"]);
  });

  test("keeps an ID for as long as its answer may be cached", () => {
    const { router, wait } = distributor({
      customers,
      neighbours: { address: PLAIN, as: 65009, role: "peer" },
    });
    router.learn(PLAIN, "10.9.0.0/16", [65009]);
    expect(router.data.pathIds.size).toBe(0);
    ask(router, "203.0.113.1", "10.9.0.1");
    wait(16 * 60_000);
    expect([...router.data.pathIds.entries()].map(({ from }) => from.join())).toEqual(["203.0.113.0/25"]);
    wait(2000);
    expect(router.data.pathIds.size).toBe(0);
  });
});
