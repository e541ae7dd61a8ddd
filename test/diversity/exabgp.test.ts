import { expect, test } from "vitest";
import { CollisionWatch } from "../../src/diversity/collision-watch.js";
import { readReport, routeCommand } from "../../src/diversity/exabgp-api.js";
import { exabgpConfig } from "../../src/diversity/exabgp-config.js";
import { Address } from "../../src/net/address.js";
import { Prefix } from "../../src/net/prefix.js";

const read = (fields: object) => {
  const neighbor = { address: { peer: "192.0.2.1" }, asn: { peer: 65001 }, ...fields };
  return JSON.parse(JSON.stringify(readReport(JSON.stringify({ neighbor }))));
};
const announce = {
  "ipv6 unicast": { "::ffff:192.0.2.1": [{ nlri: "2001:db8::/32", "path-information": "0.0.1.2" }] },
};
const routes = [{ prefix: "2001:db8::/32", addPathId: 258 }];

test("an update gives its withdrawals first, and only the neighbour's own community names a Path-ID", () => {
  const attribute = {
    "as-path": [65001],
    "as-set": [7, 8],
    "large-community": [
      [65002, 4341, 1],
      [65001, 4341, 9],
      [65001, 4342, 1],
    ],
  };
  expect(
    read({
      message: { update: { attribute, announce, withdraw: { "ipv4 unicast": [{ nlri: "10.0.0.0/8" }] } } },
    }),
  ).toMatchObject([
    { type: "withdraw", neighbour: "192.0.2.1", routes: [{ prefix: "10.0.0.0/8", addPathId: 0 }] },
    {
      type: "announce",
      routes,
      attributes: { asPath: [65001, [7, 8]], nextHop: "192.0.2.1", pathId: 9, relation: "peer" },
    },
  ]);
});

test.each([{ error: "treat-as-withdraw" }, { "large-community": [[65001, 4341, 2 ** 24]] }])(
  "%j withdraws",
  (attribute) => {
    expect(read({ message: { update: { attribute, announce } } })).toMatchObject([
      { type: "withdraw", routes },
    ]);
  },
);

test("a link-local next hop does not replace the global one", () => {
  const listed = [{ nlri: "2001:db8::/32" }];
  const update = { announce: { "ipv6 unicast": { "2001:db8::1": listed, "fe80::1": listed } } };
  expect(read({ message: { update } })).toMatchObject([{ attributes: { nextHop: "2001:db8::1" } }]);
});

test.each([
  ['limit / \0\x01\x01\0\0\0d)" } }', "limit / d)"],
  ['limit \\x \\"a\\")" } }', "limit x a)"],
  ["cut by a line feed \0", "cut by a line feed "],
])("a session's end is read although its reason is %j", (rest, reason) => {
  const head =
    '{ "neighbor": { "address": { "peer": "192.0.2.1" }, "asn": { "peer": 1 }, "state": "down", "reason": "';
  expect(readReport(head + rest)).toMatchObject([{ type: "down", reason }]);
});

test("a session over IPv4 takes IPv6 next hops, as an exit's locator can be one", () => {
  const [local, address] = ["192.0.2.1", "192.0.2.2"].map((text) => Address.from(text));
  const neighbours = [{ address, local, as: 1, port: 179, passive: false }];
  expect(exabgpConfig({ as: 1, routerId: local, port: 179, neighbours }, "relay")).toMatch(
    /nexthop enable;.*ipv4 unicast ipv6;/s,
  );
});

test("a line that is no report is refused", () => {
  expect(() => readReport("done")).toThrow();
  expect(() => read({ message: { update: { withdraw: { x: [{ nlri: "10.0.0.0/33" }] } } } })).toThrow();
});

test("an IPv6 route with an IPv4 locator has a mapped next hop", () => {
  const nextHop = Address.from("192.0.2.2");
  const route = { prefix: Prefix.from("2001:db8::/32"), addPathId: 2 ** 32 - 1 };
  expect(
    routeCommand("announce", { neighbour: Address.from("192.0.2.1"), ownAs: 5 }, route, {
      asPath: [5, [7, 8]],
      nextHop,
      pathId: 9,
    }),
  ).toBe(
    "neighbor 192.0.2.1 announce route 2001:db8::/32 path-information 255.255.255.255 next-hop ::ffff:c000:202 " +
      "as-path [ 5 ( 7 8 ) ] large-community [ 5:4341:9 ]",
  );
});

test("a collision is waited out, unless it stays the last news of its neighbour", () => {
  const stuck = [];
  const watch = new CollisionWatch((neighbour) => stuck.push(neighbour));
  const reason = "closing outgoing connection as we have another incoming on with higher router-id";
  for (const neighbour of ["192.0.2.1", "192.0.2.2"]) watch.onEvent({ type: "down", reason, neighbour }, 0);
  watch.onEvent({ type: "up", neighbour: "192.0.2.1" }, 100);
  watch.onEvent({ type: "down", reason: "peer reset", neighbour: "192.0.2.3" }, 100);
  watch.advance(4999);
  expect([stuck.length, watch.wakeAtMs]).toEqual([0, 5000]);
  watch.advance(5000);
  expect([stuck, watch.wakeAtMs]).toEqual([["192.0.2.2"], Infinity]);
});
