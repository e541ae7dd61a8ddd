/** `npm run soak`: checked traffic through link cuts, reloads and mapping churn. docs/operations.md explains it. */
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { messageOf, UserError } from "../base/errors.js";
import { formatBytes, table } from "../base/format.js";
import { pick } from "../base/random.js";
import { Lab } from "../lab/lab.js";
import { FAR_HOST, multihomedSites } from "../lab/multihomed.js";
import { defineTopology } from "../lab/topology.js";
import { echo, serveTraffic, transfer } from "../lab/traffic.js";
import { memoryMb } from "./costs.js";

const MAP_SERVER = "203.0.113.10";
const ROUTERS = ["xtr-a", "xtr-b", "ms"];
const TRANSFER_BYTES = 50e6;
const ECHOES = 1000;
/** The first reading waits for the heaps and buffers to reach their working size. */
const WARM_UP_MS = 60_000;

const someOf = (count: number, share: number): number[] =>
  [...Array(count).keys()].filter(() => Math.random() < share);

async function buildLab(): Promise<Lab> {
  const config = {
    network: "trusted",
    mappings: [],
    "map-resolvers": MAP_SERVER,
    ttl: "1m",
    probing: { "hold-down": "0s" },
  };
  const { nodes, links } = multihomedSites({ config }) as Record<string, Record<string, { xtr: object }>>;
  const sites = ["a", "b"].map((name, i) => ({ name, key: `key-${name}`, eids: `10.${i + 1}.0.0/16` }));
  for (const { name, key } of sites)
    Object.assign(nodes[`xtr-${name}`].xtr, { "map-servers": { address: MAP_SERVER, key } });
  const ms = { routes: "default via 203.0.113.1", xtr: { locators: MAP_SERVER, sites } };
  const mapping = { ends: { ms: `${MAP_SERVER}/24`, core: "203.0.113.1/24" } };
  const lab = await Lab.up(
    defineTopology({ name: "soak", nodes: { ...nodes, ms }, links: { ...links, mapping } }),
  );
  await serveTraffic(lab.node("host-b"));
  for (const name of ROUTERS) await lab.router(name).registered();
  return lab;
}

/** Each harms or changes something, and ends with the lab in working order. */
function disturbances(lab: Lab): Record<string, () => Promise<unknown>> {
  const uplink = (): ReturnType<Lab["link"]> => lab.link(`uplink-${pick(["a1", "a2", "b1", "b2"])}`);
  const reload = (name: string, change: object): Promise<unknown> => {
    const router = lab.router(name);
    writeFileSync(
      router.configFile,
      JSON.stringify({ ...(JSON.parse(readFileSync(router.configFile, "utf8")) as object), ...change }),
    );
    return router.ask({ command: "reload" });
  };
  const briefly = async (set: (isOn: boolean) => Promise<unknown>): Promise<void> => {
    await set(true);
    await sleep(1500);
    await set(false);
  };
  return {
    cuts: (link = uplink()) => briefly((isCut) => (isCut ? link.cut() : link.restore())),
    "carrier losses": (link = uplink()) => briefly((isDown) => link.setCarrier(!isDown)),
    drains: () =>
      briefly((drained) => lab.router("xtr-b").ask({ command: "drain", locator: "198.18.2.10", drained })),
    "reloads of a policy": () =>
      reload(pick(["xtr-a", "xtr-b"]), {
        "route-control": {
          policy: pick(["weights", "sociable", "lpema"]),
          classes: pick([[], { name: "voice", dscp: 46 }]),
        },
      }),
    "reloads of mappings": () => {
      const lines = someOf(4096, 0.5).map(
        (i) => `10.${100 + (i >> 8)}.${i & 255}.0/24 198.51.100.10 weight=${pick([1, 2, 3])} 198.18.2.10\n`,
      );
      writeFileSync(join(lab.directory, "churn.txt"), lines.join(""));
      return reload("xtr-a", { "mappings-file": "churn.txt" });
    },
    "reloads of EIDs": () =>
      reload("xtr-b", { eids: ["10.2.0.0/24", ...someOf(40, 0.5).map((i) => `10.2.${i + 1}.0/24`)] }),
    "cleared caches": () => lab.router(pick(["xtr-a", "xtr-b"])).ask({ command: "cache-clear" }),
  };
}

function usageOf(lab: Lab): { mb: number; descriptors: number }[] {
  return ROUTERS.map((name) => lab.router(name)).map((router) => ({
    mb: Math.round(memoryMb(router, "VmRSS")),
    descriptors: readdirSync(`/proc/${String(router.process.pid)}/fd`).length,
  }));
}

async function soak(minutes: number): Promise<boolean> {
  const lab = await buildLab();
  const host = lab.node("host-a");
  const endMs = performance.now() + 60_000 * minutes;
  const problems: string[] = [];
  const repeat = async (work: () => Promise<unknown>, pauseMs: number): Promise<void> => {
    while (performance.now() < endMs) {
      await work().catch((error: unknown) => problems.push(messageOf(error)));
      await sleep(pauseMs);
    }
  };
  const totals = { bytes: 0, corruptedBytes: 0, echoes: 0, lost: 0 };
  const events = new Map<string, number>();
  const all = Object.entries(disturbances(lab));
  const progress = setInterval(
    () => console.error(`${Math.round((endMs - performance.now()) / 60_000)} minutes left`),
    60_000,
  );
  const [first] = await Promise.all([
    sleep(Math.min(WARM_UP_MS, 30_000 * minutes)).then(() => usageOf(lab)),
    repeat(async () => {
      const { intact } = await transfer(host, { to: FAR_HOST, bytes: TRANSFER_BYTES });
      totals.bytes += TRANSFER_BYTES;
      if (!intact) totals.corruptedBytes += TRANSFER_BYTES;
    }, 500),
    repeat(async () => {
      const bytes = pick([64, 700, 1400]);
      const { received, damaged } = await echo(host, {
        to: FAR_HOST,
        count: ECHOES,
        intervalMs: 5,
        flows: 16,
        bytes,
      });
      totals.echoes += ECHOES;
      totals.lost += ECHOES - received;
      totals.corruptedBytes += damaged * bytes;
    }, 0),
    repeat(async () => {
      const [name, disturb] = pick(all);
      events.set(name, (events.get(name) ?? 0) + 1);
      await disturb();
    }, 1000),
  ]);
  clearInterval(progress);

  let crashes = 0;
  for (const name of ROUTERS) {
    const report = await lab
      .router(name)
      .ask({ command: "counters" })
      .catch(() => undefined);
    const restarts = Object.entries(report?.counters ?? {}).filter(([counter]) =>
      counter.endsWith("-restarts"),
    );
    crashes += report ? restarts.reduce((sum, [, count]) => sum + count, 0) : 1;
  }
  console.log(
    table([
      ["TCP, checked", formatBytes(totals.bytes)],
      ["echoes", `${totals.echoes}, of which ${totals.lost} were lost`],
      ...Array.from(events, ([name, count]) => [name, String(count)]),
      ["corrupted bytes", String(totals.corruptedBytes)],
      ["crashes", String(crashes)],
      ...problems.map((problem) => ["failed", problem]),
    ]),
  );
  if (crashes > 0) return false;
  const rows = usageOf(lab).map((last, i) => [
    ROUTERS[i],
    first[i].mb,
    last.mb,
    first[i].descriptors,
    last.descriptors,
  ]);
  console.log(`\n${table([["", "MB at start", "at end", "descriptors at start", "at end"], ...rows])}`);
  return totals.corruptedBytes === 0 && problems.length === 0;
}

try {
  const minutes = Number(
    parseArgs({ options: { minutes: { type: "string", default: "20" } } }).values.minutes,
  );
  if (!(minutes > 0)) throw new UserError("--minutes takes a number above 0");
  process.exitCode = (await soak(minutes)) ? 0 : 1;
} catch (error) {
  console.error(error instanceof UserError ? error.message : error);
  process.exitCode = 1;
}
