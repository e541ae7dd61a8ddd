import { barChart } from "../../base/bar-chart.js";
import { formatPercent, rounded } from "../../base/format.js";
import { seededRandom } from "../../base/random.js";
import { readEgresses, readProvider } from "../../planning/provider/demands.js";
import { disturb } from "../../planning/provider/interaction.js";
import { lowerBound, optimise } from "../../planning/provider/optimiser.js";
import { titled } from "../text-layout.js";
import type { Plan, PlanFlags, PlanOptions } from "./plan.js";

const MAX_LISTED = 30;

export interface ProviderFlags extends PlanFlags {
  egresses?: string;
}

export async function planProvider(file: string, options: ProviderFlags & PlanOptions): Promise<Plan> {
  const { seed, progress } = options;
  const provider = await readProvider(
    file,
    options.egresses === undefined ? undefined : await readEgresses(options.egresses),
  );
  const optimum = optimise(provider, seededRandom(seed), progress);
  const bound = lowerBound(provider);
  const sites = (["obedient", "selfish", "sociable", "cooperative"] as const).map((behaviour) => {
    progress(`simulating ${behaviour} sites`);
    return disturb(provider, optimum, behaviour, seed);
  });
  const egresses = provider.egresses.map(({ name, mbps }, i) => ({
    name,
    capacityMbps: mbps,
    utilisation: optimum.utilisations[i],
  }));
  const assignment = provider.demands.map(({ site, destination, mbps }, i) => ({
    site,
    destination,
    mbps,
    egress: egresses[optimum.genes[i]].name,
  }));

  const panel = (
    title: string,
    key: "performanceRatio" | "rttMs" | "switches",
  ): { title: string; values: number[] } => ({
    title,
    values: sites.map((each) => each[key]),
  });
  return {
    report: { optimum: optimum.busiest, lowerBound: bound, egresses, assignment, sites },
    text: [
      `The busiest egress is at ${formatPercent(optimum.busiest, 1)}. No assignment can be under ${formatPercent(bound, 1)}.`,
      titled(
        "EGRESS CAPACITY LOAD",
        egresses.map(({ name, capacityMbps, utilisation }) => [
          name,
          rounded(capacityMbps),
          formatPercent(utilisation, 1),
        ]),
      ),
      assignment.length > MAX_LISTED
        ? `--json lists the egress of each of the ${assignment.length} demands.`
        : titled(
            "SITE DESTINATION MBIT/S EGRESS",
            assignment.map(({ site, destination, mbps, egress }) => [site, destination, mbps, egress]),
          ),
      titled(
        "SITES RATIO RTT/MS SWITCHES DISPLACED",
        sites.map((s) => [
          s.behaviour,
          s.performanceRatio.toFixed(2),
          Math.round(s.rttMs),
          s.switches,
          formatPercent(s.displaced),
        ]),
      ),
      "RATIO is the busiest egress's load over the optimum, once sites choose for themselves.",
    ],
    chart: barChart(
      sites.map(({ behaviour }) => behaviour),
      [
        [
          panel("Busiest egress over the optimum", "performanceRatio"),
          panel("Mean RTT in ms", "rttMs"),
          panel("Switches", "switches"),
        ],
      ],
      { ownScales: true },
    ),
    notes: [
      options.egresses === undefined &&
        "without --egresses, all have one capacity, and together a quarter more than the demand",
      provider.egresses.some(({ delayMs }) => delayMs === undefined) &&
        "where no delay is given, each demand has a random one of 20 to 100 ms",
      optimum.busiest > 1 && "the demands do not fit",
    ],
    edit: () => ({
      skeleton: [
        "locators: [203.0.113.10] # example\ncoop:\n  peers: [192.0.2.0/24] # example\n  egresses:",
        ...egresses.map(({ name, capacityMbps }, i) => {
          const device = name.replace(/[^\w.+-]|^\W/g, "_").slice(0, 15);
          return `    - { interface: ${device}, capacity: ${capacityMbps.toFixed(3).replace(/\.?0+$/, "")}Mbit, destinations: 198.18.${i}.0/24 } # example`;
        }),
      ].join("\n"),
      values: { "coop.optimum": formatPercent(Math.min(optimum.busiest, 1), 1) },
    }),
  };
}
