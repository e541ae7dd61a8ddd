import { closeSync } from "node:fs";
import { constants } from "node:os";
import type { Address } from "../net/address.js";
import { Offload } from "../tables/offloads.js";
import { Locator } from "../tables/shared.js";
import { LispPort } from "../wire/data-header.js";
import { binding, checked, endpoint, type Constant } from "./binding.js";
import { DATA_MARK } from "./routing-plan.js";

/** Just above the range from which Linux gives out ports. */
const FIRST_SOURCE_PORT = 61000;
const RECEIVE_BUFFER_BYTES = 4 << 20;
const SEND_BUFFER_BYTES = 2 << 20;

export interface SocketOptions {
  readonly forwarders: number;
  readonly offloads: number;
  readonly udpChecksum: boolean;
}

/** The data-plane sockets of one local locator. They can be opened before the address exists. */
export class LocatorSockets {
  /** On port 4341, one for each forwarder. */
  readonly receivers: number[] = [];
  /** One for each source port, shared by all forwarders. */
  readonly senders: number[] = [];
  readonly fragmenter: number;
  /** The bits of the offloads that the kernel refused. */
  refused = 0;
  private readonly native = binding();
  private readonly opened: number[] = [];
  private nextPort = FIRST_SOURCE_PORT;

  constructor(
    readonly address: Address,
    private readonly options: SocketOptions,
  ) {
    try {
      // Alone first: with SO_REUSEPORT, we would silently share the port with another LISP router.
      const probe = this.open();
      this.bindDataPort(probe);
      closeSync(probe);
      this.opened.pop();

      for (let i = 0; i < options.forwarders; i++) this.receivers.push(this.openReceiver());
      for (let i = 0; i < Locator.SourcePorts; i++) this.senders.push(this.openSender(false));
      this.fragmenter = this.openSender(true);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Undefined if the host has no route. */
  pathMtu(remote: Address): number | undefined {
    const mtu = this.native.routeMtu(this.senders[0], endpoint(remote, LispPort.Data));
    return mtu > 0 ? mtu : undefined;
  }

  /** Datagrams that the kernel dropped at the receiving sockets. */
  drops(): number {
    return this.receivers.reduce((sum, fd) => sum + Math.max(0, this.native.socketDrops(fd)), 0);
  }

  close(): void {
    for (const fd of this.opened.splice(0)) closeSync(fd);
  }

  private open(): number {
    const fd = checked(this.native.udpSocket(this.address.family), `open a socket for ${this.address}`);
    this.opened.push(fd);
    this.set(fd, "SOL_IP", "IP_FREEBIND");
    return fd;
  }

  private openReceiver(): number {
    const { native } = this;
    const fd = this.open();
    this.set(fd, "SOL_SOCKET", "SO_REUSEPORT");
    this.setBuffer(fd, "SO_RCVBUF", RECEIVE_BUFFER_BYTES);
    if (this.address.family === 4) {
      this.set(fd, "SOL_IP", "IP_RECVTTL");
      this.set(fd, "SOL_IP", "IP_RECVTOS");
    } else {
      this.set(fd, "SOL_IPV6", "IPV6_RECVHOPLIMIT");
      this.set(fd, "SOL_IPV6", "IPV6_RECVTCLASS");
      this.set(fd, "SOL_UDP", "UDP_NO_CHECK6_RX");
    }
    if (this.options.offloads & Offload.Gro && native.setOption(fd, native.SOL_UDP, native.UDP_GRO, 1) < 0) {
      this.refused |= Offload.Gro;
    }
    this.bindDataPort(fd);
    return fd;
  }

  private openSender(fragments: boolean): number {
    const { native, options } = this;
    const fd = this.open();
    this.set(fd, "SOL_SOCKET", "SO_MARK", DATA_MARK);
    this.setBuffer(fd, "SO_SNDBUF", SEND_BUFFER_BYTES);
    // Nothing reads it.
    this.set(fd, "SOL_SOCKET", "SO_RCVBUF", 0);
    if (this.address.family === 4) {
      this.set(fd, "SOL_IP", "IP_MTU_DISCOVER", fragments ? native.IP_PMTUDISC_DONT : native.IP_PMTUDISC_DO);
      if (!options.udpChecksum) this.set(fd, "SOL_SOCKET", "SO_NO_CHECK");
    } else {
      if (!fragments) this.set(fd, "SOL_IPV6", "IPV6_MTU_DISCOVER", native.IPV6_PMTUDISC_DO);
      if (!options.udpChecksum) this.set(fd, "SOL_UDP", "UDP_NO_CHECK6_TX");
    }
    // A kernel without UDP_SEGMENT would ignore it in a message, and send the train as one datagram.
    if (options.offloads & Offload.Gso && native.setOption(fd, native.SOL_UDP, native.UDP_SEGMENT, 0) < 0) {
      this.refused |= Offload.Gso;
    }

    let result: number;
    do result = native.bind(fd, endpoint(this.address, this.nextPort++));
    while (result === -constants.errno.EADDRINUSE && this.nextPort <= 0xffff);
    checked(result, `find a free UDP source port on ${this.address}`);
    return fd;
  }

  private bindDataPort(fd: number): void {
    const result = this.native.bind(fd, endpoint(this.address, LispPort.Data));
    checked(result, `listen on UDP port ${LispPort.Data} of ${this.address}`);
  }

  /** In a user namespace the system's limit cannot be passed, and must do. */
  private setBuffer(fd: number, name: "SO_RCVBUF" | "SO_SNDBUF", bytes: number): void {
    const { native } = this;
    if (native.setOption(fd, native.SOL_SOCKET, native[`${name}FORCE`], bytes) < 0)
      this.set(fd, "SOL_SOCKET", name, bytes);
  }

  private set(fd: number, level: Constant, name: Constant, value = 1): void {
    checked(this.native.setOption(fd, this.native[level], this.native[name], value), `set ${name}`);
  }
}
