import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { closeSync } from "node:fs";
import { constants } from "node:os";
import type { Datagram, Endpoint } from "../control/environment.js";
import { Arena, Batch, Incoming, Outgoing, Packet } from "../forwarding/packet-io.js";
import { Address } from "../net/address.js";
import { LispPort } from "../wire/data-header.js";
import { binding, checked, createPacketIo, describeErrno, endpoint } from "./binding.js";
import { probeFilter } from "./probe-filter.js";

const RECEIVE_BUFFER_BYTES = 4 << 20;
const BATCH_DATAGRAMS = 32;
const MAX_DRAINED_BATCHES = 32;
const TTL = 64;

const { ENETUNREACH, EHOSTUNREACH, EPERM, EACCES, EAGAIN, EADDRNOTAVAIL } = constants.errno;
const SEND_PROBLEMS = new Map([
  [ENETUNREACH, "no route to it"],
  [EHOSTUNREACH, "no route to it"],
  [EPERM, "a firewall rule forbids it"],
  [EACCES, "it is a broadcast address, or a route prohibits it"],
  [EAGAIN, "the uplink is congested"],
]);

/**
 * UDP port 4342 of one locator. Node's own socket only wakes us; the binding moves datagrams in batches,
 * which doubles what a Map-Server can answer.
 */
export class ControlPort {
  /** Whether the host had the address when the socket was opened. If not, it works once the host does. */
  readonly wasPresent: boolean;
  private readonly fd: number;
  private readonly socket: Socket;
  private readonly batch = new Batch();
  private readonly io = createPacketIo(this.batch);
  /** One for each queued datagram. */
  private failureHandlers: ((cause: string) => void)[] = [];
  private queuedEnd: number = Arena.Pieces;

  /**
   * @param onDatagrams The bytes are valid only until it returns.
   * @param forProbes Joins a port that is already open and shared, and takes its probes and their replies.
   */
  constructor(
    readonly address: Address,
    private readonly onDatagrams: (datagrams: Datagram[]) => void,
    forProbes = false,
  ) {
    const native = binding();
    const fd = (this.fd = checked(native.udpSocket(address.family), `open a socket for ${address}`));
    if (native.setOption(fd, native.SOL_SOCKET, native.SO_RCVBUFFORCE, RECEIVE_BUFFER_BYTES) < 0) {
      native.setOption(fd, native.SOL_SOCKET, native.SO_RCVBUF, RECEIVE_BUFFER_BYTES);
    }
    if (forProbes) this.share();
    let result = native.bind(fd, endpoint(address, LispPort.Control));
    this.wasPresent = result !== -EADDRNOTAVAIL;
    if (!this.wasPresent) {
      native.setOption(fd, native.SOL_IP, native.IP_FREEBIND, 1);
      result = native.bind(fd, endpoint(address, LispPort.Control));
    }
    if (forProbes && result >= 0) result = native.steerPort(fd, probeFilter());
    if (result < 0) closeSync(fd);
    checked(result, `listen on UDP port ${LispPort.Control} of ${address}`);

    this.socket = createSocket(`udp${address.family}`, (bytes, sender) => {
      const from = { address: Address.from(sender.address.replace(/%.*/, "")), port: sender.port };
      onDatagrams([{ bytes, from, local: address }, ...this.receiveMore()]);
    });
    this.socket.on("error", () => undefined).bind({ fd });
  }

  /** Done only once it is bound, so that a second router still finds the port taken. */
  share(): void {
    const native = binding();
    checked(native.setOption(this.fd, native.SOL_SOCKET, native.SO_REUSEPORT, 1), "set SO_REUSEPORT");
  }

  /** Reads what has arrived, without waiting for the event loop to say so. */
  drain(): void {
    for (
      let batches = 0, read = BATCH_DATAGRAMS;
      read === BATCH_DATAGRAMS && batches < MAX_DRAINED_BATCHES;
      batches++
    ) {
      const datagrams = this.receiveMore();
      read = datagrams.length;
      if (read > 0) this.onDatagrams(datagrams);
    }
  }

  /** Queues a datagram until `flush`. */
  send(bytes: Uint8Array, to: Endpoint, onFailure: (cause: string) => void): void {
    const { arena, outgoing } = this.batch;
    const full = this.queuedEnd + bytes.length > Arena.Pieces + Arena.PiecesBytes;
    if (full || this.failureHandlers.length === 2 * BATCH_DATAGRAMS) this.flush();

    const at = Outgoing.Words * (this.failureHandlers.push(onFailure) - 1);
    arena.set(bytes, this.queuedEnd);
    outgoing[at + Packet.Start] = this.queuedEnd;
    outgoing[at + Packet.Length] = bytes.length;
    outgoing[at + Packet.Family] = to.address.family;
    to.address.words.forEach((word, i) => (outgoing[at + Packet.Address + i] = word));
    outgoing[at + Packet.Port] = to.port;
    outgoing[at + Packet.Ttl] = TTL;
    outgoing[at + Outgoing.Fd] = this.fd;
    this.queuedEnd += bytes.length;
  }

  flush(): void {
    const handlers = this.failureHandlers;
    if (handlers.length === 0) return;
    this.failureHandlers = [];
    this.queuedEnd = Arena.Pieces;
    if (this.io.sendUdp(handlers.length, 0) === 0) return;
    const errors = handlers.map((_, i) => this.batch.outgoing[i * Outgoing.Words + Outgoing.Error]);
    errors.forEach((errno, i) => {
      if (errno !== 0) handlers[i](SEND_PROBLEMS.get(errno) ?? describeErrno(errno));
    });
  }

  /** Datagrams that the kernel dropped for want of room. */
  drops(): number {
    return Math.max(0, binding().socketDrops(this.fd));
  }

  async close(): Promise<void> {
    this.flush();
    await once(this.socket.close(), "close");
  }

  private receiveMore(): Datagram[] {
    const { arena, incoming } = this.batch;
    const datagrams = [];
    const count = this.io.receiveUdp(this.fd, BATCH_DATAGRAMS, Arena.InputBytes);
    for (let at = 0; at < count * Incoming.Words; at += Incoming.Words) {
      const first = at + Packet.Address;
      const words = this.address.family === 4 ? [incoming[first]] : [...incoming.subarray(first, first + 4)];
      datagrams.push({
        bytes: Buffer.from(arena.buffer, incoming[at + Packet.Start], incoming[at + Packet.Length]),
        from: { address: new Address(words), port: incoming[at + Packet.Port] },
        local: this.address,
      });
    }
    return datagrams;
  }
}
