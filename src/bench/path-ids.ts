/** `npm run bench:path-ids`: large tables beside tables of one entry. docs/performance.md explains the method. */
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { UserError } from "../base/errors.js";
import { printJson, table } from "../base/format.js";
import { median } from "../base/statistics.js";
import { requireProgram } from "../host/programs.js";
import { Lab } from "../lab/lab.js";
import { defineTopology, loadTopology } from "../lab/topology.js";
import { echo, serveTraffic } from "../lab/traffic.js";
import { FIRST_PATH_ID } from "../tables/path-id-lookup.js";
import { cpuNs, machine, memoryMb } from "./costs.js";
import { DELIVERED_IDS, EDGE, NEXT_HOPS, PATH_IDS, PREFIXES, TRANSIT } from "./path-id-tables.js";
import { receiverAddress } from "./testbed.js";
import { tcpStream } from "./workloads.js";

const beside = (file: string): string => fileURLToPath(new URL(file, import.meta.url));
const SIZES = ["one", "large"] as const;
type Size = (typeof SIZES)[number];
type Figures = Record<string, number>;

/** host-a – edge – transit – far – host-b. The way back is plain LISP, which the transit node only routes. */
async function buildChain(size: Size): Promise<Lab> {
  const paths = Array.from({ length: DELIVERED_IDS }, (_, i) => ({
    id: FIRST_PATH_ID + i,
    from: "198.51.100.1",
    deliver: { instance: 0 },
  }));
  const far = {
    locators: NEXT_HOPS,
    eids: "10.2.0.0/24",
    mappings: { prefix: "10.1.0.0/24", locators: EDGE },
    paths,
  };
  const lab = await Lab.up(
    defineTopology({
      name: `bench-${size}`,
      nodes: {
        "host-a": { routes: "default via 10.1.0.1" },
        edge: { routes: `default via ${TRANSIT}` },
        transit: { forwarding: true },
        far: { routes: "default via 198.51.100.1", xtr: far },
        "host-b": { routes: "default via 10.2.0.1" },
      },
      links: {
        "site-a": { ends: { "host-a": "10.1.0.2/24", edge: "10.1.0.1/24" } },
        near: { ends: { edge: `${EDGE}/24`, transit: `${TRANSIT}/24` } },
        onward: { ends: { transit: "198.51.100.1/24", far: NEXT_HOPS.map((address) => `${address}/24`) } },
        "site-b": { ends: { "host-b": "10.2.0.2/24", far: "10.2.0.1/24" } },
      },
    }),
  );
  const command = (name: string): string[] | undefined =>
    size === "large" ? [process.execPath, beside("loaded-router.js"), name] : undefined;
  const swap = { address: NEXT_HOPS[0], "path-id": FIRST_PATH_ID };
  const mappings = { prefix: "10.0.0.0/8", locators: { address: TRANSIT, "path-id": FIRST_PATH_ID } };
  await lab.startRouter(
    "transit",
    { locators: [TRANSIT, "198.51.100.1"], paths: { id: FIRST_PATH_ID, from: EDGE, swap } },
    command("transit"),
  );
  await lab.startRouter("edge", { locators: EDGE, eids: "10.1.0.0/24", mappings }, command("edge"));
  return lab;
}

/** What some routers send during `work`, and the CPU time that it takes them. */
async function usage(
  lab: Lab,
  names: string[],
  work: () => Promise<unknown>,
): Promise<{ packets: number; bytes: number; ns: number; otherNs: number }[]> {
  const read = (): Promise<number[][]> =>
    Promise.all(
      names.map(async (name) => {
        const { counters } = await lab.router(name).ask({ command: "counters" });
        return [
          counters["encapsulated-packets"],
          counters["encapsulated-bytes"],
          cpuNs(lab.router(name), true),
          cpuNs(lab.router(name)),
        ];
      }),
    );
  const before = await read();
  await work();
  return (await read()).map((after, i) => {
    const [packets, bytes, ns, allNs] = after.map((value, j) => value - before[i][j]);
    return { packets, bytes, ns, otherNs: allNs - ns };
  });
}

async function tcp(lab: Lab, _: Size, seconds: number): Promise<Figures> {
  let rate = 0;
  const [edge, transit] = await usage(
    lab,
    ["edge", "transit"],
    async () => (rate = await tcpStream(lab, seconds)),
  );
  return {
    "One TCP stream through both, Gbit/s": rate,
    "  forwarders of the edge, CPU s/GB": edge.ns / edge.bytes,
    "  forwarders of the transit, CPU s/GB": transit.ns / transit.bytes,
    "  probing and control of the edge, % of a core": edge.otherNs / seconds / 1e7,
    "  probing and control of the transit, % of a core": transit.otherNs / seconds / 1e7,
  };
}

/** The next node drops the data as it arrives, so that only one router works. Probes still pass. */
async function spray(
  lab: Lab,
  router: "edge" | "transit",
  entries: number,
  seconds: number,
): Promise<Figures> {
  const [kind, sender, sink, link] =
    router === "edge" ? ["prefixes", "host-a", "transit", "near"] : ["ids", "edge", "far", "onward"];
  const chain = `chain data { type filter hook ingress device "${link}" priority 0; udp dport 4341 drop; }`;
  await lab.node(sink).run(["nft", "-f", "-"], `table netdev sink {\n${chain}\n}\n`);
  const [{ packets, ns }] = await usage(lab, [router], () =>
    lab.node(sender).run([process.execPath, beside("spray.js"), kind, String(entries), String(seconds)]),
  );
  await lab.node(sink).run(["nft", "delete", "table", "netdev", "sink"]);
  return {
    [`Small packets to random ${kind}, kpps`]: packets / seconds / 1000,
    [`  forwarders of the ${router}, CPU ns a packet`]: ns / packets,
  };
}

const WORKLOADS: ((lab: Lab, size: Size, seconds: number) => Promise<Figures>)[] = [
  tcp,
  (lab, _, seconds) => spray(lab, "edge", PREFIXES, seconds),
  (lab, size, seconds) => spray(lab, "transit", size === "large" ? PATH_IDS : 1, seconds),
];

async function compareTables(rounds: number, seconds: number): Promise<Record<string, Record<Size, number>>> {
  console.error("tables: filling");
  const labs = { one: await buildChain("one"), large: await buildChain("large") };
  const samples = new Map<string, Record<Size, number[]>>();
  const note = (size: Size, figures: Figures): void => {
    for (const [title, value] of Object.entries(figures)) {
      const both = samples.get(title) ?? { one: [], large: [] };
      samples.set(title, both);
      both[size].push(value);
    }
  };
  // The routers order their first probes, and learn that the next one takes trains.
  await sleep(20_000);
  for (const workload of WORKLOADS) {
    for (let round = 0; round <= rounds; round++) {
      console.error(`tables: ${round === 0 ? "warming up" : `round ${round} of ${rounds}`}`);
      for (const size of SIZES) {
        const figures = await workload(labs[size], size, seconds);
        if (round > 0) note(size, figures);
      }
    }
  }
  for (const size of SIZES) {
    for (const name of ["transit", "edge"])
      note(size, { [`Resident memory of the ${name}, MB`]: memoryMb(labs[size].router(name), "VmRSS") });
    labs[size].down();
  }
  return Object.fromEntries(
    Array.from(samples, ([title, { one, large }]) => [title, { one: median(one), large: median(large) }]),
  );
}

/** The longest gap of each round, in ms, when a link is cut under flows that take every path. */
async function gapsAt(links: readonly string[], rounds: number): Promise<Record<string, number[]>> {
  const lab = await Lab.up(loadTopology(beside("../../netns-scripts/path-diversity.yaml")));
  await serveTraffic(lab.node("host-d"));
  const pathsAt = async (node: string, eid: string): Promise<{ state: string }[]> =>
    (await lab.router(node).ask({ command: "paths", eid })).destinations.at(0)?.paths ?? [];
  const isWhole = async (): Promise<boolean> =>
    [...(await pathsAt("s", receiverAddress())), ...(await pathsAt("d", "10.1.0.2"))].filter(
      ({ state }) => state === "up",
    ).length === 6;

  const gaps = Object.fromEntries(links.map((link): [string, number[]] => [link, []]));
  for (let round = 1; round <= rounds; round++) {
    for (const link of links) {
      console.error(`gaps: ${link}, round ${round} of ${rounds}`);
      const order = { to: receiverAddress(), intervalMs: 5, lingerMs: 200 };
      do await echo(lab.node("host-s"), { ...order, count: 100 });
      while (!(await isWhole()));
      const streams = Array.from({ length: 8 }, () => echo(lab.node("host-s"), { ...order, count: 1000 }));
      await sleep(3000);
      await lab.link(link).cut();
      gaps[link].push(Math.max(...(await Promise.all(streams)).map(({ longestGapMs }) => longestGapMs)));
      await lab.link(link).restore();
    }
  }
  lab.down();
  return gaps;
}

async function main(): Promise<void> {
  const { values } = parseArgs({
    options: {
      rounds: { type: "string", default: "5" },
      seconds: { type: "string", default: "3" },
      only: { type: "string" },
      json: { type: "boolean" },
    },
  });
  const [rounds, seconds] = [Number(values.rounds), Number(values.seconds)];
  if (!(rounds >= 1 && seconds >= 1)) throw new UserError("--rounds and --seconds take a number from 1 up");
  if (!["tables", "gaps", undefined].includes(values.only))
    throw new UserError("--only takes tables or gaps");
  requireProgram("iperf3");

  const tables = values.only === "gaps" ? {} : await compareTables(rounds, seconds);
  // Each flap of a path doubles its hold-down, so there are few rounds.
  const gaps = values.only === "tables" ? {} : await gapsAt(["s-b", "c-d"], Math.min(rounds, 4));
  if (values.json) {
    printJson({ machine: machine(), tables, gaps });
    return;
  }
  const rounded = (value: number): number => Number(value.toPrecision(3));
  const rows = Object.entries(tables).map(([title, { one, large }]) => [
    title,
    rounded(one),
    rounded(large),
    `${(large / one).toFixed(2)}×`,
  ]);
  console.log(`\n${machine()}; medians of ${rounds} interleaved runs of ${seconds} s\n`);
  if (rows.length > 0) console.log(table([["", "one entry", "large", "ratio"], ...rows]));
  for (const [link, all] of Object.entries(gaps))
    console.log(`Cut of ${link}: gaps of ${all.map((ms) => ms.toFixed(0)).join(", ")} ms`);
}

await main().catch((error: unknown) => {
  console.error(error instanceof UserError ? error.message : error);
  process.exitCode = 1;
});
