/** `npm run bench:abuse`: that abuse harms neither an established stream, nor probing, nor memory. */
import { connect, type Socket } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { table, type Cell } from "../base/format.js";
import { sum } from "../base/statistics.js";
import { runtimeDirectory } from "../host/runtime-directory.js";
import { FAR_HOST, pathsOf } from "../lab/multihomed.js";
import { echo } from "../lab/traffic.js";
import { socketName } from "../management/protocol.js";
import { abuseLab, locatorOf, SILENT_NETWORK, type NodeName } from "./abuse-lab.js";
import { memoryMb } from "./costs.js";

const SENDER = fileURLToPath(new URL("abuse-sender.js", import.meta.url));
const ECHO_INTERVAL_MS = 10;
const POLL_MS = 100;
const STALLED_PER_POLL = 5;

interface Abuse {
  readonly name: string;
  readonly victim: NodeName;
  /** Resolves to how many datagrams or connections it made. */
  readonly run: () => Promise<number>;
}

const { values } = parseArgs({
  options: {
    seconds: { type: "string", default: "8" },
    rate: { type: "string", default: "5000" },
    rounds: { type: "string", default: "1" },
    only: { type: "string", multiple: true },
  },
});
const seconds = Number(values.seconds);
const lab = await abuseLab();

async function send(from: string, kind: string, target: string): Promise<number> {
  return Number(
    await lab.node(from).run([process.execPath, SENDER, kind, target, values.rate, values.seconds]),
  );
}

/** Clients that say nothing, stop halfway, or ask and never read. Meanwhile `pathChanges` must get in. */
async function stall(node: NodeName): Promise<number> {
  const path = join(runtimeDirectory(), socketName(lab.node(node).namespaceId ?? 0, node));
  const openings = ["", '{"command":', '{"command":"map-cache"}\n'];
  const sockets: Socket[] = [];
  for (const endMs = performance.now() + 1000 * seconds; performance.now() < endMs;) {
    await sleep(POLL_MS);
    for (let i = 0; i < STALLED_PER_POLL; i++) {
      const socket = connect(path).on("error", () => undefined);
      socket.pause().write(openings[sockets.push(socket) % openings.length]);
    }
  }
  for (const socket of sockets) socket.destroy();
  return sockets.length;
}

/** Of both sites' paths. The logs show a failure that falls between two looks. */
async function pathChanges(): Promise<number> {
  const logged = (): number =>
    sum(["xtr-a", "xtr-b"].map((node) => lab.router(node).log().split('"path is ').length));
  const loggedBefore = logged();
  let [last, seen] = ["up,up", 0];
  for (const endMs = performance.now() + 1000 * seconds; performance.now() < endMs;) {
    await sleep(POLL_MS);
    const paths = [...(await pathsOf(lab, "a")), ...(await pathsOf(lab, "b"))];
    const states = paths.map(({ state }) => state).join();
    if (states !== last) seen++;
    last = states;
  }
  return Math.max(seen, logged() - loggedBefore);
}

async function measure({ name, victim, run }: Abuse): Promise<Cell[]> {
  const router = lab.router(victim);
  const memory = (): number => Math.round(memoryMb(router, "VmRSS"));
  const [beforeMb, before] = [memory(), await router.ask({ command: "counters" })];
  const count = Math.round((1000 * seconds) / ECHO_INTERVAL_MS);
  const [sent, stream, changes, halfwayMb] = await Promise.all([
    run(),
    echo(lab.node("host-a"), { to: FAR_HOST, count, intervalMs: ECHO_INTERVAL_MS }),
    pathChanges(),
    sleep(500 * seconds).then(memory),
  ]);
  const after = await router.ask({ command: "counters" });
  const [drop, drops] = Object.entries(after.drops)
    .map(([each, total]) => [each, total - before.drops[each]] as const)
    .sort((a, b) => b[1] - a[1])[0];
  const lost = count - stream.received + stream.damaged;
  if (lost > 0 || changes > 0) process.exitCode = 1;
  const commonest = drops > 0 ? `${drop} ${drops}` : "";
  return [name, victim, sent, `${lost}/${count}`, changes, beforeMb, halfwayMb, memory(), commonest];
}

const ABUSES: Abuse[] = [
  { name: "damaged-4341", victim: "xtr-b", run: () => send("stranger", "data", locatorOf("xtr-b")) },
  { name: "damaged-4342", victim: "xtr-b", run: () => send("stranger", "control", locatorOf("xtr-b")) },
  { name: "scan", victim: "xtr-a", run: () => send("host-a", "scan", SILENT_NETWORK) },
  { name: "requests", victim: "xtr-b", run: () => send("stranger", "requests", locatorOf("xtr-b")) },
  { name: "requests", victim: "ms", run: () => send("stranger", "requests", locatorOf("ms")) },
  { name: "stalled-clients", victim: "xtr-a", run: () => stall("xtr-a") },
];

const rows: Cell[][] = [
  [
    "Abuse",
    "Router",
    "Sent",
    "Echoes lost",
    "Path changes",
    "MB before",
    "halfway",
    "after",
    "Commonest drop",
  ],
];
for (const abuse of ABUSES.filter(({ name }) => values.only?.includes(name) ?? true))
  for (let round = 0; round < Number(values.rounds); round++) rows.push(await measure(abuse));
lab.down();
console.log(table(rows));
