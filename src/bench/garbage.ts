/** Counts the garbage collections of two routers' forwarders under traffic, by V8's own trace. */
import { XTR } from "../lab/lab-router.js";
import { buildTestbed } from "./testbed.js";
import { flood, tcpStream } from "./workloads.js";

export interface GarbageResult {
  packets: number;
  collections: number;
}

const PACKETS = 10_000_000;
const EDGES = ["edge-a", "edge-b"];

export async function garbageCollections(): Promise<GarbageResult> {
  const lab = await buildTestbed("xtr");
  const command = [process.execPath, "--trace-gc", XTR];
  for (const edge of EDGES) {
    await lab.router(edge).stop();
    await lab.startRouter(edge, lab.router(edge).configFile, command);
  }
  const trace = (): string => EDGES.map((edge) => lab.router(edge).log()).join("");
  // The trace names a thread by an address. Only forwarders ask for a collection, which it calls "testing".
  const threads = Array.from(trace().matchAll(/^(\[\d+:0x\w+\]).* testing/gm), ([, thread]) => thread);
  const { forwarders } = await lab.router("edge-a").ask({ command: "summary" });
  if (threads.length !== EDGES.length * forwarders)
    throw new Error("V8's trace does not show every forwarder");

  const tally = async (): Promise<GarbageResult> => ({
    packets: (await lab.router("edge-a").ask({ command: "counters" })).counters["encapsulated-packets"],
    collections: trace()
      .split("\n")
      .filter((line) => threads.some((thread) => line.startsWith(thread))).length,
  });
  const traffic = async (seconds: number): Promise<void> => {
    await tcpStream(lab, seconds);
    await flood(lab, { seconds, frames: [64] });
    await flood(lab, { seconds, frames: [64, 1400], burst: 32 });
  };

  // The interpreter allocates until the JIT takes over.
  await traffic(4);
  const before = await tally();
  let after = before;
  while (after.packets - before.packets < PACKETS) {
    await traffic(3);
    after = await tally();
  }
  lab.down();
  return { packets: after.packets - before.packets, collections: after.collections - before.collections };
}
