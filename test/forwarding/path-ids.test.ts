import { expect, test } from "vitest";
import { parseConfig } from "../../src/config/config.js";
import { Address } from "../../src/net/address.js";
import { Prefix } from "../../src/net/prefix.js";
import { withClassBits } from "../../src/router/steering.js";
import { Instance, InstanceFlag } from "../../src/tables/shared.js";
import { Harness } from "../support/forwarder-harness.js";
import { hex, lisp, packet, V6 } from "../support/packets.js";

const NEXT = "203.0.113.2";
const FROM = [Prefix.from("2001:db8::/32"), Prefix.from("198.51.100.8/29")];
const withId = (id: number) => `08000000${id.toString(16).padStart(6, "0")}00`;
const swap = (pathId: number, address = NEXT) =>
  ({ action: "swap", address: Address.from(address), pathId }) as const;

function transit() {
  const router = new Harness(undefined, 0, []);
  router.pathIds.set(0x800005, swap(0x800009), FROM);
  router.pathIds.set(0x800006, swap(0), FROM);
  return router;
}

test("a swap writes a header of its own, lowers the outer TTL, and leaves the inner packet alone", () => {
  const router = transit();
  const inner = packet({ ttl: 9, tos: 2 });
  const headers = ["a812345680000500", withId(0x800006)];
  expect(
    router.fromUnderlay(headers.map((header) => ({ bytes: lisp(inner, header), ttl: 50, tos: 0xbb }))),
  ).toEqual([]);
  expect(router.sent).toMatchObject(
    ["0800000080000900", "0000000000000000"].map((header) => ({
      header,
      remote: NEXT,
      ttl: 49,
      tos: 0xbb,
      inner,
    })),
  );
  expect(router.counters()["swapped-packets"]).toBe(2);
});

test("each flow keeps one source port, and the flows spread over them", () => {
  const router = transit();
  const flows = Array.from({ length: 200 }, (_, i) =>
    lisp(packet({ sourcePort: 1000 + i }), withId(0x800005)),
  );
  const ports = () => (router.fromUnderlay(flows), router.sent.map(({ port }) => port));
  expect(ports()).toEqual(ports());
  expect(new Set(ports()).size).toBeGreaterThan(50);
});

test("a packet that the next link refuses goes in outer fragments, still swapped", () => {
  const router = transit();
  router.mtu = 1000;
  const inner = packet({ payload: Buffer.alloc(1300) });
  router.fromUnderlay([{ bytes: lisp(inner, withId(0x800005)), ttl: 5 }]);
  expect(router.sent).toMatchObject([{ port: -1, ttl: 4, header: withId(0x800009), inner }]);
});

test.each([
  ["unknown-path-id", { id: 0x800007 }],
  ["unknown-instance", { id: 7 }],
  ["path-id-not-allowed", { from: "198.51.100.16" }],
  // The first word of the permitted IPv6 prefix.
  ["path-id-not-allowed", { from: "32.1.13.184" }],
  ["path-id-not-allowed", { from: "2001:db9::1" }],
  ["ttl-expired", { ttl: 1, from: "2001:db8::1" }],
  ["malformed-inner", { inner: Buffer.alloc(30) }],
])("%s is counted for %o", (drop, { id = 0x800005, inner = packet(), ...outer }) => {
  const router = transit();
  expect([router.fromUnderlay([{ bytes: lisp(inner, withId(id)), ...outer }]), router.sent]).toEqual([
    [],
    [],
  ]);
  expect(router.drops()).toEqual({ [drop]: 1 });
});

test("delivery takes any destination, to an instance or a neighbour, with the outer TTL", () => {
  const router = transit();
  router.addInstance(7, []);
  const handOver = router.addNeighbour(["198.18.0.1"]);
  router.tables.words[handOver.neighbour.record + Instance.Flags] = 1;
  router.pathIds.set(1, { action: "deliver", instance: 7 }, FROM);
  router.pathIds.set(2, handOver, FROM);
  const datagrams = [1, 2].flatMap((id) =>
    [{}, V6].map((spec) => ({ bytes: lisp(packet(spec), withId(id)), ttl: 7 })),
  );
  expect(hex(router.fromUnderlay(datagrams))).toEqual(
    hex([{}, V6, {}].map((spec) => packet({ ...spec, ttl: 7 }))),
  );
  expect(router.delivered.map(({ instance }) => instance)).toEqual([7, 7, "198.18.0.1"]);
  expect(router.drops()).toEqual({ "no-path": 1 });
});

test("the last transit router sends to its stubs, and nowhere else", () => {
  const router = transit().map("10.3.0.0/16", [NEXT]);
  router.pathIds.set(1, { action: "to-stub", instance: 0 }, FROM);
  router.pathIds.setStub(Prefix.from("10.2.0.0/16"), swap(0, "203.0.113.9"));
  router.fromUnderlay(
    ["10.2.0.2", "10.3.0.2"].map((destination) => lisp(packet({ destination }), withId(1))),
  );
  expect(router.sent).toMatchObject([{ remote: "203.0.113.9", header: "0000000000000000" }]);
  expect(router.drops()).toEqual({ "no-mapping": 1 });
});

test("IDs with one next router share a rule, which goes with the last of them", () => {
  const { pathIds, pool, paths } = new Harness();
  const empty = pool.bytesInUse;
  pathIds.set(0xffffff, swap(1), FROM);
  const one = pool.bytesInUse;
  for (let id = 4000; id < 5000; id++) pathIds.set(id, swap(id + 1), FROM);
  const entries = [...pathIds.entries()];
  expect([pool.bytesInUse, entries.length, entries[0].step.pathId, entries.at(-1).id]).toEqual([
    one,
    1001,
    4001,
    0xffffff,
  ]);
  for (const { id } of entries) pathIds.delete(id);
  pathIds.delete(0);
  expect([pool.bytesInUse, pathIds.size, paths.size, pathIds.isTaken(0)]).toEqual([empty, 0, 0, true]);
});

test.each(["weights", "sociable"])(
  "under %s, a class keeps to its own Path-IDs while one works",
  (policy) => {
    const config = parseConfig(`
    locators: 192.0.2.10
    eids: 10.1.0.0/24
    mappings:
      prefix: 10.2.0.0/24
      locators:
        - { address: ${NEXT}, path-id: 1 }
        - { address: ${NEXT}, path-id: 2, classes: [voice, lab], priority: 2 }
        - { address: ${NEXT}, path-id: 3, classes: backup }
    route-control:
      policy: ${policy}
      classes: [{ name: voice, dscp: 46 }, { name: backup, ports: 873 }, { name: lab, sources: 10.1.0.128/25 }]`);
    const router = new Harness(["192.0.2.10"], 0, undefined, { config, random: () => 0 });
    router.caches.get(0).set(config.mappings[0].prefix, withClassBits(config, config.mappings[0].locators));
    const packets = [{}, { tos: 46 << 2 }, { sourcePort: 873 }, { source: "10.1.0.200" }].map((spec) =>
      packet(spec),
    );
    const ids = () => router.fromSite(packets).map(({ header }) => parseInt(header.slice(8, 14), 16));
    expect(ids()).toEqual([1, 2, 3, 2]);
    const { pair } = router.paths.all().find(({ pair }) => pair.pathId === 2);
    pair.report = { ...pair.report, state: "down" };
    router.paths.reportsChanged([pair]);
    expect(ids()).toEqual([1, 1, 3, 1]);
  },
);

test("a miss can follow the host's routes while it is being resolved", () => {
  const router = new Harness(undefined, InstanceFlag.Resolves | InstanceFlag.MissesNatively);
  router.fromSite([packet(), packet()]);
  expect([router.delivered.length, router.notices().length, router.counters()["held-packets"]]).toEqual([
    2, 1, 0,
  ]);
  expect(router.map("10.2.0.0/24", [NEXT]).fromSite([packet()])).toHaveLength(1);
});
