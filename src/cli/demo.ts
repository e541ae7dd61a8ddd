import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { UserError } from "../base/errors.js";
import { formatBytes, print } from "../base/format.js";
import { Lab } from "../lab/lab.js";
import { allPathsUp, FAR_HOST, multihomedSites, pathInUse, timeUntil } from "../lab/multihomed.js";
import { defineTopology, loadTopology } from "../lab/topology.js";
import { echo, serveTraffic, transfer } from "../lab/traffic.js";
import { formatPaths } from "./path-text.js";
import { formatMapCache, formatSites, formatSummary } from "./report-text.js";

const TOPOLOGY = fileURLToPath(new URL("../../netns-scripts/map-server.yaml", import.meta.url));
const HOST_B = ["10.2.0.2", "2001:db8:b::2"];
const ECHOES = 10;
const TRANSFER_BYTES = 200e6;

const PICTURE = `
  host-a ──── xtr-a ════ core ════ xtr-b ──── host-b
  10.1.0.2    192.0.2.10  │   198.51.100.10   10.2.0.2
                      map-server
                     203.0.113.10

  The core has no route to either site, and neither router is told where the other is.`;

export async function demo(): Promise<void> {
  heading("Building two sites in network namespaces");
  const lab = await Lab.up(loadTopology(TOPOLOGY));
  print(PICTURE.slice(1));
  await serveTraffic(lab.node("host-b"));

  heading("Both sites register with the Map-Server: xtr show sites");
  await Promise.all(["xtr-a", "xtr-b"].map((node) => lab.router(node).registered()));
  indent(formatSites(await lab.router("map-server").ask({ command: "sites" })));

  heading("Sending traffic from host-a to host-b; the first packets wait for their mapping");
  await sendTraffic(lab);

  const router = lab.router("xtr-a");
  heading("xtr show");
  const summary = await router.ask({ command: "summary" });
  indent(formatSummary(summary));
  heading("xtr show map-cache");
  indent(formatMapCache(await router.ask({ command: "map-cache" })));
  if (summary.counters["encapsulated-bytes"] < TRANSFER_BYTES)
    throw new UserError("the traffic missed the tunnel");

  lab.down();

  await showRouteControl();
  heading("The labs are removed. To explore the first yourself:");
  indent(`xtr lab up ${TOPOLOGY}`);
}

async function showRouteControl(): Promise<void> {
  heading("Now with two uplinks at each site, network: trusted and route-control: sociable");
  const config = { network: "trusted", "route-control": "sociable" };
  const lab = await Lab.up(defineTopology(multihomedSites({ config })));
  const showPaths = async (): Promise<void> =>
    indent(formatPaths(await lab.router("xtr-a").ask({ command: "paths" })));
  const reach = (path: string): Promise<number> =>
    timeUntil(`path ${path}`, async () => (await pathInUse(lab)) === path);
  await Promise.all([
    serveTraffic(lab.node("host-b")),
    lab.link("uplink-a2").impair({ delayMs: 20 }),
    lab.link("uplink-b2").impair({ delayMs: 25 }),
  ]);
  await allPathsUp(lab);
  // For the probes to show the delays.
  await sleep(1500);
  await reach("a1 b1");
  await showPaths();

  heading("Silently cutting the link in use, under an echo every 5 ms");
  const stream = echo(lab.node("host-a"), { to: FAR_HOST, count: 500, intervalMs: 5, lingerMs: 100 });
  await sleep(1000);
  await lab.link("uplink-b1").cut();
  const { longestGapMs } = await stream;
  await timeUntil("a path to b2", async () => (await pathInUse(lab))?.endsWith("b2") === true);
  indent(`ok  the longest gap was ${longestGapMs.toFixed(0)} ms\n`);
  await showPaths();

  heading("Making site A's second uplink the faster one");
  await lab.link("uplink-a1").impair({ delayMs: 70 });
  const tookMs = await reach("a2 b2");
  indent(`ok  the traffic moved after ${(tookMs / 1000).toFixed(1)} s\n`);
  await showPaths();
  lab.down();
}

async function sendTraffic(lab: Lab): Promise<void> {
  const host = lab.node("host-a");
  for (const to of HOST_B) {
    const { received, medianRttMs } = await echo(host, { to, count: ECHOES, intervalMs: 10, lingerMs: 3000 });
    step(
      received === ECHOES,
      `UDP to ${to}: ${received} of ${ECHOES} echoed, in ${medianRttMs?.toFixed(2) ?? "-"} ms`,
    );
  }
  for (const to of HOST_B) {
    const { seconds, intact } = await transfer(host, { to, bytes: TRANSFER_BYTES });
    const outcome = `SHA-256 ${intact ? "matches" : "differs"}`;
    step(intact, `TCP to ${to}: ${formatBytes(TRANSFER_BYTES)} in ${seconds.toFixed(2)} s, ${outcome}`);
  }
}

function heading(text: string): void {
  print(`\n${text}\n`);
}

function indent(text: string): void {
  print(text.replace(/^(?=.)/gm, "  "));
}

function step(worked: boolean, text: string): void {
  if (!worked) throw new UserError(`the demo failed: ${text}`);
  indent(`ok  ${text}`);
}
