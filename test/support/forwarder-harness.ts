/** A real forwarder on real tables, with the kernel replaced by arrays and the clock by a number. */
import { SILENT } from "../../src/base/log.js";
import { Forwarder } from "../../src/forwarding/forwarder.js";
import {
  Arena,
  Batch,
  Delivery,
  Errno,
  Incoming,
  Outgoing,
  Packet,
  Report,
  type PacketIo,
} from "../../src/forwarding/packet-io.js";
import { createPacketIo } from "../../src/host/binding.js";
import { LocatorSets } from "../../src/mapping/locator-sets.js";
import { MapCache } from "../../src/mapping/map-cache.js";
import { PathIds } from "../../src/mapping/path-ids.js";
import { Paths } from "../../src/mapping/paths.js";
import { Address } from "../../src/net/address.js";
import { Prefix } from "../../src/net/prefix.js";
import { steeringOf, writeClasses } from "../../src/router/steering.js";
import { ClassTable } from "../../src/tables/classes.js";
import { COUNT_NAMES, DROP_NAMES, totalsByName } from "../../src/tables/counters.js";
import { InstanceTable } from "../../src/tables/instance-table.js";
import { takeNotices } from "../../src/tables/notices.js";
import { PathTable } from "../../src/tables/path-table.js";
import { Pool } from "../../src/tables/pool.js";
import { createSharedTables, Instance, Locator, Setting, Tries } from "../../src/tables/shared.js";

export interface Sent {
  local: string;
  /** Which of the locator's source ports; -1 for the socket that fragments. */
  port: number;
  singly: boolean;
  remote: string;
  ttl: number;
  tos: number;
  header: string;
  inner: Buffer;
}

export interface Read {
  bytes: Buffer;
  segmentBytes?: number;
  protocol?: number;
  transport?: number;
  ttl?: number;
  tos?: number;
  /** The outer source. */
  from?: string;
}

type LocatorSpec =
  | string
  | {
      address: string;
      priority?: number;
      weight?: number;
      pathId?: number;
      via?: Address[];
      reachable?: boolean;
    };

const SOCKET = 5;
const tunOf = (instance: number) => 10 + (instance % 500);

export function locator(spec: LocatorSpec) {
  const fields = typeof spec === "string" ? { address: spec } : spec;
  return { priority: 1, weight: 100, ...fields, address: Address.from(fields.address) };
}

export class Harness {
  nowMs = 1;
  /** What the kernel knows; the tables hear of a change only through `paths.recheck` or a failed send. */
  mtu = 1500;
  sendError = 0;
  pauseUs = 0;
  /** "local remote" pairs, or single addresses, that have no route. */
  readonly unroutable = new Set<string>();
  sent: Sent[] = [];
  delivered: { instance: number; bytes: Buffer; segmentBytes: number }[] = [];

  readonly tables = createSharedTables(1, 1 << 22);
  readonly pool = new Pool(this.tables.words, this.tables.epochs);
  /** Whether the uplinks are network cards. */
  physical = true;
  readonly paths: Paths;
  readonly steering;
  readonly caches = new Map<number, MapCache>();
  readonly instances = new Map<number, InstanceTable>();
  readonly locals;
  readonly pathIds: PathIds;
  /** By descriptor. */
  private readonly neighbours = new Map<number, string>();
  readonly sets;
  private readonly batch = new Batch();
  private readonly native = createPacketIo(this.batch);
  private readonly forwarder;
  private ready = 0;
  private reads = 0;

  constructor(
    locals: LocatorSpec[] = ["192.0.2.10", "2001:db8:1::10"],
    private readonly flags = 0,
    eids = ["10.1.0.0/24", "2001:db8:a::/64"],
    /** For route control. */
    control?: { config; random: () => number },
  ) {
    this.paths = new Paths(new PathTable(this.pool, this.tables.counters), {
      pathMtu: (local, remote) =>
        [`${local.address} ${remote}`, `${local.address}`, `${remote}`].some((key) =>
          this.unroutable.has(key),
        )
          ? undefined
          : this.mtu,
      splitsTrains: () => this.physical,
      nowMs: () => this.nowMs,
    });
    this.locals = locals.map((spec, i) => {
      const record = this.pool.allocate(Locator.Words);
      for (let word = 0; word < Locator.Words; word++)
        this.tables.words[record + word] = 1000 * (i + 1) + word;
      this.tables.words[record + Locator.Index] = i;
      return { ...locator(spec), record };
    });
    this.tables.ownerByFd[SOCKET] = -this.locals[0].record;
    this.steering =
      control && steeringOf(control.config, this.paths, this.locals, SILENT, { random: control.random });
    this.paths.table.classes += control?.config.routeControl.classes.length ?? 0;
    if (control) writeClasses(control.config, this.tables, new ClassTable(this.tables, this.pool));
    this.sets = new LocatorSets(this.locals, this.paths, this.steering?.routeControl);
    this.addInstance(0, eids);
    this.pathIds = new PathIds(this.tables, this.pool, this.sets, this.instances);
    this.forwarder = new Forwarder({ index: 0, tables: this.tables, batch: this.batch, io: this.io() }, 0);
  }

  addInstance(id: number, eids: string[]) {
    const table = new InstanceTable(this.tables, this.pool, id, [tunOf(id)]);
    table.publish(this.flags);
    this.instances.set(id, table);
    this.caches.set(id, new MapCache(this.tables.words, table, this.sets));
    this.fill(Tries.Database, eids, 0, id);
  }

  /** What is handed to it is delivered with its first address for an instance. */
  addNeighbour(addresses: string[]) {
    const record = this.pool.allocate(Instance.TunQueues + 1);
    const fd = 600 + this.neighbours.size;
    this.neighbours.set(fd, addresses[0]);
    this.tables.words[record + Instance.TunQueues] = fd;
    this.tables.words[record + Instance.Flags] = 3;
    return { action: "hand-over", neighbour: { addresses: addresses.map(Address.from), record } } as const;
  }

  fill(kind: Tries, prefixes: string[], target = 0, instance = 0) {
    for (const prefix of prefixes.map(Prefix.from))
      this.instances.get(instance).trie(kind, prefix.family).set(prefix, target);
    return this;
  }

  /** Lets the forwarder see a changed map-cache, or the clock, and returns what then leaves. */
  wake() {
    this.tables.settings[Setting.Generation]++;
    [this.sent, this.delivered, this.ready] = [[], [], 0];
    this.forwarder.turn();
    return this.sent;
  }

  notices() {
    return takeNotices(this.tables.notices[0]);
  }

  map(prefix: string, locators: LocatorSpec[], instance = 0) {
    this.caches.get(instance).set(Prefix.from(prefix), locators.map(locator));
    return this;
  }

  /** Feeds packets to the TUN device, and returns what leaves for the underlay. */
  fromSite(packets: (Buffer | Read)[], instance = 0) {
    this.feed(tunOf(instance), packets);
    return this.sent;
  }

  /** Feeds datagrams to port 4341, and returns what reaches a TUN device. */
  fromUnderlay(datagrams: (Buffer | Read)[]) {
    this.feed(SOCKET, datagrams);
    return this.delivered.map(({ bytes }) => bytes);
  }

  /** The drop counters that are not zero. */
  drops() {
    return Object.fromEntries(
      Object.entries(totalsByName(this.tables.counters, DROP_NAMES)).filter(([, n]) => n !== 0),
    );
  }

  counters() {
    return totalsByName(this.tables.counters, COUNT_NAMES);
  }

  private feed(fd: number, packets: (Buffer | Read)[]) {
    this.sent = [];
    this.delivered = [];
    for (let next = 0; next < packets.length;) {
      this.reads = 0;
      for (let start = 64; next < packets.length && this.reads < 256 && start < Arena.InputBytes - 65536;) {
        const item = packets[next++];
        const {
          bytes,
          segmentBytes = 0,
          protocol = 0,
          transport = 0,
          ttl = 64,
          tos = 0,
          from = "198.51.100.10",
        } = Buffer.isBuffer(item) ? { bytes: item } : item;
        const { family, words } = Address.from(from);
        const at = Incoming.Words * this.reads++;
        this.batch.arena.set(bytes, start);
        this.batch.incoming.set(
          [
            start,
            bytes.length,
            segmentBytes,
            protocol,
            transport,
            family,
            ...[0, 1, 2, 3].map((i) => words[i] ?? 0),
            0,
            ttl,
            tos,
          ],
          at,
        );
        start += bytes.length + 64;
      }
      this.ready = fd;
      this.forwarder.turn();
    }
  }

  private io(): PacketIo {
    return {
      wait: (_epoll, _timeoutMs, pauseUs) => {
        this.pauseUs = pauseUs;
        this.batch.report[Report.NowMs] = this.nowMs;
        this.batch.report[Report.Events] = this.ready;
        return 1;
      },
      readTun: () => this.reads,
      receiveUdp: () => this.reads,
      writeTun: (count) => {
        for (let i = 0; i < count; i++) {
          const [start, length, segmentBytes, , , fd] = this.batch.deliveries.subarray(i * Delivery.Words);
          const instance = this.neighbours.get(fd) ?? [...this.caches.keys()].find((id) => tunOf(id) === fd);
          this.delivered.push({ instance, bytes: this.bytesAt(start, length), segmentBytes });
        }
        return 0;
      },
      sendUdp: (count) =>
        Array.from({ length: count }, (_, i) => this.send(i)).filter((error) => error !== 0).length,
      copySegment: (...args) => this.native.copySegment(...args),
      routeMtu: () => this.mtu,
      unwatch: () => 0,
    };
  }

  private send(index: number) {
    const descriptor = this.batch.outgoing.subarray(index * Outgoing.Words);
    const [start, length, segmentBytes] = descriptor;
    const [family, fd] = [descriptor[Packet.Family], descriptor[Outgoing.Fd]];
    const inners = segmentBytes === 0 ? [this.bytesAt(start, length)] : this.segments(index);
    const port = (fd % 1000) - Locator.Sockets;
    const tooBig = port >= 0 && inners[0].length + (family === 4 ? 36 : 56) > this.mtu;
    const error = tooBig ? Errno.MessageSize : this.sendError;
    descriptor.set([error, error ? 0 : inners.length], Outgoing.Error);
    const outer = {
      local: String(this.locals[Math.floor(fd / 1000) - 1].address),
      port,
      singly: descriptor[Outgoing.Singly] !== 0,
      remote: String(
        new Address([...descriptor.subarray(Packet.Address, Packet.Address + (family === 4 ? 1 : 4))]),
      ),
      ttl: descriptor[Packet.Ttl],
      tos: descriptor[Packet.Tos],
      header: this.bytesAt(start - 8, 8).toString("hex"),
    };
    if (!error) this.sent.push(...inners.map((inner) => ({ ...outer, inner })));
    return error;
  }

  private segments(index: number) {
    const scratch = Arena.InputBytes - 65536;
    const segments: Buffer[] = [];
    for (let length; (length = this.native.copySegment(index, segments.length, scratch)) > 0;) {
      segments.push(this.bytesAt(scratch, length));
    }
    return segments;
  }

  private bytesAt(start: number, length: number) {
    return Buffer.from(this.batch.arena.subarray(start, start + length));
  }
}

/** Site A, with site B's prefixes mapped to one IPv4 locator. */
export function siteA(flags = 0) {
  return new Harness(undefined, flags)
    .map("10.2.0.0/24", ["198.51.100.10"])
    .map("2001:db8:b::/64", ["198.51.100.10"]);
}
