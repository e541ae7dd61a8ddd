import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { ByteSource } from "../../src/capture/byte-source.js";
import { CaptureError, readFrames } from "../../src/capture/capture-file.js";
import { decodeLispFrame } from "../../src/capture/lisp-frame.js";
import { encodeMessage } from "../../src/wire/message.js";
import { xtr } from "../support/commands.js";
import { scratchFile } from "../support/files.js";
import { ecm, record, reply, request } from "../support/messages.js";
import { lisp, MF, packet, TCP, V6 } from "../support/packets.js";
import { Random } from "../support/random.js";

const control = (message, spec = {}) =>
  packet({ sourcePort: 4342, payload: Buffer.from(encodeMessage(message)), ...spec });
const REPLY = reply(0xabn, [record("10.2.0.0/24", ["198.51.100.10"], {}, 7)]);
const DATA = packet({ destinationPort: 4341, payload: lisp(packet(V6), "a8abcdef00006400") });
const PACKETS = [control(REPLY), packet({ protocol: TCP }), DATA, control(ecm(request("10.2.0.2/32")), V6)];

const words = (little: boolean, ...values: number[]) => {
  const bytes = Buffer.from(Uint32Array.from(values).buffer);
  return little ? bytes : bytes.swap32();
};
const halves = (little: boolean, a: number, b: number) =>
  words(little, little ? (b << 16) | a : (a << 16) | b);

function pcap(frames: Buffer[], linkType = 101, little = true) {
  const records = frames.flatMap((frame) => [words(little, 5, 250_000, frame.length, frame.length), frame]);
  return Buffer.concat([
    words(little, 0xa1b2c3d4),
    halves(little, 2, 4),
    words(little, 0, 0, 65535, linkType),
    ...records,
  ]);
}

function pcapng(frames: Buffer[], little: boolean) {
  const block = (type: number, ...parts: Buffer[]) => {
    const body = Buffer.concat(parts, (Buffer.concat(parts).length + 3) & ~3);
    return Buffer.concat([words(little, type, body.length + 12), body, words(little, body.length + 12)]);
  };
  return Buffer.concat([
    block(0x0a0d0d0a, words(little, 0x1a2b3c4d), halves(little, 1, 0), words(little, -1, -1)),
    block(1, halves(little, 1, 0), words(little, 0)),
    block(1, halves(little, 101, 0), words(little, 0), halves(little, 9, 1), Buffer.of(3)),
    block(5, words(little, 0, 0, 0)),
    ...frames.map((frame) => block(6, words(little, 1, 0, 5250, frame.length, frame.length), frame)),
  ]);
}

async function decodeAll(file: Buffer) {
  const found = [];
  const pieces = Array.from({ length: Math.ceil(file.length / 50) }, (_, i) =>
    file.subarray(50 * i, 50 * i + 50),
  );
  for await (const frame of readFrames(new ByteSource(Readable.from(pieces)))) {
    const lispFrame = decodeLispFrame(frame);
    if (lispFrame) found.push([frame.number, frame.seconds, lispFrame.content.type]);
  }
  return found;
}

const framed = (before: string, after = "") =>
  PACKETS.map((bytes) =>
    Buffer.concat([Buffer.from(before + (bytes[0] >> 4 === 4 ? "0800" : "86dd") + after, "hex"), bytes]),
  );
const MACS = "00".repeat(12);

test.each([
  ["raw IP", pcap(PACKETS)],
  ["big-endian pcap", pcap(PACKETS, 101, false)],
  ["Ethernet", pcap(framed(MACS), 1)],
  ["two VLAN tags", pcap(framed(`${MACS}88a8000181000002`), 1)],
  ["Linux cooked", pcap(framed("00".repeat(14)), 113)],
  ["Linux cooked v2", pcap(framed("", "00".repeat(18)), 276)],
  ["pcapng", pcapng(PACKETS, true)],
  ["big-endian pcapng", pcapng(PACKETS, false)],
])("%s is read", async (_, file) => {
  expect(await decodeAll(file)).toEqual([
    [1, 5.25, "map-reply"],
    [3, 5.25, "data"],
    [4, 5.25, "ecm"],
  ]);
});

test("a damaged file gives frames or a CaptureError, and nothing else", async () => {
  const random = new Random(10);
  const originals = [pcap(framed(MACS), 1), pcapng(PACKETS, true)];
  const outcomes = await Promise.all(
    Array.from({ length: 1500 }, () =>
      decodeAll(random.damage(random.pick(originals))).then(
        () => "read",
        (error) => (error instanceof CaptureError ? "refused" : error),
      ),
    ),
  );
  expect(new Set(outcomes)).toEqual(new Set(["read", "refused"]));
});

test("xtr decode prints every message, reports a damaged frame, and goes on", async () => {
  const name = { kind: "afi", afi: 17, hex: Buffer.from("a\x1b[2J\0").toString("hex") };
  const odd = [
    control(REPLY).subarray(0, 50),
    control(REPLY, { fragment: MF }),
    control(request("10.2.0.0/24", { sourceEid: name })),
  ];
  const file = scratchFile(gzipSync(pcap([...odd, ...PACKETS])), "capture.pcap.gz");
  const { status, stdout } = await xtr("decode", file);
  expect(status).toBe(0);
  expect(stdout).toMatch(/^1 .* damaged: truncated.*\n2 .* damaged: .*fragments/);
  expect(stdout).toContain('source EID name "a?[2J"');
  expect(stdout).toContain(
    "10.1.0.2:4342 > 10.2.0.2:2000  Map-Reply, nonce 0x00000000000000ab\n    10.2.0.0/24 in instance 7, TTL 15 min",
  );
  expect(stdout).toContain("Data, instance 100, nonce 0xabcdef to echo: 2001:db8:a::2 > 2001:db8:b::2, UDP");

  const lines = (await xtr("decode", "--json", file)).stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(lines.map(({ type }) => type)).toEqual([
    "error",
    "error",
    "map-request",
    "map-reply",
    "data",
    "ecm",
  ]);
  expect(lines[3]).toMatchObject({
    frame: 4,
    nonce: "0x00000000000000ab",
    records: [{ prefix: "10.2.0.0/24", instance: 7, locators: [{ address: "198.51.100.10" }] }],
  });
});

test.each([
  [pcap(PACKETS).subarray(0, -9), /cut short after frame 3/, true],
  [Buffer.from("name: site-a"), /not a pcap or pcapng file/, false],
  [pcap(PACKETS, 105), /link type 105/, false],
])("file %# that cannot be read to its end says why", async (bytes, message, printsSome) => {
  const { status, stdout, stderr } = await xtr("decode", scratchFile(bytes));
  expect([status, stdout !== "", stderr]).toEqual([1, printsSome, expect.stringMatching(message)]);
});
