import { Count, PathCount } from "../tables/counters.js";
import { Locator, Path, Setting } from "../tables/shared.js";
import { DataHeader, LispPort, overheadBytes, writeDataHeader } from "../wire/data-header.js";
import type { Context } from "./context.js";
import type { InnerPacket } from "./inner-packet.js";
import { Limit, Outgoing, Packet, type PacketIo } from "./packet-io.js";
import { Saved, type Route } from "./route.js";

/** What is kept of each queued packet, beside the descriptor that the binding sees. */
export const enum Note {
  /** After its Route. */
  Segments = Saved.Words,
  /** Of each segment; 0 for a plain packet. */
  HeaderBytes,
  Words,
}

/** Collects encapsulated packets for one call to the binding, and counts what left. */
export class SendQueue {
  count = 0;
  readonly notes = new Int32Array(Limit.Descriptors * Note.Words);
  private readonly words: Int32Array;
  private readonly settings: Int32Array;
  private readonly counters: Float64Array;
  private readonly outgoing: Int32Array;
  private readonly view: DataView;
  private readonly io: PacketIo;

  constructor({ index, tables, batch, io }: Context) {
    this.words = tables.words;
    this.settings = tables.settings;
    this.counters = tables.counters[index];
    this.outgoing = batch.outgoing;
    this.view = batch.view;
    this.io = io;
  }

  /** The largest inner packet that the path carries whole. */
  innerMtu(path: number): number {
    return this.words[path + Path.Mtu] - overheadBytes(this.words[path + Path.Family]);
  }

  /** Queues a packet, and writes its LISP header into the room in front of it. */
  add(packet: InnerPacket, segmentBytes: number, route: Route): void {
    const { words, outgoing, notes } = this;
    const { path, flow } = route;
    writeDataHeader(
      this.view,
      packet.start - DataHeader.Bytes,
      route.header,
      route.id,
      this.settings[Setting.StatusBits],
    );

    const index = this.count++;
    const at = index * Outgoing.Words;
    this.describe(index, packet, segmentBytes);
    // The bucket took the hash's low byte.
    const sourcePort = (flow >> 8) & (Locator.SourcePorts - 1);
    outgoing[at + Outgoing.Fd] = words[words[path + Path.Locator] + Locator.Sockets + sourcePort];
    outgoing[at + Outgoing.PrefixBytes] = DataHeader.Bytes;
    outgoing[at + Outgoing.Singly] = words[path + Path.Singly];
    outgoing[at + Packet.Family] = words[path + Path.Family];
    // Not a loop, after each turn of which V8 would fetch every array's place and size again.
    outgoing[at + Packet.Address] = words[path + Path.Address];
    outgoing[at + Packet.Address + 1] = words[path + Path.Address + 1];
    outgoing[at + Packet.Address + 2] = words[path + Path.Address + 2];
    outgoing[at + Packet.Address + 3] = words[path + Path.Address + 3];
    outgoing[at + Packet.Port] = LispPort.Data;
    outgoing[at + Packet.Ttl] = route.ttl;
    outgoing[at + Packet.Tos] = route.tos;

    const note = index * Note.Words;
    const headerBytes = segmentBytes === 0 ? 0 : packet.headerBytes();
    route.save(notes, note);
    notes[note + Note.HeaderBytes] = headerBytes;
    notes[note + Note.Segments] = packet.segments(segmentBytes);
  }

  /** Has the kernel fragment the outer packet of what was added last. */
  fragmentLast(path: number): void {
    const socket = this.words[this.words[path + Path.Locator] + Locator.FragmentingSocket];
    this.outgoing[(this.count - 1) * Outgoing.Words + Outgoing.Fd] = socket;
    // The kernel will not fragment a train.
    this.outgoing[(this.count - 1) * Outgoing.Words + Outgoing.Singly] = 1;
  }

  /** Fills in the part of a descriptor that says where a packet is and how to cut it. */
  describe(index: number, packet: InnerPacket, segmentBytes: number): void {
    const { outgoing } = this;
    const at = index * Outgoing.Words;
    outgoing[at + Packet.Start] = packet.start;
    outgoing[at + Packet.Length] = packet.length;
    outgoing[at + Packet.SegmentBytes] = segmentBytes;
    outgoing[at + Packet.Protocol] = packet.protocol;
    outgoing[at + Packet.Transport] = packet.transport;
  }

  /** Sends and empties the queue. Returns how many packets failed; descriptors and notes stay readable. */
  flush(): number {
    const { words, outgoing, notes, counters, count } = this;
    const failures = this.io.sendUdp(count, this.settings[Setting.Offloads]);
    this.count = 0;

    let allSent = 0;
    let allBytes = 0;
    for (let i = 0; i < count; i++) {
      const at = i * Outgoing.Words;
      const note = i * Note.Words;
      const sent = outgoing[at + Outgoing.Sent];
      const headerBytes = notes[note + Note.HeaderBytes];
      const bytes =
        sent === notes[note + Note.Segments]
          ? outgoing[at + Packet.Length] + (sent - 1) * headerBytes
          : sent * (headerBytes + outgoing[at + Packet.SegmentBytes]);
      const path = words[notes[note + Saved.Path] + Path.Counters];
      counters[path + PathCount.Packets] += sent;
      counters[path + PathCount.Bytes] += bytes;
      allSent += sent;
      allBytes += bytes;
    }
    counters[Count.EncapsulatedPackets] += allSent;
    counters[Count.EncapsulatedBytes] += allBytes;
    return failures;
  }
}
