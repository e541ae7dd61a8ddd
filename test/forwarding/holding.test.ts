import { expect, test } from "vitest";
import { Prefix } from "../../src/net/prefix.js";
import { NoticeKind } from "../../src/tables/notices.js";
import { InstanceFlag, Verdict } from "../../src/tables/shared.js";
import { Harness } from "../support/forwarder-harness.js";
import { hex, packet, segmentsOf, TCP, V6 } from "../support/packets.js";
import { Random } from "../support/random.js";

const B = "198.51.100.10";
const itr = () => new Harness(undefined, InstanceFlag.Resolves);
const numbered = (count: number, spec = {}) =>
  Array.from({ length: count }, (_, sourcePort) => packet({ ...spec, sourcePort }));
const innersOf = (sent) => hex(sent.map(({ inner }) => inner));

test("a miss is reported once a second, with its addresses", () => {
  const router = itr();
  const noticesAt = (nowMs: number) => {
    router.nowMs = nowMs;
    router.fromSite(numbered(5, V6));
    return router
      .notices()
      .map(({ kind, source, destination }) => [kind, String(source), String(destination)]);
  };
  const notice = [NoticeKind.Miss, V6.source, V6.destination];
  expect([1, 500, 1001].map(noticesAt)).toEqual([[notice], [], [notice]]);
});

test("a packet that finds the new entry does not overtake those still held", () => {
  const router = itr();
  const packets = numbered(6);
  router.fromSite(packets.slice(0, 3));
  expect(innersOf(router.map("10.2.0.0/24", [B]).fromSite(packets.slice(3)))).toEqual(hex(packets));
});

test("a held super-packet is cut, and a held packet that is too big is answered, when the mapping comes", () => {
  const router = itr();
  const spec = { protocol: TCP, payload: new Random(1).bytes(5000) };
  router.fromSite([
    { bytes: packet({ ...spec, partial: true }), segmentBytes: 1000, protocol: TCP, transport: 20 },
    packet(spec),
  ]);
  expect(innersOf(router.map("10.2.0.0/24", [B]).wake())).toEqual(hex(segmentsOf(spec, 1000)));
  expect([router.delivered.length, router.drops()]).toEqual([1, { "too-big": 1 }]);
});

test("packets are held for 5 s", () => {
  const router = itr();
  router.fromSite(numbered(3));
  router.nowMs += 4999;
  router.wake();
  expect(router.drops()).toEqual({});
  router.nowMs += 1;
  router.wake();
  expect([router.drops(), router.map("10.2.0.0/24", [B]).wake()]).toEqual([{ unresolved: 3 }, []]);
});

test("a flood toward one destination fills only its own share", () => {
  const router = itr();
  const wanted = packet({ destination: "10.3.0.1" });
  router.fromSite([wanted, ...numbered(10_000)]);
  expect(router.drops()).toEqual({ "hold-queue-full": 10_000 - 512 });
  expect(innersOf(router.map("10.3.0.0/24", [B]).wake())).toEqual(hex([wanted]));
});

test("under churn that wraps and overflows the queue, each packet leaves whole and in order, or is counted", () => {
  const random = new Random(9);
  const router = itr();
  router.mtu = 65_535;
  const waiting = new Map<string, Buffer[]>();
  let [total, released] = [0, 0];
  for (let round = 0; round < 3000; round++) {
    router.nowMs++;
    const destination = `10.2.0.${random.below(60)}`;
    if (random.below(12) > 0) {
      const bytes = packet({
        destination,
        id: total++,
        raw: true,
        payload: Buffer.alloc(random.pick([10, 1400, 60_000]), round),
      });
      waiting.set(destination, [...(waiting.get(destination) ?? []), bytes]);
      router.fromSite([bytes]);
      continue;
    }
    const expected = waiting.get(destination) ?? [];
    const places = router
      .map(destination, [B])
      .wake()
      .map(({ inner }) => expected.findIndex((bytes) => bytes.equals(inner)));
    expect(places).toEqual(places.filter((place) => place >= 0).toSorted((a, b) => a - b));
    released += places.length;
    waiting.delete(destination);
    router.caches.get(0).delete(Prefix.from(destination));
  }
  router.nowMs += 5000;
  router.wake();
  const drops = router.drops();
  expect(Math.min(released, drops["hold-queue-full"])).toBeGreaterThan(100);
  expect(released + drops["hold-queue-full"] + drops.unresolved).toBe(total);
});

test("a natively forwarded super-packet goes back to the kernel uncut", () => {
  const router = itr();
  router.caches.get(0).set(Prefix.from("10.2.0.0/16"), Verdict.ForwardNatively);
  const spec = { protocol: TCP, payload: Buffer.alloc(5000), partial: true };
  router.fromSite([{ bytes: packet(spec), segmentBytes: 1000, protocol: TCP, transport: 20 }]);
  expect(router.delivered).toEqual([
    { instance: 0, bytes: packet({ ...spec, ttl: 65 }), segmentBytes: 1000 },
  ]);
});
