import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { closeSync } from "node:fs";
import { constants } from "node:os";
import { codeOf, messageOf } from "../base/errors.js";
import type { Datagram, Endpoint } from "../control/environment.js";
import { Address } from "../net/address.js";
import { LispPort } from "../wire/data-header.js";
import { binding, checked, endpoint } from "./binding.js";

const RECEIVE_BUFFER_BYTES = 4 << 20;
/** Node queues what the kernel will not take yet, without limit. */
const MAX_QUEUED_BYTES = 1 << 20;

const SEND_PROBLEMS = new Map([
  ["ENETUNREACH", "no route to it"],
  ["EHOSTUNREACH", "no route to it"],
  ["EPERM", "a firewall rule forbids it"],
  ["EACCES", "it is a broadcast address, or a route prohibits it"],
]);

/** UDP port 4342 of one locator. */
export class ControlPort {
  /** Whether the host had the address when the socket was opened. If not, it works once the host does. */
  readonly wasPresent: boolean;
  private readonly fd: number;
  private readonly socket: Socket;

  constructor(
    readonly address: Address,
    onDatagram: (datagram: Datagram) => void,
  ) {
    const native = binding();
    const fd = (this.fd = checked(native.udpSocket(address.family), `open a socket for ${address}`));
    if (native.setOption(fd, native.SOL_SOCKET, native.SO_RCVBUFFORCE, RECEIVE_BUFFER_BYTES) < 0) {
      native.setOption(fd, native.SOL_SOCKET, native.SO_RCVBUF, RECEIVE_BUFFER_BYTES);
    }
    let result = native.bind(fd, endpoint(address, LispPort.Control));
    this.wasPresent = result !== -constants.errno.EADDRNOTAVAIL;
    if (!this.wasPresent) {
      native.setOption(fd, native.SOL_IP, native.IP_FREEBIND, 1);
      result = native.bind(fd, endpoint(address, LispPort.Control));
    }
    if (result < 0) closeSync(fd);
    checked(result, `listen on UDP port ${LispPort.Control} of ${address}`);

    // Every destination is an address already, and the default lookup would put each send off by a tick.
    this.socket = createSocket({
      type: `udp${address.family}`,
      lookup: (host, _, done) => done(null, host, address.family),
    });
    this.socket.on("message", (bytes, sender) => {
      const from = Address.parse(sender.address);
      if (from) onDatagram({ bytes, from: { address: from, port: sender.port }, local: address });
    });
    this.socket.on("error", () => undefined).bind({ fd });
  }

  send(bytes: Uint8Array, to: Endpoint, onFailure: (cause: string) => void): void {
    if (to.port === 0 || this.socket.getSendQueueSize() > MAX_QUEUED_BYTES) {
      onFailure(to.port === 0 ? "its port is 0" : "the uplink is congested");
      return;
    }
    this.socket.send(bytes, to.port, to.address.toString(), (error) => {
      if (error) onFailure(SEND_PROBLEMS.get(codeOf(error) ?? "") ?? messageOf(error));
    });
  }

  /** Datagrams that the kernel dropped for want of room. */
  drops(): number {
    return Math.max(0, binding().socketDrops(this.fd));
  }

  async close(): Promise<void> {
    await once(this.socket.close(), "close");
  }
}
