import { expect, test } from "vitest";
import { seededRandom } from "../../src/base/random.js";
import { Prefix } from "../../src/net/prefix.js";
import { PrefixMap } from "../../src/net/prefix-map.js";
import { mappingSystemCosts } from "../../src/planning/cache/mapping-systems.js";
import { popularityOf, predictionError } from "../../src/planning/cache/popularity.js";
import { replayCache } from "../../src/planning/cache/replay.js";
import { Trace } from "../../src/planning/cache/trace.js";
import { u32 } from "../mrt/records.js";
import { scratchFile } from "../support/files.js";
import { packet } from "../support/packets.js";

const quiet = () => undefined;

function traceOf(content: string | Buffer, { prefixes = [], eids = [] } = {}) {
  const table = new PrefixMap<Prefix>();
  for (const prefix of prefixes.map(Prefix.from)) table.set(prefix, prefix);
  return Trace.read(scratchFile(content), { table, eids: eids.map(Prefix.from), progress: quiet });
}

const replay = (trace: Trace, changes = {}) =>
  replayCache(
    trace,
    { limit: Infinity, idleTimeoutMs: 600_000, ttlMinutes: 15, lookupMs: 100, ...changes },
    quiet,
  );

test("packets miss until the answer comes, and again once the entry has been idle", async () => {
  const trace = await traceOf("700,10.2.0.9\n0,10.2.0.1\n0.05,10.2.0.2\n0.2,10.2.0.1\n1,10.3.0.1");
  expect(replay(trace)).toMatchObject({ peakEntries: 2, missRate: 4 / 5, mapRequests: 3 });
  expect(replay(trace, { idleTimeoutMs: 800_000 })).toMatchObject({ missRate: 3 / 5, mapRequests: 2 });
});

test("a busy flow is refreshed without a miss, and a scan does not evict it", async () => {
  const scan = Array.from({ length: 200 }, (_, i) => `${100 + 2 * i},10.9.${i}.1`);
  const trace = await traceOf(["0,10.2.0.1,9000,1001,1000", ...scan].join("\n"));
  expect(replay(trace, { limit: 5 })).toMatchObject({
    missRate: 201 / 1201,
    mapRequests: 202,
    refreshes: 1,
    evictions: 196,
  });
});

test("a capture's outgoing packets are counted by their longest match", async () => {
  const frames = [
    ["10.1.0.2", "10.2.1.1"],
    ["10.1.0.2", "10.2.2.1"],
    ["10.2.2.1", "10.1.0.2"],
    ["10.1.0.2", "224.0.0.1"],
    ["10.1.0.2", "11.0.0.1"],
  ].map(([source, destination], i) => {
    const bytes = packet({ source, destination });
    return Buffer.concat([u32(i, 0, bytes.length, bytes.length), bytes]);
  });
  const pcap = Buffer.concat([u32(0xa1b2c3d4, 0x20004, 0, 0, 65535, 101), ...frames]);
  const { destinations, skipped } = await traceOf(pcap, {
    prefixes: ["10.0.0.0/8", "10.2.0.0/16"],
    eids: ["10.1.0.0/24"],
  });
  expect([skipped, ...destinations.map(({ prefix, packets }) => `${prefix} ${packets}`)]).toEqual([
    2,
    "10.2.0.0/16 2",
    "11.0.0.0/24 1",
  ]);
});

test("popularity ranks by volume, and ends the list where forecasts fail", async () => {
  expect(predictionError([100, 120, 80, 100], "lastValue")).toBeCloseTo(0.267, 3);
  expect(predictionError([0, 90, 0, 0], "lastValue")).toBe(2);
  const trace = await traceOf(
    "0,10.0.1.1,3600,999,999\n0,10.0.2.1,900,999,999\n500,10.0.3.1,400\n700,10.0.4.1,225",
  );
  const popularity = popularityOf(trace, 1);
  expect(popularity).toMatchObject({
    ranking: [{ prefix: "10.0.1.0/24" }],
    carrying90: 3,
    predictable: { lastValue: 2, lpema: 2 },
  });
  expect(popularity.zipfExponent).toBeCloseTo(2);
});

test("an iterative tree takes four round trips cold and two warm, and spares its root", () => {
  const prefixes = Array.from({ length: 200 }, (_, i) => Prefix.from(`${1 + i}.0.0.0/16`));
  const lookups = Array.from({ length: 5000 }, (_, i) => ({
    atMs: i,
    destination: { prefix: prefixes[i % 200] },
  }));
  const [ddt, iterative, recursive, alt, dht] = mappingSystemCosts(lookups, prefixes, seededRandom(1));
  expect([ddt, iterative, recursive, alt]).toMatchObject([
    { medianStretch: 1, busiestServer: 200 },
    { mostHops: 8, medianStretch: expect.closeTo(2), busiestServer: 200 },
    { mostHops: 8, busiestServer: 5000 },
    { mostHops: 6 },
  ]);
  expect(dht.mostHops).toBeGreaterThan(6);
  expect(dht.mostHops).toBeLessThanOrEqual(10);
});

test.each([
  [
    '"No.","Time","Source","Destination","Length"\n"1","0.1","Dell_aa:bb:cc","Broadcast","42"\n"2","0.2","::1","2001:db8::1","9"\n"3","0.3","10.1.0.1","10.2.0.1","9"',
  ],
  ["frame.time_epoch\tip.dst\tipv6.dst\n1\t\t\n2\t\t2001:db8::1\n3\t192.0.2.1,10.2.0.1\t"],
  [
    "ts,da,ipkt\n2024-01-01 10:00:00,224.0.0.1,1\n2024-01-01 10:00:00,2001:db8::1,1\n2024-01-01 10:00:01,10.2.0.1,1\nSummary\nflows,bytes",
  ],
])("export %# is read, less the record that is no unicast IP", async (text) => {
  const { destinations, skipped } = await traceOf(text);
  expect([skipped, ...destinations.map(({ prefix }) => String(prefix))]).toEqual([
    1,
    "2001:db8::/48",
    "10.2.0.0/24",
  ]);
});
