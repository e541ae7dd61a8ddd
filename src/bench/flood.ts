/**
 * A program that sends or counts small UDP packets as fast as one thread can:
 * `flood send ADDRESS PORT SECONDS FLOWS BYTES`, or `flood count ADDRESS PORT SECONDS`.
 */
import { writeSync } from "node:fs";
import { Arena, Batch, Outgoing, Packet, Report } from "../forwarding/packet-io.js";
import { binding, checked, createPacketIo, endpoint } from "../host/binding.js";
import { Address } from "../net/address.js";

/** The count starts this long after the first packet, when every queue on the way has filled. */
const SETTLE_MS = 200;

const [role, text, ...numbers] = process.argv.slice(2);
const [port, seconds, flows, bytes] = numbers.map(Number);
const address = Address.from(text);
const native = binding();
const batch = new Batch();
const io = createPacketIo(batch);

/** One packet from each flow in turn, and no offload: no two packets in a row can share any work. */
function send(): void {
  for (let at = 0; at < flows * Outgoing.Words; at += Outgoing.Words) {
    batch.outgoing[at + Outgoing.Fd] = checked(native.udpSocket(address.family), "open a socket");
    batch.outgoing[at + Packet.Length] = bytes;
    batch.outgoing[at + Packet.Ttl] = 64;
    batch.outgoing.set(endpoint(address, port), at + Packet.Family);
  }
  const endMs = performance.now() + 1000 * seconds + 2 * SETTLE_MS;
  while (performance.now() < endMs) io.sendUdp(flows, 0);
}

/** Packets a second. */
function count(): number {
  const fd = checked(native.udpSocket(address.family), "open a socket");
  const epoll = checked(native.epollCreate(), "create an epoll instance");
  native.setOption(fd, native.SOL_SOCKET, native.SO_RCVBUFFORCE, 8 << 20);
  checked(native.bind(fd, endpoint(address, port)), "bind");
  checked(native.epollControl(epoll, native.EPOLL_CTL_ADD, fd, native.EPOLLIN, fd), "use epoll");
  writeSync(1, "ready\n");
  if (io.wait(epoll, 10_000, 0) === 0) return 0;

  const startMs = batch.report[Report.NowMs] + SETTLE_MS;
  let packets = 0;
  for (
    let elapsedMs = 0;
    elapsedMs < 1000 * seconds;
    elapsedMs = (batch.report[Report.NowMs] - startMs) | 0
  ) {
    const received = checked(io.receiveUdp(fd, 64, Arena.InputBytes), "receive");
    if (elapsedMs > 0) packets += received;
    io.wait(epoll, 10, 0);
  }
  return packets / seconds;
}

if (role === "send") send();
else console.log(count());
