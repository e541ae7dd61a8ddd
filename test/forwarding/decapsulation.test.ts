import { describe, expect, test } from "vitest";
import { setIpv4Checksum } from "../../src/net/ip.js";
import { siteA } from "../support/forwarder-harness.js";
import { hex, lisp, packet } from "../support/packets.js";
import { Random } from "../support/random.js";

const INBOUND = { source: "10.2.0.2", destination: "10.1.0.2" };
const INBOUND6 = { source: "2001:db8:b::2", destination: "2001:db8:a::2" };
const [NOT_ECT, ECT1, ECT0, CE] = [0, 1, 2, 3];

describe.each([INBOUND, INBOUND6])("to $destination", (base) => {
  test("the inner TTL falls to the outer, and never rises", () => {
    const delivered = siteA().fromUnderlay(
      [3, 50, 200].map((ttl) => ({ bytes: lisp(packet({ ...base, ttl: 50 })), ttl })),
    );
    expect(hex(delivered)).toEqual(hex([3, 50, 50].map((ttl) => packet({ ...base, ttl }))));
  });

  test("the DSCP is the outer header's, and the checksum stays right", () => {
    const ids = Array.from({ length: 3000 }, (_, i) => i * 23);
    const delivered = siteA().fromUnderlay(
      ids.map((id) => ({ bytes: lisp(packet({ ...base, id, tos: 0x28 })), tos: 0xb8, ttl: 7 })),
    );
    expect(hex(delivered)).toEqual(hex(ids.map((id) => packet({ ...base, id, tos: 0xb8, ttl: 7 }))));
  });

  // RFC 6040, figure 4. The columns are the outer Not-ECT, ECT(0), ECT(1) and CE.
  test.each([
    [NOT_ECT, [NOT_ECT, NOT_ECT, NOT_ECT, undefined]],
    [ECT0, [ECT0, ECT0, ECT1, CE]],
    [ECT1, [ECT1, ECT1, ECT1, CE]],
    [CE, [CE, CE, CE, CE]],
  ])("inner ECN %i combines with the outer", (inner, results) => {
    const router = siteA();
    const bytes = lisp(packet({ ...base, tos: inner }));
    const delivered = router.fromUnderlay([NOT_ECT, ECT0, ECT1, CE].map((tos) => ({ bytes, tos })));
    expect(hex(delivered)).toEqual(
      hex(results.filter((tos) => tos !== undefined).map((tos) => packet({ ...base, tos }))),
    );
    expect(router.drops()).toEqual(inner === NOT_ECT ? { "congestion-not-ect": 1 } : {});
  });
});

test.each([
  ["a nonce", "80abcdef00000000"],
  ["an echo request", "a0abcdef00000000"],
  ["status bits, which are no Instance ID", "40000000ffffffff"],
  ["versions", "100074d200000000"],
  ["the reserved bit", "0400000000000000"],
  ["instance 0 spelt out", "48000000000000ff"],
])("a header with %s is accepted", (_, header) => {
  expect(hex(siteA().fromUnderlay([lisp(packet(INBOUND), header)]))).toEqual(hex([packet(INBOUND)]));
});

test("a packet goes to its own instance, and only to that instance's EIDs", () => {
  const router = siteA();
  router.addInstance(100, ["10.1.0.0/25"]);
  const tenant = "0800000000006400";
  router.fromUnderlay([
    lisp(packet(INBOUND), tenant),
    lisp(packet(INBOUND)),
    lisp(packet({ destination: "10.1.0.200" }), tenant),
  ]);
  expect(router.delivered.map(({ instance }) => instance)).toEqual([100, 0]);
  expect(router.drops()).toEqual({ "destination-not-eid": 1 });
});

test.each([
  ["truncated-header", Buffer.alloc(0)],
  ["truncated-header", Buffer.alloc(7)],
  ["encrypted", lisp(packet(INBOUND), "0100000000000000")],
  ["unknown-instance", lisp(packet(INBOUND), "08000000ffffff00")],
  ["malformed-inner", lisp(Buffer.alloc(0))],
  ["malformed-inner", lisp(packet(INBOUND).subarray(0, 30))],
  ["malformed-inner", lisp(packet(INBOUND6).subarray(0, 39))],
  ["malformed-inner", lisp(packet(INBOUND).fill(0x44, 0, 1))],
  ["bad-inner-checksum", lisp(packet(INBOUND).fill(9, 8, 9))],
  ["destination-not-eid", lisp(packet({ destination: "10.2.0.2" }))],
  ["destination-not-eid", lisp(packet({ ...INBOUND6, destination: "2001:db8:c::1" }))],
  ["link-scope", lisp(packet({ destination: "224.0.0.1" }))],
])("drop %#: %s", (name, datagram) => {
  const router = siteA();
  expect(router.fromUnderlay([datagram])).toEqual([]);
  expect(router.drops()).toEqual({ [name]: 1 });
});

test("padding after the inner packet is left behind", () => {
  expect(hex(siteA().fromUnderlay([Buffer.concat([lisp(packet(INBOUND)), Buffer.alloc(9)])]))).toEqual(
    hex([packet(INBOUND)]),
  );
});

test("each datagram of a train is judged alone, however many trains there are", () => {
  const router = siteA();
  const good = packet(INBOUND);
  const short = packet({ ...INBOUND, payload: Buffer.of(1) });
  const train = Buffer.concat([...Array(60).fill(good), packet(), short].map((inner) => lisp(inner)));
  const delivered = router.fromUnderlay(Array(32).fill({ bytes: train, segmentBytes: good.length + 8 }));
  expect(hex(delivered)).toEqual(
    hex(
      Array(32)
        .fill([...Array(60).fill(good), short])
        .flat(),
    ),
  );
  expect(router.drops()).toEqual({ "destination-not-eid": 32 });
});

test("every damaged datagram is delivered or counted", () => {
  const random = new Random(3);
  const router = siteA();
  const originals = [INBOUND, INBOUND6].map((spec) => lisp(packet(spec)));
  const delivered = router.fromUnderlay(
    Array.from({ length: 30_000 }, () => random.damage(random.pick(originals))),
  ).length;
  expect(delivered).toBeGreaterThan(1000);
  expect(delivered + Object.values(router.drops()).reduce((a, b) => a + b)).toBe(30_000);
});

test.each([INBOUND, INBOUND6])(
  "a train to $destination fares as its datagrams do alone, whichever bit differs",
  (base) => {
    const random = new Random(4);
    const [together, alone] = [siteA(), siteA()];
    const make = () => lisp(packet({ ...base, id: random.word() & 0xffff, tos: ECT0 }), "0800000000000000");
    for (let bit = 0; bit < 8 * 48; bit++) {
      for (const mended of [false, true]) {
        const datagrams = Array.from({ length: 6 }, make);
        const odd = datagrams[bit % 6];
        odd[bit >> 3] ^= 0x80 >> (bit & 7);
        if (mended && base === INBOUND) setIpv4Checksum(new DataView(odd.buffer, odd.byteOffset), 8);
        const outer = { ttl: 9, tos: 0xb8 | CE };
        const train = { bytes: Buffer.concat(datagrams), segmentBytes: odd.length, ...outer };
        expect(hex(together.fromUnderlay([train]))).toEqual(
          hex(alone.fromUnderlay(datagrams.map((bytes) => ({ bytes, ...outer })))),
        );
      }
    }
    expect(together.drops()).toEqual(alone.drops());
  },
);
