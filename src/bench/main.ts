/** `npm run bench`: xtr beside kernel VXLAN and plain routing. docs/performance.md explains the method. */
import { parseArgs } from "node:util";
import { UserError } from "../base/errors.js";
import { printJson, table } from "../base/format.js";
import { median } from "../base/statistics.js";
import { requireProgram } from "../host/programs.js";
import type { Lab } from "../lab/lab.js";
import { mapServerLoad } from "./map-server.js";
import { buildTestbed, METHODS, setCoreSplitting, type Method } from "./testbed.js";
import { idleCost, machine, smallPackets, tcpStream } from "./workloads.js";

const WORKLOADS = [
  { name: "tcp", title: "One TCP stream, Gbit/s", split: false, run: tcpStream },
  { name: "tcp-split", title: "The same, core splits packets", split: true, run: tcpStream },
  { name: "small", title: "Small UDP, 900 flows, kpps", split: false, run: smallPackets },
];
const IDLE_SECONDS = 10;
const MAP_SERVER_PREFIXES = [10_000, 100_000, 1_000_000];

type Samples = Record<Method, number[]>;

async function measure(
  workload: (typeof WORKLOADS)[number],
  labs: Map<Method, Lab>,
  rounds: number,
  seconds: number,
): Promise<Samples> {
  const samples: Samples = { routing: [], vxlan: [], xtr: [] };
  for (const lab of labs.values()) await setCoreSplitting(lab, workload.split);
  // Round 0 warms up the JIT, neighbour tables and path MTUs, and is not counted.
  for (let round = 0; round <= rounds; round++) {
    console.error(`${workload.name}: ${round === 0 ? "warming up" : `round ${round} of ${rounds}`}`);
    for (const [method, lab] of labs) {
      const figure = await workload.run(lab, round === 0 ? 1 : seconds);
      if (round > 0) samples[method].push(figure);
    }
  }
  return samples;
}

async function main(): Promise<void> {
  const { values } = parseArgs({
    options: {
      rounds: { type: "string", default: "5" },
      seconds: { type: "string", default: "3" },
      only: { type: "string", multiple: true },
      json: { type: "boolean" },
    },
  });
  const [rounds, seconds] = [Number(values.rounds), Number(values.seconds)];
  if (!(rounds >= 1 && seconds >= 1)) throw new UserError("--rounds and --seconds take a number from 1 up");
  const wanted = (name: string): boolean => values.only?.includes(name) ?? true;
  for (const program of ["iperf3", "ethtool"]) requireProgram(program);

  const labs = new Map<Method, Lab>();
  for (const method of METHODS) labs.set(method, await buildTestbed(method));
  const results = [];
  for (const workload of WORKLOADS.filter(({ name }) => wanted(name))) {
    const samples = await measure(workload, labs, rounds, seconds);
    results.push({ ...workload, samples, ratio: median(samples.xtr) / median(samples.vxlan) });
  }
  // Last, so that the figure includes every buffer that traffic has touched.
  const xtrLab = labs.get("xtr");
  const idle = xtrLab && wanted("idle") ? await idleCost(xtrLab, IDLE_SECONDS) : undefined;

  for (const lab of labs.values()) lab.down();

  const mapServer = [];
  for (const prefixes of wanted("map-server") ? MAP_SERVER_PREFIXES : []) {
    console.error(`map-server: ${prefixes} prefixes`);
    mapServer.push(await mapServerLoad(prefixes, rounds * seconds));
  }

  if (values.json) {
    printJson({ machine: machine(), results, idle, mapServer });
    return;
  }
  const rows = results.map(({ title, samples, ratio }) => [
    title,
    ...METHODS.map((method) => Number(median(samples[method]).toPrecision(3))),
    `${ratio.toFixed(2)}×`,
  ]);
  console.log(`\n${machine()}; medians of ${rounds} interleaved runs of ${seconds} s\n`);
  if (rows.length > 0) console.log(table([["", ...METHODS, "xtr/vxlan"], ...rows]));
  if (idle)
    console.log(`\nIdle: ${idle.cpuPercent.toFixed(2)}% CPU, ${idle.residentMb.toFixed(0)} MB resident`);
  const served = mapServer.map(({ prefixes, requestsPerSecond, peakMb }) => [
    prefixes,
    Math.round(requestsPerSecond),
    Math.round(peakMb),
  ]);
  if (served.length > 0)
    console.log(`\n${table([["Map-Server: prefixes", "requests/s", "peak MB"], ...served])}`);
}

await main().catch((error: unknown) => {
  console.error(error instanceof UserError ? error.message : error);
  process.exitCode = 1;
});
