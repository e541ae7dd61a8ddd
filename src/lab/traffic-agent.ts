/** The program behind traffic.ts: `traffic-agent serve`, or `traffic-agent transfer|echo ORDER`. */
import { createHash, randomBytes } from "node:crypto";
import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { connect, createServer, isIPv6 } from "node:net";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../base/errors.js";
import { hostFamilies } from "../host/host-state.js";
import {
  TRAFFIC_PORT,
  type EchoOrder,
  type EchoResult,
  type TransferOrder,
  type TransferResult,
} from "./traffic.js";

const STALL_TIMEOUT_MS = 15_000;
const SOCKET_BUFFER_BYTES = 1 << 22;

async function serve(): Promise<string> {
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    const hash = createHash("sha256");
    socket.on("data", (chunk: Buffer) => hash.update(chunk));
    socket.on("end", () => socket.end(hash.digest("hex")));
    socket.on("error", () => socket.destroy());
  });
  await once(server.listen(TRAFFIC_PORT), "listening");

  const udp = udpSocket(hostFamilies().includes(6));
  udp.on("message", (message, { port, address }) => udp.send(message, port, address));
  await once(udp.bind(TRAFFIC_PORT), "listening");
  return "ready";
}

async function transfer({ to, bytes }: TransferOrder): Promise<TransferResult> {
  const socket = connect(TRAFFIC_PORT, to).setTimeout(STALL_TIMEOUT_MS, () =>
    socket.destroy(new Error("stalled")),
  );
  await once(socket, "connect");
  const startMs = performance.now();
  const hash = createHash("sha256");
  // Of prime length, so that a misplaced segment never holds the right bytes by chance.
  const block = randomBytes(1_048_573);
  for (let left = bytes; left > 0; left -= block.length) {
    const chunk = block.subarray(0, left);
    hash.update(chunk);
    if (!socket.write(chunk)) await once(socket, "drain");
  }
  const digest = await text(socket.end());
  return { seconds: (performance.now() - startMs) / 1000, intact: digest === hash.digest("hex") };
}

async function echo({
  to,
  count,
  intervalMs,
  bytes = 32,
  flows = 1,
  lingerMs = 1000,
}: EchoOrder): Promise<EchoResult> {
  const filler = randomBytes(bytes);
  const sentMs: number[] = [];
  const rtts: number[] = [];
  const arrivalsMs: number[] = [];
  let damaged = 0;
  let reordered = 0;

  const sockets = Array.from({ length: flows }, () => {
    let latest = -1;
    return udpSocket(isIPv6(to)).on("message", (message) => {
      const sequence = message.readUInt32BE();
      if (!message.subarray(4).equals(filler.subarray(4))) damaged++;
      if (sequence < latest) reordered++;
      latest = Math.max(latest, sequence);
      arrivalsMs.push(performance.now());
      rtts.push(performance.now() - sentMs[sequence]);
    });
  });
  await Promise.all(sockets.map((socket) => once(socket.bind(), "listening")));

  const startMs = performance.now();
  for (let sequence = 0; sequence < count; sequence++) {
    const earlyMs = startMs + sequence * intervalMs - performance.now();
    if (earlyMs > 0) await sleep(earlyMs);
    const message = Buffer.from(filler);
    message.writeUInt32BE(sequence);
    sentMs.push(performance.now());
    sockets[sequence % flows].send(message, TRAFFIC_PORT, to);
  }
  const endMs = performance.now();
  while (rtts.length < count && performance.now() < endMs + lingerMs) await sleep(5);
  for (const socket of sockets) socket.close();

  const marks = [startMs, ...arrivalsMs, endMs].sort((a, b) => a - b);
  return {
    received: rtts.length,
    damaged,
    reordered,
    medianRttMs: rtts.sort((a, b) => a - b).at(rtts.length >> 1) ?? null,
    longestGapMs: marks.reduce((longest, ms, i) => Math.max(longest, i === 0 ? 0 : ms - marks[i - 1]), 0),
  };
}

/** A datagram that cannot be sent shows as a missing answer. */
function udpSocket(ipv6: boolean): Socket {
  const socket = createSocket({ type: ipv6 ? "udp6" : "udp4", recvBufferSize: SOCKET_BUFFER_BYTES });
  return socket.on("error", () => undefined);
}

try {
  const [command, json = "{}"] = process.argv.slice(2);
  const order = JSON.parse(json) as TransferOrder & EchoOrder;
  const run = command === "transfer" ? transfer : command === "echo" ? echo : serve;
  console.log(JSON.stringify(await run(order)));
} catch (error) {
  console.error(messageOf(error));
  process.exit(1);
}
