/**
 * A forwarder's private memory and the calls that fill and drain it. native-bindings/batch.h declares the
 * same descriptors, word for word, and says what each field means.
 */

export const enum Limit {
  Descriptors = 1024,
  Events = 32,
}

/** The start of an Incoming or Outgoing descriptor. A Delivery has the first five words. */
export const enum Packet {
  Start,
  Length,
  SegmentBytes,
  Protocol,
  Transport,
  Family,
  Address,
  Port = Address + 4,
  Ttl,
  Tos,
}

export const enum Incoming {
  Words = Packet.Tos + 1,
}

export const enum Outgoing {
  Fd = Packet.Tos + 1,
  PrefixBytes,
  Singly,
  Error,
  Sent,
  Words,
}

export const enum Delivery {
  Fd = Packet.Transport + 1,
  Error,
  Words,
}

export const enum Report {
  NowMs,
  Refused,
  Events,
  Words = Events + Limit.Events,
}

/** Where each region of the arena starts. */
export const enum Arena {
  /** Packets as they were read. */
  Input = 0,
  InputBytes = 0x220000,
  /** Segments and fragments cut from packets that are too big for their path. */
  Pieces = InputBytes,
  PiecesBytes = 0x60000,
  /** The same, for a packet that the kernel refused: it may itself lie in Pieces. */
  RetryPieces = Pieces + PiecesBytes,
  Icmp = RetryPieces + PiecesBytes,
  /** Packets that wait for their mapping. */
  Held = Icmp + 0x1000,
  HeldBytes = 0x400000,
  Bytes = Held + HeldBytes,
}

/** Linux's values, the same on every architecture that Node runs on. */
export const enum Errno {
  Again = 11,
  BadMessage = 74,
  BadFdState = 77,
  MessageSize = 90,
  NoBuffers = 105,
}

export class Batch {
  readonly arena = new Uint8Array(Arena.Bytes);
  readonly view = new DataView(this.arena.buffer);
  readonly incoming = new Int32Array(Limit.Descriptors * Incoming.Words);
  readonly outgoing = new Int32Array(Limit.Descriptors * Outgoing.Words);
  readonly deliveries = new Int32Array(Limit.Descriptors * Delivery.Words);
  readonly report = new Int32Array(Report.Words);
}

/** Calls on one Batch. A negative result is an errno. */
export interface PacketIo {
  /**
   * Waits, sets the clock in `report`, and returns how many descriptors it lists there as ready. If none is
   * ready at first, it sleeps through `pauseUs` whatever arrives.
   */
  wait(epoll: number, timeoutMs: number, pauseUs: number): number;
  /** Each fills `incoming`, using the arena's first `bytes` bytes, and returns the count. */
  readTun(fd: number, maxPackets: number, bytes: number, offloads: number): number;
  receiveUdp(fd: number, maxTrains: number, bytes: number): number;
  /** Each takes the first `count` of its descriptors, and returns how many failed. */
  writeTun(count: number, offloads: number): number;
  sendUdp(count: number, offloads: number): number;
  /** Copies one segment of an outgoing super-packet into the arena. Returns its length; 0 past the last. */
  copySegment(outgoing: number, segment: number, destination: number): number;
  /** The kernel's path MTU for an outgoing descriptor. */
  routeMtu(outgoing: number): number;
  /** Stops waiting for a descriptor. */
  unwatch(epoll: number, fd: number): number;
}
