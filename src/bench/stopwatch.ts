/**
 * `stopwatch FILE`: starts a router, times the packet path's TypeScript on that router's tables, and prints Timings
 * in JSON.
 */
import { SILENT } from "../base/log.js";
import { median } from "../base/statistics.js";
import { loadConfig } from "../config/config.js";
import { DeliveryQueue } from "../forwarding/delivery-queue.js";
import { Dispatcher } from "../forwarding/dispatcher.js";
import { Encapsulator } from "../forwarding/encapsulator.js";
import { Batch, Incoming, Outgoing, Packet, type PacketIo } from "../forwarding/packet-io.js";
import { Reporter } from "../forwarding/reporter.js";
import { createPacketIo } from "../host/binding.js";
import { Address, type Family } from "../net/address.js";
import { Ipv4, Protocol, Udp } from "../net/ip.js";
import type { DataPlane } from "../router/data-plane.js";
import { Router } from "../router/router.js";
import { tuneV8 } from "../router/v8-settings.js";
import { entryOf, lookupBatch, setAddress, setRest } from "../tables/batch-lookup.js";
import { Count } from "../tables/counters.js";
import { lookup } from "../tables/prefix-lookup.js";
import { rootOf, Tries } from "../tables/shared.js";
import { randomHits } from "./prefix-table.js";
import { FAR, NEAR } from "./testbed.js";

export interface LookupNs {
  /** As a forwarder looks up the packets of one read. */
  batched: number;
  singly: number;
}

export interface Timings {
  tablesMb: number;
  /** Null if the table has no prefix of the family. */
  lookupNs: Record<`ipv${Family}`, LookupNs | null>;
  /** For 900 flows to the far host or, with a list file, for packets that each go to a random prefix. */
  decisionNs: number;
}

const HITS = 1 << 20;
const PASSES = 9;
const BATCH_PACKETS = 256;
const FLOWS = 900;
const PACKET_BYTES = 46;
const SLOT_BYTES = 128;

tuneV8();
// The default, whatever the lab needed for its probes.
const config = { ...loadConfig(process.argv[2]), network: "public" } as const;
const log = { ...SILENT, error: console.error };
const router = await Router.start(config, () => config, log, console.error);
if (!router.tunnel) throw new Error("the router forwards nothing");
const { dataPlane } = router.tunnel;
dataPlane.keepHouse();
const prefixes = config.listed?.prefixes() ?? [];
const [hits4, hits6] = [4, 6].map((family) => {
  const own = prefixes.filter((prefix) => prefix.family === family);
  return own.length > 0 ? randomHits(own, HITS) : new Int32Array();
});
const timings: Timings = {
  tablesMb: dataPlane.pool.bytesReserved / 1e6,
  lookupNs: { ipv4: lookupNs(dataPlane, 4, hits4), ipv6: lookupNs(dataPlane, 6, hits6) },
  decisionNs: decisionNs(
    dataPlane,
    config.listed ? hits4 : new Int32Array(HITS).fill(Address.from(FAR.host).words[0]),
  ),
};
console.log(JSON.stringify(timings));
await router.stop();

function nsEach(pass: () => void): number {
  const passes = Array.from({ length: PASSES }, () => {
    const startMs = performance.now();
    pass();
    return (1e6 * (performance.now() - startMs)) / HITS;
  });
  return median(passes);
}

function lookupNs({ tables, instances }: DataPlane, family: Family, hits: Int32Array): LookupNs | null {
  if (hits.length === 0) return null;
  const { words } = tables;
  const root = rootOf(words, instances[0].table.record, Tries.MapCache, family);
  const timed = (countMisses: () => number): number =>
    nsEach(() => {
      if (countMisses() > 0) throw new Error("a lookup missed");
    });
  return {
    batched: timed(() => missesInBatches(words, root, hits)),
    singly: timed(() => missesSingly(words, root, hits)),
  };
}

function missesInBatches(words: Int32Array, root: number, hits: Int32Array): number {
  const size = (hits.length / HITS) | 0;
  let misses = 0;
  for (let at = 0; at < hits.length;) {
    for (let i = 0; i < BATCH_PACKETS; i++, at += size) {
      setAddress(i, root, hits[at]);
      if (size > 1) setRest(i, hits[at + 1], hits[at + 2], hits[at + 3]);
    }
    lookupBatch(words, BATCH_PACKETS);
    for (let i = 0; i < BATCH_PACKETS; i++) if (entryOf(i) === 0) misses++;
  }
  return misses;
}

function missesSingly(words: Int32Array, root: number, hits: Int32Array): number {
  const size = (hits.length / HITS) | 0;
  let misses = 0;
  for (let at = 0; at < hits.length; at += size) if (lookup(words, root, hits, at) === 0) misses++;
  return misses;
}

/** All that a forwarder does between `readTun` and `sendUdp`, and its counting afterwards. No packet is sent. */
function decisionNs({ tables, instances }: DataPlane, destinations: Int32Array): number {
  const batch = new Batch();
  const { incoming, outgoing, view } = batch;
  for (let i = 0, start = SLOT_BYTES; i < BATCH_PACKETS; i++, start += SLOT_BYTES) {
    incoming.set([start, PACKET_BYTES], i * Incoming.Words + Packet.Start);
    outgoing[i * Outgoing.Words + Outgoing.Sent] = 1;
    view.setInt32(start, 0x45000000 | PACKET_BYTES);
    view.setUint8(start + Ipv4.Ttl, 64);
    view.setUint8(start + Ipv4.Protocol, Protocol.Udp);
    view.setInt32(start + Ipv4.Source, Address.from(NEAR.host).words[0]);
    view.setUint16(start + Ipv4.HeaderBytes + Udp.DestinationPort, 9);
  }
  const io: PacketIo = { ...createPacketIo(batch), sendUdp: () => 0 };
  const context = { index: 0, tables, batch, io };
  const dispatcher = new Dispatcher(context, new DeliveryQueue(context), new Reporter(context));
  const encapsulator = new Encapsulator(context, dispatcher);
  const [counters] = tables.counters;
  const before = counters[Count.EncapsulatedPackets];

  const ns = nsEach(() => {
    for (let number = 0; number < HITS;) {
      for (let i = 0, start = SLOT_BYTES; i < BATCH_PACKETS; i++, start += SLOT_BYTES, number++) {
        view.setInt32(start + Ipv4.Destination, destinations[number]);
        view.setUint16(start + Ipv4.HeaderBytes, number % FLOWS);
      }
      encapsulator.encapsulate(instances[0].table.record, BATCH_PACKETS);
    }
  });
  // A few of a table's addresses may be link-local.
  if (counters[Count.EncapsulatedPackets] - before < 0.99 * PASSES * HITS)
    throw new Error("the packets were not encapsulated");
  return ns;
}
