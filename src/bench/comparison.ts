/** Puts each kind of load on each kind of tunnel, in turns, so that the machine's moods fall on all alike. */
import { median, quantile } from "../base/statistics.js";
import type { Lab } from "../lab/lab.js";
import type { Family } from "../net/address.js";
import { machineCpuSeconds } from "./costs.js";
import type { Part } from "./parts.js";
import { buildTestbed, receiverAddress, setCoreSplitting, type Method } from "./testbed.js";
import { flood, lossFreeRate, roundTrips, tcpStream } from "./workloads.js";

export interface Pace {
  readonly rounds: number;
  readonly seconds: number;
  readonly progress: (text: string) => void;
}

interface Figure {
  readonly name: string;
  readonly title: string;
  /** Of the samples of all rounds. The median, if none is given. */
  readonly summary?: (samples: readonly number[]) => number;
}

export interface Workload {
  readonly name: Part;
  readonly figures: readonly Figure[];
  /** Resolves to each figure's samples. */
  readonly run: (lab: Lab, seconds: number) => Promise<(number | number[])[]>;
  readonly split?: boolean;
  readonly family?: Family;
  /** All, if none are given. */
  readonly methods?: readonly Method[];
  /** It is a search, with trials of its own, and so has one round. */
  readonly once?: boolean;
}

export interface Result {
  name: string;
  title: string;
  split: boolean;
  samples: Partial<Record<Method, number[]>>;
  values: Partial<Record<Method, number>>;
  /** Of xtr to VXLAN. */
  ratio: number;
}

const SMALL = [64];
/** In the usual 7 : 4 : 1, but with the largest frame one that every tunnel here carries whole. */
const IMIX = [64, 594, 64, 64, 594, 64, 1400, 64, 594, 64, 64, 594];
const OVERLOAD_BURST = 32;
/** Between sparse pings the cores sleep and their caches go cold. Between dense ones, ping spins. */
const [SPARSE_PING_MS, DENSE_PING_MS] = [20, 2];
const SEARCH_SECONDS = 1;
const TUNNELS: Method[] = ["vxlan", "xtr", "oor", "wireguard-go"];

const tcp = (name: Part, title: string, options: string[], family?: Family): Workload => ({
  name,
  figures: [{ name, title: `${title}, Gbit/s` }],
  run: async (lab, seconds) => [await tcpStream(lab, seconds, options, receiverAddress(family))],
  family: family ?? 4,
  methods: ["vxlan", "xtr"],
});

const latency = (name: string, title: string): Figure[] => [
  { name: `${name}-p50`, title: `${title}, median, µs` },
  { name: `${name}-p99`, title: `${title}, 99th percentile, µs`, summary: (all) => quantile(all, 0.99) },
];

const idleLatency = (name: string, intervalMs: number): Workload => ({
  name: "latency",
  figures: latency(name, `Idle round trip every ${intervalMs} ms`),
  run: async (lab, seconds) => Array<number[]>(2).fill(await roundTrips(lab, seconds / 2, intervalMs)),
});

const lossFree = (name: string, title: string, frames: number[], burst = 1): Workload => ({
  name: "loss-free",
  figures: [{ name: `loss-free-${name}`, title: `Loss-free, ${title}, kpps` }],
  run: async (lab) => [(await lossFreeRate(lab, { seconds: SEARCH_SECONDS, frames, burst })) / 1000],
  methods: TUNNELS,
  once: true,
});

async function tcpWithCost(lab: Lab, seconds: number): Promise<number[]> {
  const before = machineCpuSeconds();
  const gbps = await tcpStream(lab, seconds);
  return [gbps, (machineCpuSeconds() - before) / ((gbps * seconds) / 8)];
}

export const WORKLOADS: readonly Workload[] = [
  {
    name: "tcp",
    figures: [
      { name: "tcp", title: "One TCP stream, Gbit/s" },
      { name: "tcp-cpu", title: "Its cost to the whole machine, CPU s/GB" },
    ],
    run: tcpWithCost,
  },
  tcp("tcp-ipv6", "IPv6 inside and outside", [], 6),
  tcp("tcp-8", "Eight streams", ["--parallel", "8"]),
  tcp("tcp-both", "Both directions at once", ["--bidir"]),
  {
    name: "tcp-split",
    figures: [
      { name: "tcp-split", title: "One stream, core splits packets, Gbit/s" },
      { name: "tcp-split-cpu", title: "Its cost to the whole machine, CPU s/GB" },
    ],
    run: tcpWithCost,
    split: true,
  },
  {
    name: "small",
    figures: [{ name: "small", title: "Small UDP, 900 flows, delivered, kpps" }],
    run: async (lab, seconds) => [(await flood(lab, { seconds, frames: SMALL })).counted.perSecond / 1000],
  },
  idleLatency("idle", SPARSE_PING_MS),
  idleLatency("warm", DENSE_PING_MS),
  {
    name: "latency-loaded",
    figures: latency("loaded", "Round trip beside TCP"),
    async run(lab, seconds) {
      const [samples] = await Promise.all([
        roundTrips(lab, seconds, SPARSE_PING_MS),
        tcpStream(lab, seconds),
      ]);
      return [samples, samples];
    },
    methods: TUNNELS,
  },
  lossFree("64", "64 bytes", SMALL),
  lossFree("512", "512 bytes", [512]),
  lossFree("1400", "1400 bytes", [1400]),
  lossFree("imix", "IMIX", IMIX),
  lossFree("bursts", "64 bytes in bursts", SMALL, OVERLOAD_BURST),
  {
    name: "overload",
    figures: [
      { name: "overload-offered", title: "Bursts flat out, offered, kpps" },
      { name: "overload-delivered", title: "Bursts flat out, delivered, kpps" },
      {
        name: "overload-reordered",
        title: "Bursts flat out, most packets reordered",
        summary: (all) => Math.max(...all),
      },
    ],
    async run(lab, seconds) {
      const { sent, counted } = await flood(lab, { seconds, frames: SMALL, burst: OVERLOAD_BURST });
      return [sent.perSecond / 1000, counted.perSecond / 1000, counted.reordered];
    },
    methods: TUNNELS,
  },
];

/** Builds each lab when it is first needed. */
export class Testbeds {
  private readonly labs = new Map<string, Lab>();

  async get(method: Method, family: Family = 4): Promise<Lab> {
    const lab = this.labs.get(`${method} ${family}`) ?? (await buildTestbed(method, family));
    this.labs.set(`${method} ${family}`, lab);
    return lab;
  }

  down(): void {
    for (const lab of this.labs.values()) lab.down();
  }
}

export async function compare(
  workloads: readonly Workload[],
  available: readonly Method[],
  testbeds: Testbeds,
  { rounds, seconds, progress }: Pace,
): Promise<Result[]> {
  const samples = new Map<Figure, Result["samples"]>();
  // Round 0 warms up the JIT, neighbour tables and path MTUs, and is not counted.
  for (let round = 0; round <= rounds; round++) {
    for (const workload of workloads.filter(({ once }) => !once || round === rounds)) {
      const { figures, split, family, methods = available } = workload;
      for (const method of available.filter((each) => methods.includes(each))) {
        progress(
          `${round === 0 ? "warming up" : `round ${round} of ${rounds}`}: ${figures[0].name}, ${method}`,
        );
        const lab = await testbeds.get(method, family);
        if (split) await setCoreSplitting(lab, true);
        const measured = await workload.run(lab, round === 0 ? 1 : seconds);
        if (split) await setCoreSplitting(lab, false);
        for (const [i, figure] of round === 0 ? [] : figures.entries()) {
          const before = samples.get(figure);
          samples.set(figure, { ...before, [method]: (before?.[method] ?? []).concat(measured[i]) });
        }
      }
    }
  }
  return workloads.flatMap(({ figures, split = false }) =>
    figures.map((figure) => resultOf(figure, split, samples.get(figure) ?? {})),
  );
}

function resultOf(
  { name, title, summary = median }: Figure,
  split: boolean,
  samples: Result["samples"],
): Result {
  const values = Object.fromEntries(Object.entries(samples).map(([method, all]) => [method, summary(all)]));
  return { name, title, split, samples, values, ratio: values.xtr / values.vxlan };
}
