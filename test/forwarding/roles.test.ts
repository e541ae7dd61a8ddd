import { describe, expect, test } from "vitest";
import { Address } from "../../src/net/address.js";
import { Prefix } from "../../src/net/prefix.js";
import { NoticeKind } from "../../src/tables/notices.js";
import { Database, InstanceFlag, Tries, Verdict } from "../../src/tables/shared.js";
import { Harness, locator, siteA } from "../support/forwarder-harness.js";
import { hex, lisp, packet, V6 } from "../support/packets.js";

const [A, B, R1, R2] = ["192.0.2.10", "198.51.100.10", "203.0.113.1", "203.0.113.2"];
const via = (...hops: string[]) => hops.map(Address.from);
const INBOUND = { source: "10.2.0.2", destination: "10.1.0.2" };

describe("an RTR", () => {
  const rtr = (address = R1) => new Harness([address], 0, []).fill(Tries.RtrDestinations, ["10.2.0.0/16"]);
  const nextHop = (router: Harness) => {
    router.fromUnderlay([lisp(packet())]);
    return router.sent.map(({ remote }) => remote);
  };

  test("follows an explicit path from its own place on it", () => {
    const path = [{ address: B, via: via(R1, R2) }];
    expect(siteA().map("10.2.0.0/24", path).fromSite([packet()])[0].remote).toBe(R1);
    expect([R1, R2, B].map((address) => nextHop(rtr(address).map("10.2.0.0/24", path)))).toEqual([
      [R2],
      [B],
      [],
    ]);
  });

  test("keeps to the path that it is on, though another is preferred", () => {
    const paths = [
      { address: B, via: via(R2) },
      { address: B, via: via(R1), priority: 2 },
    ];
    expect(nextHop(rtr().map("10.2.0.0/24", paths))).toEqual([B]);
  });

  test("takes one from the outer TTL and carries ECN through, without touching the TUN", () => {
    const router = rtr().map("10.2.0.0/24", [B]);
    expect(
      router.fromUnderlay([9, 1].map((ttl) => ({ bytes: lisp(packet({ tos: 2 })), ttl, tos: 0xbb }))),
    ).toEqual([]);
    expect(router.sent).toMatchObject([{ ttl: 8, tos: 0xbb, inner: packet({ ttl: 8, tos: 0xbb }) }]);
    expect(router.drops()).toEqual({ "ttl-expired": 1 });
  });

  test("relays only to its destinations, never natively, and fragments what its next hop cannot take", () => {
    const router = rtr().map("0.0.0.0/0", [B]);
    router.caches.get(0).set(Prefix.from("10.2.9.0/24"), Verdict.ForwardNatively);
    const inners = [
      packet({ destination: "10.3.0.1" }),
      packet({ destination: "10.2.9.1" }),
      packet({ payload: Buffer.alloc(1472) }),
    ];
    expect(router.fromUnderlay(inners.map((inner) => lisp(inner)))).toEqual([]);
    expect([router.sent.map(({ port }) => port), router.drops()]).toEqual([
      [-1],
      { "destination-not-eid": 1, "negative-mapping": 1 },
    ]);
  });
});

test("explicit paths that share a first hop add their weights", () => {
  const router = new Harness([A]).map("10.2.0.0/24", [
    { address: B, via: via(R1) },
    { address: A.replace("10", "77"), via: via(R1) },
    R2,
  ]);
  const [{ set }] = router.caches.get(0).list();
  const shares = new Map(
    set.candidates.map(({ path }) => [
      String(path.pair.remote),
      router.paths.table.shareOf(set.group, path.record),
    ]),
  );
  expect(shares.get(R1)).toBeCloseTo(2 / 3, 1);
});

test("a proxy ITR encapsulates for its sources, and a proxy ETR delivers anywhere for its own", () => {
  const pitr = siteA().fill(Tries.ProxyItrSources, ["198.18.0.0/15"]);
  expect(pitr.fromSite(["198.18.0.1", "198.20.0.1"].map((source) => packet({ source })))).toHaveLength(1);
  const petr = siteA().fill(Tries.ProxyEtrSources, ["10.2.0.0/16"]);
  expect(
    petr.fromUnderlay(
      ["10.2.0.2", "10.3.0.2"].map((source) => lisp(packet({ source, destination: "198.18.0.1" }))),
    ),
  ).toHaveLength(1);
  expect([pitr.drops(), petr.drops()]).toEqual([{ "source-not-eid": 1 }, { "destination-not-eid": 1 }]);
});

test.each([
  [{ source: "172.16.0.1", protocol: 1 }, 3, INBOUND],
  [{ ...V6, source: "fd00::1", protocol: 58 }, 2, { source: V6.destination, destination: V6.source }],
])(
  "an ICMP error from %j passes only if it is about a packet from its destination to our EIDs",
  (outer, type, quoted) => {
    const error = (first: number, about: object) =>
      packet({
        ...outer,
        payload: Buffer.concat([
          Buffer.alloc(8, first),
          packet({ ...about, payload: Buffer.alloc(1400) }).subarray(0, 60),
        ]),
      });
    const router = siteA();
    const others = [
      error(128, quoted),
      error(type, { ...quoted, destination: quoted.source }),
      error(type, { ...quoted, source: quoted.destination }),
    ];
    expect(hex(router.fromSite([error(type, quoted), ...others]).map(({ inner }) => inner))).toEqual(
      hex([error(type, quoted)]),
    );
    expect(router.drops()).toEqual({ "source-not-eid": 3 });
  },
);

test("a packet for a host that has moved away is dropped, and its ITR reported once a second", () => {
  const router = siteA(InstanceFlag.Solicits).fill(Tries.Database, ["10.1.0.2/32"], Database.Away);
  expect(router.fromUnderlay(Array(20).fill(lisp(packet(INBOUND))))).toEqual([]);
  expect(router.notices().map(({ kind, outerSource }) => [kind, String(outerSource)])).toEqual([
    [NoticeKind.Misdirected, B],
  ]);
});

describe("map-versions", () => {
  function versioned(flags = InstanceFlag.Trusted, own = 10) {
    const router = siteA(flags).fill(Tries.Database, ["10.1.0.0/24"], own);
    router.caches.get(0).set(Prefix.from("10.2.0.0/24"), [locator(B)], 20);
    return router;
  }
  const withVersions = (source: number, destination: number, flags = 0x10) =>
    lisp(packet(INBOUND), `${(flags * 2 ** 24 + source * 4096 + destination).toString(16)}00000000`);

  test("are sent only toward a versioned mapping", () => {
    expect(
      versioned()
        .fromSite([packet(), packet(V6)])
        .map(({ header }) => header),
    ).toEqual(["1000a01400000000", "0000000000000000"]);
  });

  test.each([
    [20, 10, undefined, undefined],
    [0, 10, undefined, undefined],
    [20, 9, undefined, NoticeKind.Misdirected],
    [20, 11, "bad-destination-version", undefined],
    [20, 0, "bad-destination-version", undefined],
    [21, 10, undefined, NoticeKind.OtherSourceVersion],
    [19, 10, "stale-source-version", NoticeKind.OtherSourceVersion],
  ])("source %i and destination %i, against 20 and 10", (source, destination, drop, notice) => {
    const router = versioned();
    expect(router.fromUnderlay([withVersions(source, destination)])).toHaveLength(drop ? 0 : 1);
    expect([Object.keys(router.drops())[0], router.notices()[0]?.kind]).toEqual([drop, notice]);
  });

  test("are refused for an unversioned prefix, and ignored beside a nonce or on a public network", () => {
    const delivered = (router: Harness, flags?: number) =>
      router.fromUnderlay([withVersions(1, 99, flags)]).length;
    expect([
      delivered(versioned(InstanceFlag.Trusted, 0)),
      delivered(versioned(), 0x90),
      delivered(versioned(0)),
    ]).toEqual([0, 1, 1]);
  });
});
