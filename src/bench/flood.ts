/**
 * A program that sends or counts numbered UDP packets with one thread: `flood send|count ORDER`, where the order is
 * a FloodOrder in JSON. The last line that it prints is its result, in JSON.
 */
import { readFileSync, writeSync } from "node:fs";
import { Arena, Batch, Incoming, Outgoing, Packet, Report } from "../forwarding/packet-io.js";
import { binding, checked, createPacketIo, endpoint } from "../host/binding.js";
import { Address } from "../net/address.js";
import { Ipv4, Udp } from "../net/ip.js";
import { Offload } from "../tables/offloads.js";

export interface FloodOrder {
  readonly to: string;
  readonly seconds: number;
  /** The sizes of the Ethernet frames, taken in turn. */
  readonly frames: readonly number[];
  /** Packets a second. Without it, as many as can be sent. */
  readonly rate?: number;
  /** How many packets each flow sends in its turn, in one call. */
  readonly burst?: number;
  /** A file of IPv4 addresses, as 32-bit words, to send to in turn. */
  readonly destinations?: string;
}

export interface Sent {
  packets: number;
  perSecond: number;
}

export interface Counted extends Sent {
  /** Packets that came after a later one of their flow. */
  reordered: number;
}

const PORT = 9000;
const FLOWS = 900;
/** Its header, and its frame check sequence. */
const ETHERNET_BYTES = 18;
const SLOT_BYTES = 1536;
/** Packets in one call to the binding. */
const CHUNK = 32;
/** The rate is counted from this long after the first packet, when every queue on the way has filled. */
const SETTLE_MS = 200;
const SILENCE_MS = 200;

const order = JSON.parse(process.argv[3]) as FloodOrder;
const address = Address.from(order.to);
const native = binding();
const batch = new Batch();
const io = createPacketIo(batch);
const epoll = checked(native.epollCreate(), "create an epoll instance");
const openSocket = (): number => checked(native.udpSocket(address.family), "open a socket");

/** Without bursts, no two packets in a row are of one flow, so none can share any work. */
function send({ seconds, frames, rate = Infinity, burst = 1, destinations }: FloodOrder): Sent {
  const { outgoing, view } = batch;
  const sockets = Int32Array.from({ length: FLOWS }, openSocket);
  const addresses = destinations ? new Int32Array(readFileSync(destinations).buffer) : undefined;
  for (let i = 0; i < CHUNK; i++) {
    outgoing[i * Outgoing.Words + Packet.Start] = i * SLOT_BYTES;
    outgoing[i * Outgoing.Words + Packet.Ttl] = 64;
    outgoing.set(endpoint(address, PORT), i * Outgoing.Words + Packet.Family);
  }

  const startMs = performance.now();
  let [number, failures, elapsedMs] = [0, 0, 0];
  while ((elapsedMs = performance.now() - startMs) < 1000 * seconds + 2 * SETTLE_MS) {
    const earlyUs = 1000 * ((1000 * number) / rate - elapsedMs);
    if (earlyUs >= 1) io.wait(epoll, 0, earlyUs);
    for (let i = 0, at = 0; i < CHUNK; i++, number++, at += Outgoing.Words) {
      const flow = Math.floor(number / burst) % FLOWS;
      outgoing[at + Outgoing.Fd] = sockets[flow];
      outgoing[at + Packet.Length] =
        frames[number % frames.length] - ETHERNET_BYTES - Ipv4.HeaderBytes - Udp.HeaderBytes;
      if (addresses) outgoing[at + Packet.Address] = addresses[number % addresses.length];
      view.setInt32(i * SLOT_BYTES, flow);
      view.setInt32(i * SLOT_BYTES + 4, number);
    }
    failures += io.sendUdp(CHUNK, burst > 1 ? Offload.Gso : 0);
  }
  return { packets: number - failures, perSecond: (1000 * (number - failures)) / elapsedMs };
}

function count({ seconds, destinations }: FloodOrder): Counted {
  const { incoming, view, report } = batch;
  const fd = openSocket();
  native.setOption(fd, native.SOL_SOCKET, native.SO_RCVBUFFORCE, 8 << 20);
  checked(native.bind(fd, endpoint(destinations ? Address.from("0.0.0.0") : address, PORT)), "bind");
  checked(native.epollControl(epoll, native.EPOLL_CTL_ADD, fd, native.EPOLLIN, fd), "use epoll");
  writeSync(1, "ready\n");

  const latest = new Int32Array(FLOWS);
  let [packets, inWindow, reordered] = [0, 0, 0];
  let ready = io.wait(epoll, 10_000, 0);
  const startMs = report[Report.NowMs] + SETTLE_MS;
  for (; ready > 0; ready = io.wait(epoll, SILENCE_MS, 0)) {
    const received = checked(io.receiveUdp(fd, 64, Arena.InputBytes), "receive");
    const elapsedMs = (report[Report.NowMs] - startMs) | 0;
    packets += received;
    if (elapsedMs >= 0 && elapsedMs < 1000 * seconds) inWindow += received;
    for (let i = 0; i < received; i++) {
      const start = incoming[i * Incoming.Words + Packet.Start];
      const flow = view.getInt32(start);
      if (view.getInt32(start + 4) < latest[flow]) reordered++;
      else latest[flow] = view.getInt32(start + 4);
    }
  }
  return { packets, perSecond: inWindow / seconds, reordered };
}

console.log(JSON.stringify(process.argv[2] === "send" ? send(order) : count(order)));
