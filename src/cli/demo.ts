import { fileURLToPath } from "node:url";
import { UserError } from "../base/errors.js";
import { formatBytes } from "../base/format.js";
import { Lab } from "../lab/lab.js";
import { loadTopology } from "../lab/topology.js";
import { echo, serveTraffic, transfer } from "../lab/traffic.js";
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
  console.log(PICTURE.slice(1));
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
  heading("The lab is removed. To explore it yourself:");
  indent(`xtr lab up ${TOPOLOGY}`);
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
  console.log(`\n${text}\n`);
}

function indent(text: string): void {
  console.log(text.replace(/^(?=.)/gm, "  "));
}

function step(worked: boolean, text: string): void {
  if (!worked) throw new UserError(`the demo failed: ${text}`);
  indent(`ok  ${text}`);
}
