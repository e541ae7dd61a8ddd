/** The loads that the benchmarks put on a lab, from its host-a to its host-b. */
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import type { Lab } from "../lab/lab.js";
import type { LabNode } from "../lab/node.js";
import type { Counted, FloodOrder, Sent } from "./flood.js";
import { receiverAddress } from "./testbed.js";

const FLOOD = fileURLToPath(new URL("flood.js", import.meta.url));
const SEARCH_STEPS = 5;

export type Traffic = Omit<FloodOrder, "to">;

export interface Flooded {
  readonly sent: Sent;
  readonly counted: Counted;
}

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

/**
 * Gbit/s that TCP delivers, in all streams and both directions together.
 * @param options Further ones for iperf3.
 */
export async function tcpStream(
  lab: Lab,
  seconds: number,
  options: readonly string[] = [],
  to = receiverAddress(),
): Promise<number> {
  const [, output] = await withServer(
    lab.node("host-b"),
    ["iperf3", "--server", "--one-off", "--forceflush"],
    () => lab.node("host-a").run(["iperf3", "--client", to, "--time", String(seconds), "--json", ...options]),
  );
  const { end, error } = JSON.parse(output) as {
    end: Partial<Record<string, { bits_per_second: number }>>;
    error?: string;
  };
  if (!end.sum_received) throw new Error(`iperf3 failed: ${error ?? "no result"}`);
  return (end.sum_received.bits_per_second + (end.sum_received_bidir_reverse?.bits_per_second ?? 0)) / 1e9;
}

export async function flood(lab: Lab, traffic: Traffic): Promise<Flooded> {
  const order = JSON.stringify({ ...traffic, to: receiverAddress() } satisfies FloodOrder);
  const [lines, output] = await withServer(
    lab.node("host-b"),
    [process.execPath, FLOOD, "count", order],
    () => lab.node("host-a").run([process.execPath, FLOOD, "send", order]),
  );
  return { sent: JSON.parse(output) as Sent, counted: JSON.parse(lines[lines.length - 1]) as Counted };
}

/** The most packets a second that passed without the loss of one, by bisection as in RFC 2544 §26.1. */
export async function lossFreeRate(lab: Lab, traffic: Traffic): Promise<number> {
  const isWhole = ({ sent, counted }: Flooded): boolean => counted.packets === sent.packets;
  const flatOut = await flood(lab, traffic);
  if (isWhole(flatOut)) return flatOut.sent.perSecond;
  // A sender that holds back leaves more of the cores to the rest, so the answer can exceed what came through.
  let [low, high, best] = [0, Math.min(flatOut.sent.perSecond, 2 * flatOut.counted.perSecond), 0];
  for (let step = 0; step < SEARCH_STEPS; step++) {
    const rate = (low + high) / 2;
    const trial = await flood(lab, { ...traffic, rate });
    if (isWhole(trial)) [low, best] = [rate, Math.max(best, trial.sent.perSecond)];
    else high = rate;
  }
  return best;
}

/** In microseconds. */
export async function roundTrips(lab: Lab, seconds: number, intervalMs: number): Promise<number[]> {
  const options = [
    "-n",
    "-i",
    intervalMs / 1000,
    "-c",
    Math.ceil((1000 * seconds) / intervalMs),
    "-W",
    1,
  ].map(String);
  const output = await lab.node("host-a").run(["ping", ...options, receiverAddress()]);
  return Array.from(output.matchAll(/time=([\d.]+)/g), ([, ms]) => Math.round(1000 * Number(ms)));
}
