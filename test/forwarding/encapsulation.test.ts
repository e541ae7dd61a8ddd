import { expect, test } from "vitest";
import { Setting } from "../../src/tables/shared.js";
import { Errno } from "../../src/forwarding/packet-io.js";
import { siteA } from "../support/forwarder-harness.js";
import { hex, lisp, MF, packet, segmentsOf, TCP, UDP, V6, type PacketSpec } from "../support/packets.js";
import { Random } from "../support/random.js";

const random = new Random(2);
const portsOf = (packets: Buffer[]) =>
  new Set(
    siteA()
      .fromSite(packets)
      .map(({ port }) => port),
  );
const times = <T>(count: number, make: (i: number) => T) => Array.from({ length: count }, (_, i) => make(i));

test.each([
  [{}, "198.51.100.10", "192.0.2.10"],
  [{}, "2001:db8:2::10", "2001:db8:1::10"],
  [V6, "198.51.100.10", "192.0.2.10"],
  [V6, "2001:db8:2::10", "2001:db8:1::10"],
])("%j to %s goes untouched behind a zero header, with TTL, DSCP and ECN copied", (spec, remote, local) => {
  const router = siteA().map("10.2.0.0/24", [remote]).map("2001:db8:b::/64", [remote]);
  const inner = packet({ ...spec, ttl: 17, tos: 0xbb });
  expect(router.fromSite([inner])).toMatchObject([
    { local, remote, ttl: 17, tos: 0xbb, header: "0000000000000000", inner },
  ]);
});

test("the longest prefix wins", () => {
  const router = siteA().map("10.2.0.128/25", ["203.0.113.1"]).map("0.0.0.0/0", ["203.0.113.2"]);
  const sent = router.fromSite(
    ["10.2.0.127", "10.2.0.128", "10.3.0.1"].map((destination) => packet({ destination })),
  );
  expect(sent.map(({ remote }) => remote)).toEqual(["198.51.100.10", "203.0.113.1", "203.0.113.2"]);
});

test("an instance has its own mappings and ID, and a Path-ID takes the ID's place", () => {
  const router = siteA();
  router.addInstance(0xabcdef, ["10.1.0.0/24"]);
  router
    .map("10.2.0.0/24", ["203.0.113.1"], 0xabcdef)
    .map("10.3.0.0/24", [{ address: "203.0.113.2", pathId: 0x800005 }]);
  expect(router.fromSite([packet()], 0xabcdef)).toMatchObject([
    { remote: "203.0.113.1", header: "08000000abcdef00" },
  ]);
  expect(router.fromSite([packet({ destination: "10.3.0.1" })])).toMatchObject([
    { header: "0800000080000500" },
  ]);
  expect(router.fromSite([packet({ destination: "10.3.0.1" })], 0xabcdef)).toEqual([]);
});

const inLisp = (inner: Buffer) => packet({ destinationPort: 4341, payload: lisp(inner) });

test.each([
  ["source-not-eid", packet({ source: "10.9.0.1" })],
  ["source-not-eid", packet({ ...V6, source: "2001:db8:c::1" })],
  ["no-mapping", packet({ destination: "10.9.0.1" })],
  ["link-scope", packet({ destination: "224.0.0.5" })],
  ["link-scope", packet({ destination: "255.255.255.255" })],
  ["link-scope", packet({ ...V6, destination: "ff02::1" })],
  ["link-scope", packet({ ...V6, destination: "fe80::1" })],
  ["ttl-expired", packet({ ttl: 0 })],
  ["too-many-headers", inLisp(inLisp(packet()))],
  ["malformed-packet", packet().subarray(0, 25)],
  ["malformed-packet", Buffer.alloc(60, 0x55)],
  [
    "malformed-packet",
    { bytes: packet({ payload: random.bytes(900) }), segmentBytes: 300, protocol: TCP, transport: 20 },
  ],
])("drop %#: %s", (name, item) => {
  const router = siteA();
  expect(router.fromSite([item])).toEqual([]);
  expect(router.drops()).toEqual({ [name]: 1 });
});

test("a second LISP header is allowed", () => {
  expect(siteA().fromSite([inLisp(packet())])).toHaveLength(1);
});

test("a super-packet counts as its segments, whether sent or dropped", () => {
  const spec = { protocol: TCP, payload: random.bytes(2500) };
  const superPacket = (change = {}) => ({
    bytes: packet({ ...spec, ...change, partial: true }),
    segmentBytes: 1000,
    protocol: TCP,
    transport: 20,
  });
  const router = siteA();
  const sent = router.fromSite([superPacket(), superPacket({ destination: "10.9.0.1" })]);
  expect(hex(sent.map(({ inner }) => inner))).toEqual(hex(segmentsOf(spec, 1000)));
  router.sendError = Errno.Again;
  router.fromSite([superPacket()]);
  router.sendError = 1;
  router.fromSite([packet()]);
  expect(router.counters()).toMatchObject({ "encapsulated-packets": 3, "encapsulated-bytes": 2500 + 3 * 52 });
  expect(router.drops()).toEqual({ "no-mapping": 3, "send-buffer-full": 3, "send-failed": 1 });
});

test.each([{}, V6])("a flow keeps one source port, and flows spread over all, %j", (base) => {
  expect(
    portsOf(times(50, (i) => packet({ ...base, id: i, ttl: 9 + i, payload: random.bytes(i) }))).size,
  ).toBe(1);
  for (const protocol of [TCP, UDP]) {
    expect(portsOf(times(900, (i) => packet({ ...base, protocol, sourcePort: 40_000 + i }))).size).toBe(64);
  }
  expect(portsOf(times(900, () => packet({ ...base, protocol: 132, payload: random.bytes(12) }))).size).toBe(
    64,
  );
  expect(portsOf(times(50, () => packet({ ...base, protocol: 47, payload: random.bytes(12) }))).size).toBe(1);
});

test("the fragments of a datagram stay together", () => {
  const raw = () => ({ raw: true, payload: random.bytes(64) });
  expect(portsOf([MF, MF | 8, 16].map((fragment) => packet({ ...raw(), fragment }))).size).toBe(1);
  const fragment6 = (field: number) =>
    packet({ ...V6, ...raw(), firstHeader: 44, options: Buffer.of(UDP, 0, 0, field, 0, 0, 0, 7) });
  expect(portsOf([1, 65, 128].map(fragment6)).size).toBe(1);
});

test("ports are found behind IPv4 options and IPv6 extension headers", () => {
  const hopByHop = [43, 0, 1, 4, 0, 0, 0, 0];
  const routing = [44, 1, ...Array(14).fill(0)];
  const atomicFragment = [51, 0, 0, 0, 0, 0, 0, 1];
  const authentication = [60, 4, ...Array(22).fill(0)];
  const destination = [UDP, 0, 1, 4, 0, 0, 0, 0];
  const chain = Buffer.from([hopByHop, routing, atomicFragment, authentication, destination].flat());
  const cases: [PacketSpec, PacketSpec][] = [
    [{}, { options: Buffer.of(1, 1, 1, 0) }],
    [V6, { firstHeader: 0, options: chain }],
  ];
  for (const [base, extra] of cases) {
    const ports = (more: PacketSpec) =>
      siteA()
        .fromSite(times(30, (sourcePort) => packet({ ...base, ...more, sourcePort })))
        .map(({ port }) => port);
    expect(ports(extra)).toEqual(ports({}));
  }
});

test.each([0, 1])("every damaged packet is sent or counted (large tables: %i)", (isLarge) => {
  const router = siteA();
  router.tables.settings[Setting.LargeTables] = isLarge;
  const originals = [
    packet(),
    packet({ protocol: TCP }),
    packet({ ...V6, firstHeader: 0, options: Buffer.alloc(16) }),
    inLisp(inLisp(packet())),
  ];
  const sent = router.fromSite(times(30_000, () => random.damage(random.pick(originals)))).length;
  expect(sent).toBeGreaterThan(1000);
  expect(sent + Object.values(router.drops()).reduce((a, b) => a + b)).toBe(30_000);
});

test("a forwarder pauses between batches only while it is busy", () => {
  const router = siteA();
  const pauseAfter = (ms: number, packets: number) => {
    router.nowMs += ms;
    router.fromSite(times(packets, () => packet()));
    router.fromSite([packet()]);
    return router.pauseUs;
  };
  expect([pauseAfter(2, 5), pauseAfter(2, 200), pauseAfter(2, 5), pauseAfter(50, 200)].map(Boolean)).toEqual([
    false,
    true,
    false,
    false,
  ]);
});
