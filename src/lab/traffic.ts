/** Checked traffic between a lab's nodes, with no tool but Node. traffic-agent.ts is what runs in them. */
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import type { LabNode } from "./node.js";

const AGENT = fileURLToPath(new URL("traffic-agent.js", import.meta.url));

export const TRAFFIC_PORT = 7341;

export interface TransferOrder {
  readonly to: string;
  readonly bytes: number;
}

export interface TransferResult {
  readonly seconds: number;
  /** Whether the receiver's SHA-256 of the stream equals the sender's. */
  readonly intact: boolean;
}

export interface EchoOrder {
  readonly to: string;
  readonly count: number;
  readonly intervalMs: number;
  /** Of UDP payload; at least 4. */
  readonly bytes?: number;
  /** Source ports, used in turn. */
  readonly flows?: number;
  /** How long to wait for the last answers. */
  readonly lingerMs?: number;
}

export interface EchoResult {
  readonly received: number;
  /** Answers whose bytes differ from the request's. */
  readonly damaged: number;
  /** Answers that overtook an earlier one of their flow. */
  readonly reordered: number;
  readonly medianRttMs: number | null;
  /** The longest time without an answer, from the first request to the last. */
  readonly longestGapMs: number;
}

/** Has a node hash TCP streams and echo UDP datagrams, until the lab ends. */
export async function serveTraffic(node: LabNode): Promise<void> {
  const child = node.spawn([process.execPath, AGENT, "serve"], {
    stdio: ["ignore", "pipe", "inherit"],
    detached: true,
  });
  await Promise.race([once(child.stdout ?? child, "data"), once(child, "exit")]);
  if (child.exitCode !== null) throw new Error(`the traffic server of ${node.name} did not start`);
  child.stdout?.destroy();
  child.unref();
}

export function transfer(node: LabNode, order: TransferOrder): Promise<TransferResult> {
  return runAgent(node, "transfer", order);
}

export function echo(node: LabNode, order: EchoOrder): Promise<EchoResult> {
  return runAgent(node, "echo", order);
}

async function runAgent<T>(node: LabNode, command: string, order: object): Promise<T> {
  return JSON.parse(await node.run([process.execPath, AGENT, command, JSON.stringify(order)])) as T;
}
