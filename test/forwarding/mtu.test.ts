import { expect, test } from "vitest";
import { siteA, type Sent } from "../support/forwarder-harness.js";
import {
  DF,
  hex,
  MF,
  onesSum,
  packet,
  pseudoHeader,
  segmentsOf,
  TCP,
  UDP,
  V6,
  type PacketSpec,
} from "../support/packets.js";
import { Random } from "../support/random.js";

const random = new Random(4);
const ofLength = (length: number, spec: PacketSpec = {}) =>
  packet({ ...spec, payload: random.bytes(length - packet({ ...spec, payload: Buffer.alloc(0) }).length) });
const superPacket = (spec: PacketSpec, segmentBytes: number) => ({
  bytes: packet({ ...spec, partial: true }),
  segmentBytes,
  protocol: spec.protocol ?? UDP,
  transport: spec.source ? 40 : 20,
});

/** Checks each fragment, and returns the IP payloads that they add up to. */
function reassemble(sent: Sent[], mtu: number) {
  const payloads: Buffer[] = [];
  let parts: Buffer[] = [];
  for (const { inner } of sent) {
    const headerBytes = 4 * (inner[0] & 15);
    const field = inner.readUInt16BE(6);
    expect(inner.length).toBeLessThanOrEqual(mtu);
    expect([inner.readUInt16BE(2), onesSum(inner.subarray(0, headerBytes))]).toEqual([inner.length, 0xffff]);
    expect(8 * (field & 0x1fff)).toBe(Buffer.concat(parts).length);
    parts.push(inner.subarray(headerBytes));
    if (field & MF) continue;
    payloads.push(Buffer.concat(parts));
    parts = [];
  }
  return hex(payloads);
}

const payloadsOf = (packets: Buffer[]) => hex(packets.map((bytes) => bytes.subarray(4 * (bytes[0] & 15))));

test.each([
  ["198.51.100.10", 1464],
  ["2001:db8:2::10", 1444],
])("over %s, IPv4 with DF beyond %i bytes is answered with Fragmentation Needed", (remote, mtu) => {
  const router = siteA().map("10.2.0.0/24", [remote]);
  const big = ofLength(mtu + 1);
  expect(router.fromSite([ofLength(mtu), big]).map(({ inner }) => inner.length)).toEqual([mtu]);

  const message = Buffer.concat([Buffer.of(3, 4, 0, 0, 0, 0, mtu >> 8, mtu & 255), big.subarray(0, 548)]);
  message.writeUInt16BE(0xffff - onesSum(message), 2);
  const expected = packet({
    source: "10.2.0.2",
    destination: "10.1.0.2",
    protocol: 1,
    fragment: 0,
    payload: message,
  });
  expect(hex(router.delivered.map(({ bytes }) => bytes))).toEqual(hex([expected]));
  expect(router.drops()).toEqual({ "too-big": 1 });
});

test("IPv6 is answered with Packet Too Big", () => {
  const router = siteA();
  const big = ofLength(1465, V6);
  expect(router.fromSite([big])).toEqual([]);
  const message = Buffer.concat([Buffer.of(2, 0, 0, 0, 0, 0, 1464 >> 8, 1464 & 255), big.subarray(0, 1232)]);
  message.writeUInt16BE(
    0xffff - onesSum(pseudoHeader(big.subarray(8, 24), big.subarray(24, 40), 58, 1240), message),
    2,
  );
  const expected = packet({ source: V6.destination, destination: V6.source, protocol: 58, payload: message });
  expect(hex(router.delivered.map(({ bytes }) => bytes))).toEqual(hex([expected]));
});

test("no ICMP error answers an ICMP error, or a later fragment", () => {
  const router = siteA();
  const icmp = (type: number, spec: PacketSpec) => packet({ ...spec, payload: Buffer.alloc(1480, type) });
  router.fromSite([
    icmp(3, { protocol: 1 }),
    icmp(1, { ...V6, protocol: 58 }),
    ofLength(1500, { fragment: DF | 5 }),
  ]);
  expect(router.delivered).toEqual([]);
  router.fromSite([icmp(8, { protocol: 1 }), icmp(128, { ...V6, protocol: 58 })]);
  expect(router.delivered).toHaveLength(2);
});

test.each([1, 2 ** 31 - 150])("ICMP is limited for each flow and overall, from time %i", (startMs) => {
  const router = siteA();
  const answers = (afterMs: number, ports: number[]) => {
    router.nowMs = startMs + afterMs;
    router.fromSite(ports.map((sourcePort) => packet({ sourcePort, payload: Buffer.alloc(1472) })));
    return router.delivered.length;
  };
  const flood = Array(50).fill(1);
  expect([
    answers(0, flood),
    answers(99, flood),
    answers(99, [2]),
    answers(100, flood),
    answers(300, flood),
  ]).toEqual([4, 0, 1, 1, 2]);
  expect(
    answers(
      5000,
      Array.from({ length: 500 }, (_, i) => i),
    ),
  ).toBe(100);
  expect(router.counters()).toMatchObject({ "icmp-sent": 108, "icmp-suppressed": 701 - 108 });
});

test.each([
  [1500, [764, 756]],
  [4000, [1348, 1348, 1344]],
])("IPv4 of %i bytes without DF leaves in equal fragments, on one port", (length, sizes) => {
  const router = siteA();
  const big = ofLength(length, { fragment: 0 });
  const [small, ...sent] = router.fromSite([packet(), big]);
  expect(sent.map(({ inner, port }) => [inner.length, port])).toEqual(
    sizes.map((size) => [size, small.port]),
  );
  expect(reassemble(sent, 1464)).toEqual(payloadsOf([big]));
});

test("a fragment is fragmented further, and only copied options are repeated", () => {
  const options = Buffer.of(0x07, 3, 4, 0x94, 4, 0, 0, 0);
  const sent = siteA().fromSite([ofLength(1500, { fragment: MF | 100, options, raw: true })]);
  expect(sent.map(({ inner }) => inner.readUInt16BE(6))).toEqual([MF | 100, MF | 192]);
  expect(hex(sent.map(({ inner }) => inner.subarray(20, 28)))).toEqual([
    "0703049404000000",
    "0101019404000000",
  ]);
});

test.each([1500, 700, 300])(
  "a full batch of the largest packets is fragmented whole for an MTU of %i",
  (mtu) => {
    const router = siteA();
    router.mtu = mtu;
    const spec = { fragment: 0, payload: random.bytes(65_000) };
    const sent = router.fromSite(
      Array(8)
        .fill([packet(spec), superPacket(spec, 1472), superPacket(spec, 560)])
        .flat(),
    );
    const expected = [packet(spec), ...segmentsOf(spec, 1472), ...segmentsOf(spec, 560)];
    expect(reassemble(sent, Math.max(mtu - 36, 576))).toEqual(payloadsOf(Array(8).fill(expected).flat()));
    expect(router.drops()).toEqual({});
  },
);

test("a smaller MTU is learned from a refused send, and the source is told of that very packet", () => {
  const router = siteA();
  router.mtu = 1400;
  const spec = { protocol: TCP, payload: random.bytes(2900) };
  const sent = router.fromSite([superPacket(spec, 1400)]);
  expect(hex(sent.map(({ inner }) => inner))).toEqual(hex(segmentsOf(spec, 1400).slice(2)));
  expect(router.delivered.map(({ bytes }) => bytes.readUInt16BE(26))).toEqual([1364, 1364]);
  expect(router.drops()).toEqual({ "too-big": 2 });

  router.mtu = 1500;
  expect(router.fromSite([ofLength(1464)])).toEqual([]);
  router.paths.recheck();
  expect(router.fromSite([ofLength(1464)])).toHaveLength(1);
});

test("below the minimum MTU, the outer packet is fragmented instead", () => {
  const router = siteA();
  router.mtu = 1280;
  const sent = router.fromSite([ofLength(1244, V6), ofLength(1280, V6), ofLength(1281, V6)]);
  expect(sent.map(({ inner, port }) => [inner.length, port === -1])).toEqual([
    [1244, false],
    [1280, true],
  ]);
  expect(router.delivered.map(({ bytes }) => bytes.readUInt32BE(44))).toEqual([1280]);
});

test("damaged oversize packets never leave above the MTU", () => {
  const router = siteA();
  const originals = [
    ofLength(1600, { fragment: 0, options: Buffer.of(7, 3, 4, 1) }),
    ofLength(1600),
    ofLength(1600, V6),
  ];
  const sent = router.fromSite(Array.from({ length: 5000 }, () => random.damage(random.pick(originals), 28)));
  expect(sent.length).toBeGreaterThan(500);
  expect(Math.max(...sent.map(({ inner }) => inner.length))).toBeLessThanOrEqual(1464);
});
