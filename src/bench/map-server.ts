/** How fast a Map-Server answers on one core, and in how much memory. */
import { fileURLToPath } from "node:url";
import { Lab } from "../lab/lab.js";
import { XTR } from "../lab/lab-router.js";
import { defineTopology } from "../lab/topology.js";
import { memoryMb } from "./costs.js";

const CLIENT = fileURLToPath(new URL("map-client.js", import.meta.url));
const [SERVER, ITR, KEY] = ["192.0.2.1", "192.0.2.2", "benchmark"];

export interface MapServerResult {
  prefixes: number;
  requestsPerSecond: number;
  /** The most that was ever resident. */
  peakMb: number;
}

export async function mapServerLoad(prefixes: number, seconds: number): Promise<MapServerResult> {
  const links = { wire: { ends: { server: `${SERVER}/24`, itr: `${ITR}/24` } } };
  const lab = await Lab.up(
    defineTopology({ name: "bench-map-server", nodes: { server: {}, itr: {} }, links }),
  );
  const config = { locators: SERVER, sites: { name: "all", key: KEY, eids: "10.0.0.0/8" } };
  const router = await lab.startRouter("server", config, [
    "taskset",
    "--cpu-list",
    "0",
    process.execPath,
    XTR,
  ]);
  const client = [
    "taskset",
    "--cpu-list",
    "1",
    process.execPath,
    CLIENT,
    SERVER,
    ITR,
    KEY,
    String(prefixes),
    String(seconds),
  ];
  const requestsPerSecond = Number(await lab.node("itr").run(client));
  const peakMb = memoryMb(router, "VmHWM");
  lab.down();
  return { prefixes, requestsPerSecond, peakMb };
}
