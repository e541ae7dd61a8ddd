/** A router with a full Internet table in a list file, beside one with a single entry. */
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { median } from "../base/statistics.js";
import { runAtExit } from "../lab/at-exit.js";
import type { Lab } from "../lab/lab.js";
import { echo, serveTraffic } from "../lab/traffic.js";
import type { Prefix } from "../net/prefix.js";
import type { Pace } from "./comparison.js";
import { memoryMb } from "./costs.js";
import { randomHits } from "./prefix-table.js";
import type { Timings } from "./stopwatch.js";
import { buildTestbed, FAR, NEAR } from "./testbed.js";
import { flood, tcpStream } from "./workloads.js";

export interface FullTableResult extends Omit<Timings, "decisionNs"> {
  prefixes: number;
  load: { seconds: number; echoes: number; echoesLost: number; longestGapMs: number; probeLoss: number };
  residentMb: number;
  updatesPerSecond: number;
  /** With one entry, and with the full table. */
  decisionNs: [number, number];
  tcpGbps: [number, number];
  smallKpps: [number, number];
}

const STOPWATCH = fileURLToPath(new URL("stopwatch.js", import.meta.url));
/** The mappings have this many different sets of locators. */
const LOCATOR_SETS = 100;
const ECHO = { to: FAR.host, count: 1000, intervalMs: 5 };
const UPDATE_SECONDS = 8;
const DESTINATIONS = 1 << 20;
const EVERYTHING = ["0.0.0.0/1", "128.0.0.0/1"];

export async function fullTable(prefixes: readonly Prefix[], pace: Pace): Promise<FullTableResult> {
  const directory = mkdtempSync(join(tmpdir(), "xtr-bench-"));
  runAtExit({}, () => rmSync(directory, { recursive: true, force: true }));
  const [list, destinations] = ["list", "destinations"].map((name) => join(directory, name));
  const texts = prefixes.map(String);
  const lines = (shift: number): string[] =>
    texts.map((text, i) => `${text} ${FAR.locator} weight=${1 + ((i + shift) % LOCATOR_SETS)}\n`);
  writeFileSync(list, "");
  writeFileSync(
    destinations,
    randomHits(
      prefixes.filter(({ family }) => family === 4),
      DESTINATIONS,
    ),
  );
  const single = await openEnded({ mappings: { prefix: "0.0.0.0/0", locators: FAR.locator } });
  const full = await openEnded({ "mappings-file": list });

  pace.progress("table: loading it under traffic");
  writeFileSync(list, lines(0).join(""));
  const load = await loadUnderEchoes(full);

  pace.progress("table: changing it under traffic");
  // Half of the mappings go and the rest change; then the first half comes back, and the rest change again.
  const versions = [lines(1).filter((_, i) => i % 2 === 0), lines(0)].map((some) => some.join(""));
  const stream = tcpStream(full, UPDATE_SECONDS);
  let updateSeconds = 0;
  for (const text of versions) {
    writeFileSync(list, text);
    updateSeconds += await secondsOfReload(full);
  }
  await stream;

  const rounds: number[][] = [];
  for (let round = 0; round <= pace.rounds; round++) {
    pace.progress(`table: ${round === 0 ? "warming up" : `round ${round} of ${pace.rounds}`}`);
    const seconds = round === 0 ? 1 : pace.seconds;
    const figures = [];
    for (const lab of [single, full]) figures.push(await tcpStream(lab, seconds));
    for (const lab of [single, full])
      figures.push((await flood(lab, { seconds, frames: [64], destinations })).counted.perSecond / 1000);
    if (round > 0) rounds.push(figures);
  }
  const medianOf = (i: number): number => median(rounds.map((figures) => figures[i]));
  const residentMb = memoryMb(full.router("edge-a"), "VmRSS");

  pace.progress("table: timing lookups");
  const [few, many] = [await timingsOf(single), await timingsOf(full)];
  return {
    prefixes: prefixes.length,
    load,
    residentMb,
    updatesPerSecond: (versions.length * prefixes.length) / updateSeconds,
    tcpGbps: [medianOf(0), medianOf(1)],
    smallKpps: [medianOf(2), medianOf(3)],
    ...many,
    decisionNs: [few.decisionNs, many.decisionNs],
  };
}

/** A testbed whose far host has every address. On a trusted network, ten probes a second watch the load. */
async function openEnded(settings: object): Promise<Lab> {
  const a = { network: "trusted", overlay: EVERYTHING, ...settings };
  const lab = await buildTestbed("xtr", 4, { a, b: { network: "trusted", eids: EVERYTHING } });
  await lab
    .node("edge-b")
    .ip(`route add default via ${FAR.host} table 1`, "rule add iif xtr0 lookup 1 pref 1");
  await lab
    .node("host-b")
    .ip("route add local default dev lo table 1", "rule add iif site-b lookup 1 pref 1");
  return lab;
}

async function loadUnderEchoes(lab: Lab): Promise<FullTableResult["load"]> {
  await serveTraffic(lab.node("host-b"));
  // The router that started first lost its first probes.
  for (let tries = 0; tries < 30 && (await probeLoss(lab)) > 0; tries++) await sleep(500);
  const echoes = echo(lab.node("host-a"), ECHO);
  await sleep(1000);
  const seconds = await secondsOfReload(lab);
  const { received, longestGapMs } = await echoes;
  return {
    seconds,
    echoes: ECHO.count,
    echoesLost: ECHO.count - received,
    longestGapMs,
    probeLoss: await probeLoss(lab),
  };
}

/** The worse of the two routers', over the last 10 s. */
async function probeLoss(lab: Lab): Promise<number> {
  const reports = await Promise.all(
    ["edge-a", "edge-b"].map((edge) =>
      lab.router(edge).ask({ command: "paths", eid: edge === "edge-a" ? FAR.host : NEAR.host }),
    ),
  );
  return Math.max(...reports.map(({ destinations }) => destinations[0].paths[0].loss ?? 1));
}

/** It takes the lab down. */
async function timingsOf(lab: Lab): Promise<Timings> {
  const router = lab.router("edge-a");
  await router.stop();
  const output = await lab.node("edge-a").run([process.execPath, STOPWATCH, router.configFile]);
  lab.down();
  return JSON.parse(output) as Timings;
}

async function secondsOfReload(lab: Lab): Promise<number> {
  const startMs = performance.now();
  await lab.router("edge-a").ask({ command: "reload" });
  return (performance.now() - startMs) / 1000;
}
