import { Ipv4, Ipv6 } from "../net/ip.js";
import { Count, Drop } from "../tables/counters.js";
import { Path } from "../tables/shared.js";
import { DataHeader } from "../wire/data-header.js";
import type { Context } from "./context.js";
import { fragmentPayloadBytes, mayFragment, writeFragment } from "./fragment.js";
import type { IcmpSender } from "./icmp-sender.js";
import { InnerPacket } from "./inner-packet.js";
import { Arena, Errno, Limit, Outgoing, Packet, type Batch, type PacketIo } from "./packet-io.js";
import { Route, Saved } from "./route.js";
import { Note, SendQueue } from "./send-queue.js";

/** The most that one packet is cut into. Fragments average over 256 bytes, as no MTU is taken below 576. */
const enum Worst {
  /** 64 KB in segments of the smallest size that a real path refuses. */
  Segments = 192,
  Descriptors = 640,
  Bytes = 0x50000,
  /** Beyond the queue's reach; describes the super-packet being cut. */
  SpareDescriptor = Limit.Descriptors - 1,
}

/** A packet that the kernel found too big, kept for another try. */
const enum Retry {
  Start,
  Length,
  SegmentBytes,
  Sent,
  Route,
  Words = Route + Saved.Words,
}

/**
 * Sends packets along their paths, within each path's MTU (RFC 9300 §7). The kernel learns that MTU from
 * the underlay's ICMP; a forwarder hears of it when a send is refused, and handles that packet again.
 */
export class Transmitter {
  private readonly words: Int32Array;
  private readonly counters: Float64Array;
  private readonly batch: Batch;
  private readonly io: PacketIo;
  private readonly queue: SendQueue;
  private readonly retried: InnerPacket;
  private readonly retriedRoute = new Route();
  private readonly segment: InnerPacket;
  private readonly fragment: InnerPacket;
  private readonly retries = new Int32Array(Limit.Descriptors * Retry.Words);
  /** Where the next segment or fragment goes, less the room for its LISP header. */
  private piecesEnd: number = Arena.Pieces;

  constructor(
    context: Context,
    private readonly icmp: IcmpSender,
  ) {
    const { index, tables, batch, io } = context;
    this.words = tables.words;
    this.counters = tables.counters[index];
    this.batch = batch;
    this.io = io;
    this.queue = new SendQueue(context);
    this.retried = new InnerPacket(batch.view);
    this.segment = new InnerPacket(batch.view);
    this.fragment = new InnerPacket(batch.view);
  }

  /** The packet's bytes must stay in place until `flush`. */
  send(packet: InnerPacket, segmentBytes: number, route: Route): void {
    const { queue } = this;
    const largest =
      segmentBytes === 0 ? packet.length : Math.min(packet.headerBytes() + segmentBytes, packet.length);
    if (largest <= queue.innerMtu(route.path)) queue.add(packet, segmentBytes, route);
    else this.sendOversize(packet, segmentBytes, 0, route);

    const piecesFull = this.piecesEnd + Worst.Bytes > Arena.Pieces + Arena.PiecesBytes;
    if (piecesFull || queue.count + Worst.Descriptors >= Worst.SpareDescriptor) this.flush();
  }

  flush(): void {
    const { count } = this.queue;
    if (count > 0 && this.queue.flush() > 0) this.retry(this.settleFailures(count, true));
    this.piecesEnd = Arena.Pieces;
  }

  /** Counts the drops among `count` packets just sent, but lists those worth a retry and says how many. */
  private settleFailures(count: number, mayRetry: boolean): number {
    const { outgoing } = this.batch;
    const { notes } = this.queue;
    const { retries } = this;
    let listed = 0;
    let askedPath = 0;
    for (let i = 0; i < count; i++) {
      const at = i * Outgoing.Words;
      const note = i * Note.Words;
      const error = outgoing[at + Outgoing.Error];
      const path = notes[note + Saved.Path];
      if (error === 0) continue;
      if (error !== Errno.MessageSize || !mayRetry) {
        this.counters[dropFor(error)] += notes[note + Note.Segments] - outgoing[at + Outgoing.Sent];
        continue;
      }

      const mtu = path === askedPath ? 0 : this.io.routeMtu(i);
      if (mtu > 0) Atomics.store(this.words, path + Path.Mtu, mtu);
      askedPath = path;
      const retry = Retry.Words * listed++;
      retries[retry + Retry.Start] = outgoing[at + Packet.Start];
      retries[retry + Retry.Length] = outgoing[at + Packet.Length];
      retries[retry + Retry.SegmentBytes] = outgoing[at + Packet.SegmentBytes];
      retries[retry + Retry.Sent] = outgoing[at + Outgoing.Sent];
      for (let word = 0; word < Saved.Words; word++) retries[retry + Retry.Route + word] = notes[note + word];
    }
    return listed;
  }

  private retry(listed: number): void {
    const { retries, retried, queue } = this;
    for (let at = 0; at < listed * Retry.Words; at += Retry.Words) {
      retried.parse(retries[at + Retry.Start], retries[at + Retry.Length]);
      retried.findTransport();
      this.piecesEnd = Arena.RetryPieces;
      this.retriedRoute.load(retries, at + Retry.Route);
      this.sendOversize(
        retried,
        retries[at + Retry.SegmentBytes],
        retries[at + Retry.Sent],
        this.retriedRoute,
      );
      const { count } = queue;
      if (count > 0 && queue.flush() > 0) this.settleFailures(count, false);
    }
  }

  /** Takes a super-packet apart from segment `first` on, so that each segment meets its own fate. */
  private sendOversize(packet: InnerPacket, segmentBytes: number, first: number, route: Route): void {
    const { queue, segment } = this;
    if (segmentBytes === 0) {
      this.sendPlain(packet, route);
      return;
    }

    queue.describe(Worst.SpareDescriptor, packet, segmentBytes);
    for (let i = first; ; i++) {
      const start = this.piecesEnd + DataHeader.Bytes;
      const length = this.io.copySegment(Worst.SpareDescriptor, i, start);
      if (length < 0) this.counters[Drop.MalformedPacket]++;
      if (length <= 0) return;
      if (i - first < Worst.Segments) {
        this.claim(segment, start, length);
        this.sendPlain(segment, route);
      } else {
        this.counters[Drop.TooBig]++;
      }
    }
  }

  private sendPlain(packet: InnerPacket, route: Route): void {
    const { batch, fragment } = this;
    // No source can be asked to go below the minimum; there the outer packet is fragmented instead.
    const mtu = Math.max(this.queue.innerMtu(route.path), minimumMtu(packet));
    // Nor can ICMP reach the source of a relayed packet.
    if (packet.length <= mtu || route.relayed) {
      this.add(packet, route);
    } else if (mayFragment(batch.view, packet)) {
      this.counters[Count.FragmentedPackets]++;
      const bytes = fragmentPayloadBytes(batch.view, packet, mtu);
      for (let offset = 0; ; offset += bytes) {
        const start = this.piecesEnd + DataHeader.Bytes;
        const length = writeFragment(batch, packet, offset, bytes, start);
        if (length === 0) return;
        this.claim(fragment, start, length);
        this.add(fragment, route);
      }
    } else {
      this.counters[Drop.TooBig]++;
      this.icmp.tooBig(packet, route, mtu);
    }
  }

  private add(packet: InnerPacket, route: Route): void {
    this.queue.add(packet, 0, route);
    if (packet.length > this.queue.innerMtu(route.path)) this.queue.fragmentLast(route.path);
  }

  /** Keeps a piece that was just written, and reads its headers into `piece`. */
  private claim(piece: InnerPacket, start: number, length: number): void {
    this.piecesEnd = start + length;
    piece.parse(start, length);
    piece.findTransport();
  }
}

function minimumMtu(packet: InnerPacket): number {
  return packet.family === 4 ? Ipv4.MinimumMtu : Ipv6.MinimumMtu;
}

function dropFor(error: number): Drop {
  if (error === Errno.Again || error === Errno.NoBuffers) return Drop.SendBufferFull;
  if (error === Errno.MessageSize) return Drop.TooBig;
  return error === Errno.BadMessage ? Drop.MalformedPacket : Drop.SendFailed;
}
