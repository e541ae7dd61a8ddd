/** The loads that the benchmark puts on a testbed. Each returns one figure. */
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { cpus, getPriority, release } from "node:os";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import type { Lab } from "../lab/lab.js";
import type { LabRouter } from "../lab/lab-router.js";
import type { LabNode } from "../lab/node.js";
import { RECEIVER_ADDRESS } from "./testbed.js";

const FLOOD = fileURLToPath(new URL("flood.js", import.meta.url));
const FLOOD_PORT = "9000";
const FLOOD_FLOWS = "900";
/** Fills a 64-byte Ethernet frame. */
const FLOOD_PAYLOAD_BYTES = "18";

/** Runs `client` while a server runs in `node`, which is ready once it prints. Returns both outputs. */
async function withServer(
  node: LabNode,
  command: string[],
  client: () => Promise<string>,
): Promise<[string[], string]> {
  const server = node.spawn(command, { stdio: ["ignore", "pipe", "inherit"] });
  const lines: string[] = [];
  const reader = createInterface(server.stdout ?? process.stdin).on("line", (line) => lines.push(line));
  const closed = once(reader, "close");
  await Promise.race([once(reader, "line"), closed]);
  const output = await client();
  await closed;
  return [lines, output];
}

/** Gbit/s that one TCP stream delivers. */
export async function tcpStream(lab: Lab, seconds: number): Promise<number> {
  const [, output] = await withServer(
    lab.node("host-b"),
    ["iperf3", "--server", "--one-off", "--forceflush"],
    () =>
      lab.node("host-a").run(["iperf3", "--client", RECEIVER_ADDRESS, "--time", String(seconds), "--json"]),
  );
  const result = JSON.parse(output) as { end: { sum_received: { bits_per_second: number } } };
  return result.end.sum_received.bits_per_second / 1e9;
}

/** Thousands of packets a second that reach the receiving program. */
export async function smallPackets(lab: Lab, seconds: number): Promise<number> {
  const flood = (role: string): string[] => [
    process.execPath,
    FLOOD,
    role,
    RECEIVER_ADDRESS,
    FLOOD_PORT,
    String(seconds),
  ];
  const [lines] = await withServer(lab.node("host-b"), flood("count"), () =>
    lab.node("host-a").run([...flood("send"), FLOOD_FLOWS, FLOOD_PAYLOAD_BYTES]),
  );
  return Number(lines.at(-1)) / 1000;
}

/** What one router uses while nothing passes. */
export async function idleCost(
  lab: Lab,
  seconds: number,
): Promise<{ cpuPercent: number; residentMb: number }> {
  const router = lab.router("edge-a");
  const before = cpuNs(router);
  await sleep(1000 * seconds);
  return {
    cpuPercent: (100 * (cpuNs(router) - before)) / (seconds * 1e9),
    residentMb: memoryMb(router, "VmRSS"),
  };
}

/** In the kernel too. With `forwardersOnly`, less the control thread and the sidecar, which has a raised priority. */
export function cpuNs(router: LabRouter, forwardersOnly = false): number {
  const pid = Number(router.process.pid);
  const tasks = readdirSync(`/proc/${pid}/task`).map(Number);
  return tasks
    .filter((task) => !forwardersOnly || (task !== pid && getPriority(task) >= getPriority(pid)))
    .reduce((sum, task) => sum + parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, "utf8")), 0);
}

export function machine(): string {
  return `${cpus().length} × ${cpus()[0].model}, Linux ${release()}, Node ${process.versions.node}`;
}

export function memoryMb(router: LabRouter, field: "VmRSS" | "VmHWM"): number {
  const status = readFileSync(`/proc/${String(router.process.pid)}/status`, "utf8");
  return (Number(new RegExp(`^${field}:\\s*(\\d+)`, "m").exec(status)?.[1]) * 1024) / 1e6;
}
