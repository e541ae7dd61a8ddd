/** `npm run bench:failover`: how soon traffic leaves a bad path, and that it leaves no good one. */
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { UserError } from "../base/errors.js";
import { table, type Cell } from "../base/format.js";
import { median } from "../base/statistics.js";
import { Lab } from "../lab/lab.js";
import type { LabLink } from "../lab/link.js";
import {
  allPathsUp,
  FAR_HOST,
  multihomedSites,
  pathInUse,
  timeUntil,
  type MultihomedOptions,
} from "../lab/multihomed.js";
import { defineTopology } from "../lab/topology.js";
import { echo, serveTraffic } from "../lab/traffic.js";
import { tcpStream } from "./workloads.js";

const ECHO_INTERVAL_MS = 5;
/** For the echo stream to start, and for the paths to be seen as busy. */
const LEAD_MS = 700;
const LINGER_MS = 50;
const STEADY_SECONDS = 60;

// Without a hold-down the next round need not wait. It plays no part in leaving a path.
const PUBLIC = { probing: { "hold-down": "0s" } };
const TRUSTED = { ...PUBLIC, network: "trusted" };
const FAST = { ...TRUSTED, probing: { ...PUBLIC.probing, interval: "20ms" } };
const SOCIABLE = { network: "trusted", "route-control": "sociable" };

type Fault = (link: LabLink) => Promise<void>;
const FAULTS = {
  "cut both ways": (link) => link.cut(),
  "cut one way": (link) => link.cut("core"),
  "link down": (link) => link.setCarrier(false),
} satisfies Record<string, Fault>;

const { values } = parseArgs({
  options: {
    rounds: { type: "string", default: "5" },
    seconds: { type: "string", default: "300" },
    only: { type: "string", multiple: true },
  },
});
const [rounds, seconds] = [Number(values.rounds), Number(values.seconds)];

async function inLab<T>(options: MultihomedOptions, work: (lab: Lab) => Promise<T>): Promise<T> {
  const lab = await Lab.up(defineTopology(multihomedSites(options)));
  try {
    await serveTraffic(lab.node("host-b"));
    await allPathsUp(lab);
    return await work(lab);
  } finally {
    lab.down();
  }
}

/** @param watchMs How long after the fault the stream goes on. */
async function gapMs(lab: Lab, fault: keyof typeof FAULTS, watchMs: number): Promise<number> {
  const link = lab.link(fault === "link down" ? "uplink-a1" : "uplink-b1");
  const leadMs = LEAD_MS + (Math.random() * watchMs) / 4;
  const stream = echo(lab.node("host-a"), {
    to: FAR_HOST,
    count: (leadMs + watchMs) / ECHO_INTERVAL_MS,
    intervalMs: ECHO_INTERVAL_MS,
    lingerMs: LINGER_MS,
  });
  await sleep(leadMs);
  if ((await pathInUse(lab)) !== "a1 b1")
    throw new UserError("the traffic is not on the link that is to fail");
  await FAULTS[fault](link);
  const failedMs = performance.now();
  const { longestGapMs } = await stream;
  if (longestGapMs > 0.9 * (performance.now() - failedMs - LINGER_MS))
    throw new UserError(`the traffic did not return within ${watchMs} ms`);
  await (fault === "link down" ? link.setCarrier(true) : link.restore());
  await allPathsUp(lab);
  return longestGapMs;
}

async function gaps(): Promise<Cell[][]> {
  const extraPrefixes = Array.from(
    { length: 99_999 },
    (_, i) => `10.${16 + (i >> 16)}.${(i >> 8) & 255}.${i & 255}/32`,
  );
  const every = Object.keys(FAULTS) as (keyof typeof FAULTS)[];
  const settings = [
    { title: "Public", config: PUBLIC, watchMs: 3500, faults: every },
    { title: "Trusted", config: TRUSTED, watchMs: 800, faults: every },
    { title: "Trusted, 20ms", config: FAST, watchMs: 500, faults: every.slice(0, 2) },
    {
      title: "Trusted, 100,000 prefixes",
      config: TRUSTED,
      watchMs: 800,
      faults: every.slice(0, 1),
      extraPrefixes,
    },
  ];
  const rows: Cell[][] = [["Gap in ms", "", "median", "longest"]];
  for (const { title, watchMs, faults, ...options } of settings) {
    await inLab({ ...options, primary: true }, async (lab) => {
      for (const fault of faults) {
        const samples = [];
        while (samples.length < rounds) samples.push(await gapMs(lab, fault, watchMs));
        rows.push([title, fault, Math.round(median(samples)), Math.round(Math.max(...samples))]);
        console.error(rows[rows.length - 1].join(" "));
      }
    });
  }
  return rows;
}

function logged(lab: Lab, message: string): number {
  return ["xtr-a", "xtr-b"]
    .flatMap((node) => lab.router(node).log().split("\n"))
    .filter((line) => line.includes(message)).length;
}

/** All four run at once, so each also suffers the others' load. */
async function falseFailures(): Promise<Cell[][]> {
  const trials = ["public", "trusted"].flatMap((network) =>
    [0, 2].map((lossPercent) =>
      inLab({ config: { network } }, async (lab) => {
        for (const name of ["uplink-b1", "uplink-b2"]) await lab.link(name).impair({ lossPercent });
        const gbps = await tcpStream(lab, seconds);
        return [network, `${lossPercent}%`, Number(gbps.toFixed(2)), logged(lab, "path is down")];
      }),
    ),
  );
  return [
    [`${seconds} s of TCP`, "loss each way", "Gbit/s", "false failures"],
    ...(await Promise.all(trials)),
  ];
}

/** Runs `work` while light traffic keeps the paths popular. */
async function withTraffic<T>(lab: Lab, work: () => Promise<T>): Promise<T> {
  echo(lab.node("host-a"), { to: FAR_HOST, count: 1e5, intervalMs: 20 }).catch(() => undefined);
  return work();
}

async function sociable(): Promise<Cell[][]> {
  const delay = async (lab: Lab, oneWayMs: Record<string, number>, jitterMs = 0): Promise<unknown> =>
    Promise.all(
      Object.entries(oneWayMs).map(([name, delayMs]) =>
        lab.link(`uplink-${name}`).impair({ delayMs, jitterMs }),
      ),
    );
  const secondsTo = async (lab: Lab, path: string): Promise<number> =>
    Number(
      ((await timeUntil(`path ${path}`, async () => (await pathInUse(lab)) === path)) / 1000).toFixed(1),
    );

  const [toBest, toNext] = await inLab({ config: SOCIABLE }, (lab) =>
    withTraffic(lab, async () => {
      await delay(lab, { a1: 5, a2: 40, b1: 5, b2: 40 });
      await secondsTo(lab, "a1 b1");
      // Round trips of 170, 120, 70 and 20 ms, from a1 b1 to a2 b2.
      await delay(lab, { a1: 55, a2: 5, b1: 30, b2: 5 });
      const best = await secondsTo(lab, "a2 b2");
      await delay(lab, { b2: 100 });
      return [best, await secondsTo(lab, "a2 b1")];
    }),
  );
  const moves = await inLab({ config: SOCIABLE }, (lab) =>
    withTraffic(lab, async () => {
      await delay(lab, { b1: 20, b2: 20 }, 10);
      await sleep(5000);
      const before = logged(lab, "route control moved traffic");
      await sleep(1000 * STEADY_SECONDS);
      return logged(lab, "route control moved traffic") - before;
    }),
  );
  return [
    ["Sociable control", ""],
    ["Seconds from the worst of four paths to the best", toBest],
    ["Seconds to the next best, once that degrades", toNext],
    [`Switches in ${STEADY_SECONDS} s among equal, jittery paths`, moves],
  ];
}

try {
  if (!(rounds >= 1 && seconds >= 1)) throw new UserError("--rounds and --seconds take a number from 1 up");
  const parts = Object.entries({ gaps, "false-failures": falseFailures, sociable });
  const wanted = parts.filter(([name]) => values.only?.includes(name) ?? true);
  if (wanted.length === 0) throw new UserError(`--only takes ${parts.map(([name]) => name).join(", ")}`);
  for (const [, run] of wanted) console.log(`${table(await run())}\n`);
} catch (error) {
  console.error(error instanceof UserError ? error.message : error);
  process.exitCode = 1;
}
