/** `npm run bench:mobility`: how soon an ITR follows a host that moves, with a subscription and without. */
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { UserError } from "../base/errors.js";
import { table, type Cell } from "../base/format.js";
import { median } from "../base/statistics.js";
import { Lab } from "../lab/lab.js";
import { MOBILE_HOST, moveHost } from "../lab/mobility.js";
import { loadTopology } from "../lab/topology.js";

const TOPOLOGY = fileURLToPath(new URL("../../netns-scripts/pubsub.yaml", import.meta.url));
const MOVES = 10;
const PING_SECONDS = 2;
const LEAD_MS = 400;

interface Sample {
  readonly gapMs: number;
  /** From the Map-Register's arrival at the Map-Server to the first packet's at the new site. */
  readonly learnMs: number;
}

/** The times, in ms since 1970, at the start of the lines that match. */
function timesIn(output: string, pattern: RegExp): number[] {
  const lines = output.split("\n").filter((line) => pattern.test(line));
  return lines.map((line) => 1000 * parseFloat(line.replace("[", "")));
}

/** When the core first forwards such a packet on a link. Every namespace has the same clock. */
async function firstSeenMs(lab: Lab, link: string, filter: string): Promise<number> {
  const command = ["tcpdump", "-Z", "root", "-ttqnc", "1", "--immediate-mode", "-i", link, filter];
  return timesIn(await lab.node("core").run(["timeout", String(PING_SECONDS + 1), ...command]), /UDP/)[0];
}

async function move(lab: Lab, to: "b" | "c"): Promise<Sample> {
  const ping = ["ping", "-nD", "-i", "0.002", "-W", "0.002", "-w", String(PING_SECONDS), MOBILE_HOST];
  const [output, registeredMs, arrivedMs] = await Promise.all([
    lab.node("host-a").run(ping),
    firstSeenMs(lab, "mapping", "src 198.51.100.138 and udp[8] >> 4 = 3"),
    // Only the ITR's own packets count, and not those that the old site may send on.
    firstSeenMs(lab, `uplink-${to}`, "src 192.0.2.10 and udp dst port 4341"),
    sleep(LEAD_MS).then(() => moveHost(lab, to)),
  ]);
  const answersMs = timesIn(output, /bytes from/);
  if ((answersMs.at(-1) ?? 0) < arrivedMs) throw new UserError(`the host did not answer from site ${to}`);
  const gapsMs = answersMs.slice(1).map((ms, i) => ms - answersMs[i]);
  return { gapMs: Math.max(...gapsMs), learnMs: arrivedMs - registeredMs };
}

async function measure(subscribe: boolean): Promise<Cell[]> {
  const lab = await Lab.up(loadTopology(TOPOLOGY));
  try {
    await lab.router("xtr-a").reconfigure({ subscribe });
    await Promise.all(["a", "b", "c"].map((site) => lab.router(`xtr-${site}`).registered()));
    await lab.node("host-a").run(["ping", "-nc", "1", MOBILE_HOST]);
    const samples: Sample[] = [];
    while (samples.length < MOVES) samples.push(await move(lab, samples.length % 2 === 0 ? "c" : "b"));
    const figures = (["learnMs", "gapMs"] as const).flatMap((key) => {
      const values = samples.map((sample) => sample[key]);
      return [median(values), Math.max(...values)].map(Math.round);
    });
    return [subscribe ? "With a subscription" : "Without", ...figures];
  } finally {
    lab.down();
  }
}

try {
  const titles = [
    `${MOVES} moves, in ms`,
    "ITR follows: median",
    "longest",
    "gap in ping: median",
    "longest",
  ];
  console.log(table([titles, await measure(true), await measure(false)]));
} catch (error) {
  console.error(error instanceof UserError ? error.message : error);
  process.exitCode = 1;
}
