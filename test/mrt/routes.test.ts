import { expect, test } from "vitest";
import {
  announce,
  attribute,
  basics,
  entry,
  eventsOf,
  ip,
  join,
  message,
  nextHops,
  nlri,
  PEER_INDEX,
  peering,
  reach,
  record,
  rib,
  ROUTE,
  segment,
  tableDump,
  TIME,
  u16,
  u32,
  u8,
  unreach,
  update,
} from "./records.js";

test.each([
  ["10.1.0.0/16", "192.0.2.1", u8(), "192.0.2.9"],
  ["2001:db8::/32", "2001:db8::1", reach(2, nextHops("2001:db8::9")), "2001:db8::9"],
])("TABLE_DUMP of %s", async (prefix, address, extra, nextHop) => {
  expect(await eventsOf(tableDump(prefix, address, basics(u16), extra))).toEqual([
    {
      type: "route",
      time: TIME,
      peer: { address, as: 64500 },
      source: "table",
      prefix,
      addPathId: 0,
      attributes: { asPath: [64500, 64501], confederationPath: [], nextHop, origin: "igp", communities: [] },
    },
  ]);
});

test.each([
  [2, "0.0.0.0/0", undefined],
  [4, "2001:db8::1/128", undefined],
  [8, "10.128.0.0/9", 0xfffffffe],
  [10, "2001:db8:8000::/33", 7],
])("TABLE_DUMP_V2 subtype %i", async (subtype, prefix, id) => {
  const route = { type: "route", time: TIME, source: "table", prefix, addPathId: id ?? 0 };
  const entries = [entry(1, basics(), id), entry(0, u8(), id)];
  expect(await eventsOf(PEER_INDEX, rib(subtype, prefix, entries))).toMatchObject([
    { ...route, peer: { address: "2001:db8::2", as: 4_200_000_000, routerId: 0x0a000002 } },
    { ...route, peer: { address: "192.0.2.1", as: 64500, routerId: 0xcb007101 }, attributes: { asPath: [] } },
  ]);
});

test.each([
  ["abbreviated", attribute(14, nextHops("2001:db8::9"))],
  ["abbreviated, with a link-local address", attribute(14, nextHops("2001:db8::9", "fe80::9"))],
  ["full", reach(2, nextHops("2001:db8::9", "fe80::9"), nlri("2001:db8:ffff::/48"))],
])("a table's MP_REACH_NLRI may be %s", async (_, mp) => {
  const entries = [entry(0, join(basics(), mp))];
  expect(
    await eventsOf(PEER_INDEX, rib(4, "2001:db8::/32", entries), rib(2, "10.0.0.0/8", entries)),
  ).toMatchObject([
    { prefix: "2001:db8::/32", attributes: { nextHop: "2001:db8::9" } },
    { prefix: "10.0.0.0/8", attributes: { nextHop: "2001:db8::9" } },
  ]);
});

test.each([
  [1, u16, undefined],
  [4, u32, undefined],
  [8, u16, 5],
  [9, u32, 5],
])("BGP4MP and BGP4MP_ET subtype %i", async (subtype, as, id) => {
  const attributes = [
    basics(as),
    reach(2, nextHops("2001:db8::9"), nlri("2001:db8:1::/48", id)),
    unreach(2, nlri("2001:db8:2::/48", id)),
  ];
  const body = join(
    peering(as, "2001:db8::1"),
    update([nlri("10.2.0.0/16", id)], attributes, [nlri("10.1.255.0/17", id)]),
  );
  const expected = (time: number) =>
    [
      { type: "withdrawal", prefix: "10.2.0.0/16" },
      { type: "withdrawal", prefix: "2001:db8:2::/48" },
      { type: "route", source: "update", prefix: "10.1.128.0/17", attributes: { nextHop: "192.0.2.9" } },
      {
        type: "route",
        prefix: "2001:db8:1::/48",
        attributes: { nextHop: "2001:db8::9", asPath: [64500, 64501] },
      },
    ].map((event) => ({ ...event, time, addPathId: id ?? 0, peer: { address: "2001:db8::1", as: 64500 } }));
  expect(await eventsOf(record(16, subtype, body))).toMatchObject(expected(TIME));
  expect(await eventsOf(record(17, subtype, u32(250_000), body))).toMatchObject(expected(TIME + 0.25));
});

test("state changes", async () => {
  const common = { type: "state", time: TIME, peer: { address: "192.0.2.1", as: 64500 } };
  expect(await eventsOf(record(16, 0, peering(u16), u16(5, 6)), record(16, 5, peering(), u16(6, 1)))).toEqual(
    [
      { ...common, established: true, oldState: 5, newState: 6 },
      { ...common, established: false, oldState: 6, newState: 1 },
    ],
  );
});

test("attributes: sets, confederations, long, unknown and repeated ones", async () => {
  const communities = Array.from({ length: 100 }, (_, i) => 0xffff0000 + i);
  const path = [segment(3, u32, 65001), segment(4, u32, 65002), segment(2, u32, 1, 2), segment(1, u32, 3, 4)];
  const [route] = await eventsOf(
    announce(
      attribute(1, u8(2)),
      attribute(2, ...path),
      attribute(99, u8(1, 2, 3)),
      attribute(4, u32(0)),
      attribute(5, u32(0xffffffff)),
      attribute(5, u32(1)),
      attribute(8, u32(...communities)),
    ),
  );
  expect(route.attributes).toEqual({
    asPath: [1, 2, [3, 4]],
    confederationPath: [65001, [65002]],
    origin: "incomplete",
    med: 0,
    localPreference: 0xffffffff,
    communities,
  });
});

const AS4_PATH = attribute(17, segment(2, u32, 70000), segment(1, u32, 80000, 3));
const aggregator = (as: number) => attribute(7, u16(as), ip("192.0.2.7"));
const AS4_AGGREGATOR = attribute(18, u32(70000), ip("192.0.2.7"));
const [MERGED, UNMERGED] = [
  [1, 70000, [80000, 3]],
  [1, 23456, [23456, 3]],
];

test.each([
  ["replaces the tail", [AS4_PATH], MERGED],
  ["loses its confederation segments", [attribute(17, segment(3, u32, 9), AS4_PATH.subarray(3))], MERGED],
  ["counts after a four-byte aggregator", [AS4_PATH, aggregator(23456), AS4_AGGREGATOR], MERGED],
  ["counts beside AGGREGATOR alone", [AS4_PATH, aggregator(1)], MERGED],
  ["is ignored after a two-byte aggregator", [AS4_PATH, aggregator(1), AS4_AGGREGATOR], UNMERGED],
  ["is ignored if longer", [attribute(17, segment(2, u32, 5, 6, 7, 8))], UNMERGED],
  ["is ignored if malformed", [attribute(17, u8(2, 9, 0))], UNMERGED],
])("AS4_PATH %s", async (_, extra, asPath) => {
  const path = attribute(2, segment(2, u16, 1, 23456), segment(1, u16, 23456, 3));
  const inUpdate = record(16, 1, peering(u16), update([], [...extra, path], [nlri("10.1.0.0/16")]));
  const inTable = tableDump("10.1.0.0/16", "192.0.2.1", path, ...extra);
  expect(await eventsOf(inUpdate, inTable)).toMatchObject([
    { attributes: { asPath } },
    { attributes: { asPath } },
  ]);
});

test("AS4_PATH is ignored between four-byte speakers", async () => {
  expect(await eventsOf(announce(basics(), AS4_PATH))).toMatchObject([
    { attributes: { asPath: [64500, 64501] } },
  ]);
});

test.each([
  [99, 0],
  [11, 0],
  [12, 3],
  [13, 3],
  [13, 6],
  [16, 7],
  [17, 11],
])("type %i, subtype %i is skipped", async (recordType, subtype) => {
  expect(await eventsOf(record(recordType, subtype, u8(1, 2)), ROUTE)).toMatchObject([
    { type: "skipped", offset: 0, recordType, subtype },
    { type: "route" },
  ]);
});

test("the prefixes of other families are skipped, and the rest of their update is kept", async () => {
  expect(await eventsOf(announce(basics(), attribute(14, u16(1), u8(128, 12))))).toMatchObject([
    { type: "route" },
    { type: "skipped", reason: "prefixes of AFI 1, SAFI 128" },
  ]);
});

test("a KEEPALIVE and an End-of-RIB make no event", async () => {
  const bodies = [message(4), update([], [], []), update([], [unreach(2)], [])];
  expect(await eventsOf(...bodies.map((body) => record(16, 4, peering(), body)))).toEqual([]);
});
