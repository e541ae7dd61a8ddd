/** The binding does the same with io_uring as without. Loopback sockets stand in for the TUN. */
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { closeSync, writeSync } from "node:fs";
import { constants } from "node:os";
import { describe, expect, onTestFinished, test } from "vitest";
import {
  Arena,
  Batch,
  Delivery,
  Incoming,
  Outgoing,
  Packet,
  Report,
} from "../../src/forwarding/packet-io.js";
import { checked, createPacketIo, endpoint, loadBinding } from "../../src/host/binding.js";
import { Address } from "../../src/net/address.js";
import { Offload } from "../../src/tables/offloads.js";
import { run } from "../support/commands.js";
import { hex, packet, segmentsOf, UDP } from "../support/packets.js";
import { Random } from "../support/random.js";
import { ringsOf } from "../support/rings.js";

const native = loadBinding(process.env.XTR_TEST_BINDING ?? "xtr.node");
const random = new Random(1);
const LOOPBACK = Address.from("127.0.0.1");
const VNET = Buffer.alloc(10);
const { EBADF, EMSGSIZE } = constants.errno;

function openSocket() {
  const fd = checked(native.udpSocket(4), "open");
  onTestFinished(() => closeSync(fd));
  return fd;
}

/** What is written to `writer`, or sent to `port`, can be read from `reader`. */
async function bench(withRing: boolean) {
  const batch = new Batch();
  const io = createPacketIo(batch, native);
  if (withRing) checked(io.openRing(), "use io_uring, which needs Linux 6.6");
  const reader = openSocket();
  let port = 21_000;
  while (native.bind(reader, endpoint(LOOPBACK, port)) < 0) port++;
  checked(native.setOption(reader, native.SOL_SOCKET, native.SO_RCVBUFFORCE, 64 << 20), "enlarge the buffer");
  const epoll = checked(native.epollCreate(), "create an epoll instance");
  native.epollControl(epoll, native.EPOLL_CTL_ADD, reader, native.EPOLLIN, reader);
  // The binding cannot connect a socket.
  const writer = checked(native.udpSocket(4), "open");
  const socket = createSocket("udp4").bind({ fd: writer });
  socket.connect(port, "127.0.0.1");
  await once(socket, "connect");
  onTestFinished(() => (socket.close(), closeSync(epoll)));

  const collect = (expected: number, read = () => io.receiveUdp(reader, 32, Arena.InputBytes)) => {
    const found: Buffer[] = [];
    while (found.length < expected && io.wait(epoll, 5000, 0) > 0) {
      for (let i = 0, count = checked(read(), "read"); i < count; i++) {
        const [start, length] = batch.incoming.subarray(i * Incoming.Words);
        found.push(Buffer.from(batch.arena.subarray(start, start + length)));
      }
    }
    expect(io.wait(epoll, 0, 0)).toBe(0);
    return found;
  };
  const lay = (packets: Buffer[], describe: (index: number, start: number) => void) =>
    packets.reduce((start, bytes, i) => {
      batch.arena.set(bytes, start);
      describe(i, start);
      return start + bytes.length;
    }, 1);
  const write = (packets: Buffer[], fdOf: (index: number) => number = () => writer) => {
    lay(packets, (i, at) =>
      batch.deliveries.set([at, packets[i].length, 0, 0, 0, fdOf(i)], i * Delivery.Words),
    );
    return io.writeTun(packets.length, Offload.Coalescing | Offload.Uso | Offload.Uring);
  };
  return { batch, io, reader, writer, port, collect, lay, write };
}

const flows = (count: number) =>
  Array.from({ length: count }, (_, i) =>
    packet({ protocol: UDP, sourcePort: i, payload: random.bytes(20) }),
  );

describe.each([true, false])("with a ring: %s", (withRing) => {
  test("packets of every size are read whole, in order, with room for a header, and no more than asked", async () => {
    const { batch, io, reader, writer, collect } = await bench(withRing);
    const sizes = [40, 1400, 2048, 2049, 65_000, 41, 9000, 60, 60, 60];
    const packets = Array.from({ length: 400 }, (_, i) => random.bytes(i < 250 ? sizes[i % 10] : 50));
    for (const bytes of packets) writeSync(writer, Buffer.concat([VNET, bytes]));
    const found = collect(packets.length, () => {
      const count = io.readTun(reader, 100, Arena.InputBytes, Offload.Uring);
      expect(count).toBeLessThanOrEqual(100);
      for (let i = 0, end = 0; i < count; i++) {
        const [start, length] = batch.incoming.subarray(i * Incoming.Words);
        expect(start - end).toBeGreaterThanOrEqual(64);
        expect((end = start + length)).toBeLessThanOrEqual(Arena.InputBytes);
      }
      return count;
    });
    expect(found.map((bytes, i) => bytes.equals(packets[i]))).toEqual(packets.map(() => true));
    expect([
      io.readTun(reader, 100, Arena.InputBytes, Offload.Uring),
      io.readTun(-1, 100, Arena.InputBytes, Offload.Uring),
    ]).toEqual([0, -EBADF]);
  });

  test("single packets keep their order around a joined one, and a failed write costs only its own", async () => {
    const { batch, writer, write, collect } = await bench(withRing);
    const [singles, run] = [flows(150), segmentsOf({ protocol: UDP, payload: random.bytes(300) }, 100)];
    expect(write(singles.toSpliced(70, 0, ...run), (i) => (i === 3 ? -1 : writer))).toBe(1);
    expect(batch.deliveries[3 * Delivery.Words + Delivery.Error]).toBe(EBADF);
    const written = collect(150).map((bytes) => bytes.subarray(VNET.length));
    expect(written.splice(69, 1)[0]).toHaveLength(28 + 300);
    expect(hex(written)).toEqual(hex(singles.toSpliced(3, 1)));
  });

  test("each socket's datagrams leave once, in order and from this thread, around one that the kernel refuses", async () => {
    const { batch, io, port, lay, collect } = await bench(withRing);
    const sockets = [1, 2, 3, 4, 5].map(openSocket);
    const packets = Array.from({ length: 200 }, (_, i) => Buffer.alloc(i === 6 ? 65_520 : 20 + i, i));
    lay(packets, (i, start) => {
      batch.outgoing.set([start, packets[i].length], i * Outgoing.Words);
      batch.outgoing.set(
        [...endpoint(LOOPBACK, port), 64, 0, sockets[i % 5]],
        i * Outgoing.Words + Packet.Family,
      );
    });
    expect(io.sendUdp(packets.length, Offload.Gso | Offload.Uring)).toBe(1);
    const { stdout: threads } = await run(["sh", "-c", `cat /proc/${process.pid}/task/*/comm`]);
    expect(threads).toContain("node");
    expect(threads).not.toContain("iou-wrk");
    const column = (word: number) => packets.map((_, i) => batch.outgoing[i * Outgoing.Words + word]);
    expect(column(Outgoing.Error)).toEqual(packets.map((_, i) => (i === 6 ? EMSGSIZE : 0)));
    expect(column(Outgoing.Sent)).toEqual(packets.map((_, i) => Number(i !== 6)));
    const bySocket = (all: Buffer[]) => hex(all.toSorted((a, b) => (a[0] % 5) - (b[0] % 5)));
    expect(bySocket(collect(199))).toEqual(bySocket(packets.toSpliced(6, 1)));
  });
});

test("a ring that stops working is reported, and its packets go by plain calls", async () => {
  const before = ringsOf(process.pid);
  const { batch, write, collect } = await bench(true);
  const [ring] = ringsOf(process.pid).filter((fd) => !before.includes(fd));
  const packets = flows(3);
  closeSync(ring);
  expect([write(packets), batch.report[Report.Refused]]).toEqual([0, Offload.Uring]);
  expect(hex(collect(3).map((bytes) => bytes.subarray(VNET.length)))).toEqual(hex(packets));
});
