/** The binding's segmenting and coalescing, through real loopback sockets. A file stands in for the TUN. */
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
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
import {
  ACK,
  CWR,
  FIN,
  hex,
  ipLength,
  MF,
  packet,
  PSH,
  segmentsOf,
  TCP,
  UDP,
  V6,
  type PacketSpec,
} from "../support/packets.js";
import { Random } from "../support/random.js";

const native = loadBinding(process.env.XTR_TEST_BINDING ?? "xtr.node");
const batch = new Batch();
const io = createPacketIo(batch, native);
const random = new Random(1);
const directory = mkdtempSync(join(tmpdir(), "xtr-test-"));
afterAll(() => rmSync(directory, { recursive: true }));

const ALL = Offload.Gso | Offload.Uso | Offload.Coalescing;
const PREFIX = Buffer.from("prefix!!");
const EFAULT = 14;
const LOOPBACK = Address.from("127.0.0.1");

const sender = checked(native.udpSocket(4), "open");
const receiver = checked(native.udpSocket(4), "open");
let port = 20_000;
while (native.bind(receiver, endpoint(LOOPBACK, port)) < 0) port++;
checked(native.setOption(receiver, native.SOL_UDP, native.UDP_GRO, 1), "use GRO");
checked(native.setOption(receiver, native.SOL_SOCKET, native.SO_RCVBUFFORCE, 64 << 20), "enlarge the buffer");
const epoll = native.epollCreate();
native.epollControl(epoll, native.EPOLL_CTL_ADD, receiver, native.EPOLLIN, receiver);

interface ToSend {
  bytes: Buffer;
  segmentBytes?: number;
  protocol?: number;
  transport?: number;
  fd?: number;
  singly?: number;
}

function describeOutgoing(packets: ToSend[]) {
  let start = 64;
  packets.forEach(({ bytes, segmentBytes = 0, protocol = 0, transport = 0, fd = sender, singly = 0 }, i) => {
    const at = i * Outgoing.Words;
    batch.arena.set(Buffer.concat([PREFIX, bytes]), start - PREFIX.length);
    batch.outgoing.set([start, bytes.length, segmentBytes, protocol, transport], at);
    batch.outgoing.set([...endpoint(LOOPBACK, port), 64, 0, fd, PREFIX.length, singly], at + Packet.Family);
    // Odd, so that nothing can count on alignment.
    start += bytes.length + 11;
  });
}

/** Sends packets, and returns what arrives: the datagrams without their prefix, and the number of trains. */
function send(packets: ToSend[], offloads = ALL) {
  describeOutgoing(packets);
  expect(io.sendUdp(packets.length, offloads)).toBe(0);
  return receive(packets.reduce((sum, _, i) => sum + batch.outgoing[i * Outgoing.Words + Outgoing.Sent], 0));
}

function receive(expected: number) {
  const datagrams: Buffer[] = [];
  let trains = 0;
  while (datagrams.length < expected && io.wait(epoll, 5000, 0) > 0) {
    const count = io.receiveUdp(receiver, 32, Arena.InputBytes);
    for (let i = 0; i < count; i++, trains++) {
      const [start, length, size] = batch.incoming.subarray(i * Incoming.Words);
      for (let at = 0; at < length; at += size || length) {
        const datagram = Buffer.from(
          batch.arena.subarray(start + at, start + Math.min(at + (size || length), length)),
        );
        if (!datagram.subarray(0, 8).equals(PREFIX)) expect.fail("a datagram lacks its prefix");
        datagrams.push(datagram.subarray(8));
      }
    }
  }
  return { datagrams, trains };
}

function writeToFile(packets: Buffer[], offloads: number) {
  const file = join(directory, "tun");
  const fd = openSync(file, "w");
  let start = 1;
  packets.forEach((bytes, i) => {
    batch.arena.set(bytes, start);
    batch.deliveries.set([start, bytes.length, 0, 0, 0, fd], i * Delivery.Words);
    start += bytes.length;
  });
  expect(io.writeTun(packets.length, offloads)).toBe(0);
  closeSync(fd);
  return readFileSync(file);
}

/** What the TUN device would be given. */
function coalesce(packets: Buffer[], offloads = ALL) {
  const written: (ToSend & { segmentBytes: number })[] = [];
  for (let rest = writeToFile(packets, offloads); rest.length > 0;) {
    const bytes = rest.subarray(10, 10 + ipLength(rest.subarray(10)));
    const protocol = { 0: 0, 1: TCP, 4: TCP, 5: UDP }[rest[1]];
    written.push({ bytes, protocol, segmentBytes: rest.readUInt16LE(4), transport: rest.readUInt16LE(6) });
    rest = rest.subarray(10 + bytes.length);
  }
  return written;
}

describe.each([
  ["TCP over IPv4", { protocol: TCP, id: 0xfff0, fragment: 0, sequence: -3000, flags: ACK | PSH }, 20],
  ["TCP over IPv6", { ...V6, protocol: TCP, sequence: -3000, flags: ACK | PSH }, 40],
  ["UDP over IPv4", { protocol: UDP, id: 0xfff0 }, 20],
  ["UDP over IPv6", { ...V6, protocol: UDP }, 40],
] as [string, PacketSpec, number][])("%s", (_, base, transport) => {
  const superPacket = (spec: PacketSpec, segmentBytes: number) => ({
    bytes: packet({ ...spec, partial: true }),
    segmentBytes,
    protocol: spec.protocol,
    transport: transport + (spec.options?.length ?? 0),
  });

  test.each([
    ["one byte in each segment", 1, 700],
    ["a tiny odd size", 7, 1000],
    ["a last segment of one byte", 1400, 2801],
    ["equal segments", 1400, 14_000],
    ["exactly a full train", 100, 6400],
    ["one more than a train", 100, 6500],
    ["exactly a full batch", 48, 48 * 1024],
    ["the largest packet", 1412, 65_535 - transport - 32],
    ["jumbo segments", 8901, 60_000],
  ])("is cut and joined again: %s", (_, size, length) => {
    const spec = { ...base, payload: random.bytes(length) };
    const expected = segmentsOf(spec, size);
    expect(hex(send([superPacket(spec, size)], 0).datagrams)).toEqual(hex(expected));
    const { datagrams, trains } = send([superPacket(spec, size)]);
    expect(hex(datagrams)).toEqual(hex(expected));
    expect(trains).toBeLessThanOrEqual(Math.ceil(expected.length / 64) + 1);

    const joined = coalesce(datagrams);
    expect(joined).toHaveLength(Math.ceil(expected.length / 64));
    if (joined.length === 1) expect(hex([joined[0].bytes])).toEqual(hex([superPacket(spec, size).bytes]));
    expect(hex(send(joined).datagrams)).toEqual(hex(expected));
  });

  test("is cut with IP options or extension headers, CWR first and FIN last", () => {
    const options = Buffer.of(transport === 20 ? 1 : base.protocol, 0, 1, 4, 0, 0, 0, 0);
    const spec = { ...base, options, firstHeader: 60, flags: ACK | CWR | FIN, payload: random.bytes(1000) };
    expect(hex(send([superPacket(spec, 300)]).datagrams)).toEqual(hex(segmentsOf(spec, 300)));
  });

  test.each([0, 1, 4, 9])("keeps corrupt segment %i apart, as it came", (index) => {
    const segments = segmentsOf({ ...base, payload: random.bytes(5000) }, 500);
    segments[index][300] ^= 0x10;
    const joined = coalesce(segments);
    expect(hex(joined.filter(({ segmentBytes }) => segmentBytes === 0).map(({ bytes }) => bytes))).toContain(
      hex([segments[index]])[0],
    );
    expect(joined.length).toBeLessThanOrEqual(3);
    expect(hex(send(joined).datagrams)).toEqual(hex(segments));
  });

  test.each([{ ttl: 63 }, { tos: 3 }, { tos: 0xb8 }, { sourcePort: 9 }])(
    "does not join across %j",
    (change) => {
      const spec = { ...base, payload: random.bytes(1000) };
      const pair = [segmentsOf(spec, 500)[0], segmentsOf({ ...spec, ...change }, 500)[1]];
      expect(hex(coalesce(pair).map(({ bytes }) => bytes))).toEqual(hex(pair));
    },
  );

  test("joins interleaved flows, each in its order", () => {
    const flows = [1, 2, 3].map((sourcePort) =>
      segmentsOf({ ...base, sourcePort, payload: random.bytes(2000) }, 200),
    );
    const joined = coalesce(flows[0].flatMap((_, i) => flows.map((flow) => flow[i])));
    expect(joined).toHaveLength(3);
    expect(hex(send(joined).datagrams)).toEqual(hex(flows.flat()));
  });

  test("lets no segment overtake a fragment", () => {
    const packets = segmentsOf({ ...base, payload: random.bytes(3000) }, 500);
    packets.splice(
      3,
      0,
      packet({ fragment: MF, payload: random.bytes(496) }),
      packet({ fragment: 63, raw: true }),
    );
    const joined = coalesce(packets);
    expect(joined.map(({ segmentBytes }) => segmentBytes)).toEqual([500, 0, 0, 500]);
    expect(hex(send(joined).datagrams)).toEqual(hex(packets));
  });

  test("joins nothing when that is switched off", () => {
    const segments = segmentsOf({ ...base, payload: random.bytes(900) }, 300);
    expect(coalesce(segments, ALL & ~Offload.Coalescing)).toHaveLength(3);
    expect(coalesce(segments, ALL & ~Offload.Uso)).toHaveLength(base.protocol === UDP ? 3 : 1);
  });

  test("stays within its memory for damaged packets", () => {
    const spec = { ...base, payload: random.bytes(600) };
    let cut = 0;
    for (let round = 0; round < 500; round++) {
      const segments = segmentsOf(spec, 100).map((bytes) =>
        random.below(2) ? random.damage(bytes, 72) : bytes,
      );
      writeToFile(segments, ALL);

      // At the arena's very end, where reading one byte too many is caught.
      const bytes = random.damage(superPacket(spec, 100).bytes, 72);
      const start = Arena.Bytes - bytes.length;
      batch.arena.set(bytes, start);
      batch.outgoing.set([
        start,
        bytes.length,
        random.below(700),
        base.protocol,
        random.pick([transport, random.below(700)]),
      ]);
      const length = io.copySegment(0, random.below(3), 0);
      expect(length).toBeLessThanOrEqual(bytes.length);
      cut += Number(length > 0);
      batch.deliveries.set([start, bytes.length, 0, 0, 0, -1]);
      expect(io.writeTun(1, ALL)).toBe(1);
    }
    expect(cut).toBeGreaterThan(50);
  });
});

test("a bad IPv4 header checksum, a gap in the sequence and a zero UDP checksum each prevent joining", () => {
  const payload = random.bytes(900);
  const badHeader = segmentsOf({ protocol: TCP, payload }, 450);
  badHeader[1][10] ^= 1;
  const gap = segmentsOf({ protocol: TCP, payload }, 300).toSpliced(1, 1);
  const unchecked = segmentsOf({ payload }, 450).map((bytes) => bytes.fill(0, 26, 28));
  for (const pair of [badHeader, gap, unchecked])
    expect(hex(coalesce(pair).map(({ bytes }) => bytes))).toEqual(hex(pair));
});

test("a packet that must go singly joins no train, and starts none", () => {
  const packets = segmentsOf({ payload: random.bytes(500) }, 100).map((bytes, i) => ({
    bytes,
    singly: Number(i === 2),
  }));
  expect(send(packets).trains).toBe(3);
});

test("a train that the kernel refuses is sent singly, and reported", () => {
  const fd = native.udpSocket(4);
  native.setOption(fd, native.SOL_SOCKET, native.SO_NO_CHECK, 1);
  const packets = segmentsOf({ payload: random.bytes(1000) }, 100);
  expect(batch.report[Report.Refused]).toBe(0);
  expect(hex(send(packets.map((bytes) => ({ bytes, fd }))).datagrams)).toEqual(hex(packets));
  expect(batch.report[Report.Refused]).toBe(Offload.Gso);
});

test("a checksum that the kernel left to the device is finished on reading", () => {
  const spec = { protocol: TCP, payload: random.bytes(333) };
  const file = join(directory, "read");
  writeFileSync(
    file,
    Buffer.concat([Buffer.of(1, 0, 0, 0, 0, 0, 20, 0, 16, 0), packet({ ...spec, partial: true })]),
  );
  expect(io.readTun(openSync(file, "r"), 8, Arena.InputBytes, 0)).toBe(1);
  const [start, length] = batch.incoming;
  expect(hex([Buffer.from(batch.arena.subarray(start, start + length))])).toEqual(hex([packet(spec)]));
});

test.each([
  [-1, 100],
  [4, 100],
  [Arena.Bytes - 50, 100],
  [100, -1],
  [0x7fffffff, 0x7fffffff],
])("a descriptor at %i of length %i is refused", (start, length) => {
  describeOutgoing([{ bytes: packet() }]);
  batch.outgoing.set([start, length]);
  expect([io.sendUdp(1, ALL), batch.outgoing[Outgoing.Error]]).toEqual([1, EFAULT]);
  batch.deliveries.set([start, length, 0, 0, 0, -1]);
  expect(io.writeTun(1, ALL)).toBe(1);
});

test("counts and sizes beyond the batch are refused", () => {
  const results = [
    io.sendUdp(1025, 0),
    io.writeTun(1025, 0),
    io.readTun(-1, 1025, 100, 0),
    io.routeMtu(1024),
  ];
  results.push(io.receiveUdp(receiver, 1, Arena.Bytes + 1), io.copySegment(-1, 0, 0));
  expect(results).toEqual(Array(6).fill(-EFAULT));
  expect(() => native.createBatch(batch.arena, new Int32Array(4))).toThrow(TypeError);
});
