/** One run of `xtr bench`. docs/performance.md explains the method. */
import { isInstalled, requireProgram } from "../host/programs.js";
import { oorBinary } from "../lab/oor.js";
import { compare, Testbeds, WORKLOADS, type Pace, type Result } from "./comparison.js";
import { idleCost, machine, type IdleCost } from "./costs.js";
import { fullTable, type FullTableResult } from "./full-table.js";
import { garbageCollections, type GarbageResult } from "./garbage.js";
import { mapServerLoad, type MapServerResult } from "./map-server.js";
import type { Part } from "./parts.js";
import { generatedPrefixes, readPrefixes } from "./prefix-table.js";
import { METHODS, type Method } from "./testbed.js";

const IDLE_SECONDS = 10;
const MAP_SERVER_PREFIXES = [10_000, 100_000, 1_000_000];

export interface BenchReport {
  machine: string;
  rounds: number;
  seconds: number;
  methods: Method[];
  results: Result[];
  idle: IdleCost | undefined;
  table: FullTableResult | undefined;
  garbage: GarbageResult | undefined;
  mapServer: MapServerResult[];
}

/** @param prefixFile For the full table, in place of a made-up one. */
export async function runSuite(
  parts: readonly Part[],
  pace: Pace,
  prefixFile?: string,
): Promise<BenchReport> {
  const { rounds, seconds, progress } = pace;
  for (const program of ["iperf3", "ethtool", "ping"]) requireProgram(program);
  const methods = METHODS.filter(isAvailable);
  // A bad file should show now. It is read again later, so that a million objects do not weigh on the rest.
  if (prefixFile) await readPrefixes(prefixFile);
  const ifWanted = <T>(part: Part, run: () => Promise<T>): Promise<T> | undefined => {
    if (!parts.includes(part)) return undefined;
    progress(part);
    return run();
  };

  const testbeds = new Testbeds();
  const workloads = WORKLOADS.filter(({ name }) => parts.includes(name));
  const results = await compare(workloads, methods, testbeds, pace);
  // After the traffic, so that the figure includes every buffer that it has touched.
  const idle = await ifWanted("idle", async () =>
    idleCost((await testbeds.get("xtr")).router("edge-a"), IDLE_SECONDS),
  );
  testbeds.down();

  const garbage = await ifWanted("garbage", garbageCollections);
  const mapServer = [];
  for (const prefixes of parts.includes("map-server") ? MAP_SERVER_PREFIXES : []) {
    progress(`map-server: ${prefixes} prefixes`);
    mapServer.push(await mapServerLoad(prefixes, rounds * seconds));
  }
  const table = await ifWanted("table", async () =>
    fullTable(prefixFile ? await readPrefixes(prefixFile) : generatedPrefixes(), pace),
  );
  return { machine: machine(), rounds, seconds, methods, results, idle, table, garbage, mapServer };
}

function isAvailable(method: Method): boolean {
  if (method === "oor") return Boolean(process.env.OOR_BIN && oorBinary());
  return method !== "wireguard-go" || ["wireguard-go", "wg"].every(isInstalled);
}
