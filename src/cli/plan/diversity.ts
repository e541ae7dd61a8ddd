import { barChart } from "../../base/bar-chart.js";
import { UserError } from "../../base/errors.js";
import { formatPercent, rounded, table } from "../../base/format.js";
import { seededRandom } from "../../base/random.js";
import {
  NEW_SITE,
  pairDiversity,
  sampleDiversity,
  withNewSite,
  type Question,
} from "../../planning/diversity/diversity.js";
import { tableSizes } from "../../planning/diversity/table-sizes.js";
import { readGraph } from "../../planning/graph/read-graph.js";
import { readOrigins } from "../../planning/input/prefixes.js";
import { stoppedNote, type Plan, type PlanFlags, type PlanOptions } from "./plan.js";

export interface DiversityFlags extends PlanFlags {
  from: number[];
  to?: number;
  delta?: number;
  sample?: number;
  prefixes?: string;
  limit: number;
}

type Answer = Plan & { report: { complete: boolean } };

export async function planDiversity(file: string, options: DiversityFlags & PlanOptions): Promise<Plan> {
  const { to, delta, sample, limit, progress } = options;
  const from = [...new Set(options.from)];
  const known = await readGraph(file);
  const graph = from.length > 1 ? withNewSite(known, from) : known;
  const source = graph.nodeOf(from.length > 1 ? NEW_SITE : from[0]);
  const question = { graph, source, delta: delta ?? Infinity, limit, progress };

  let answer: Answer;
  if (to !== undefined) answer = toOne(question, graph.nodeOf(to));
  else if (sample !== undefined) answer = toSample(question, sample, options.seed);
  else answer = await toAll(question, options.prefixes);

  const { complete } = answer.report;
  const heading = [
    from.length > 1 ? `From a site behind ${from.map((as) => `AS${as}`).join(" and ")}` : `From AS${from[0]}`,
    to === undefined ? "" : ` to AS${to}`,
    delta === undefined ? "" : `, with δ = ${delta}`,
    complete ? "" : ": the search was stopped, so there may be more paths than these",
  ];
  return {
    report: {
      from,
      to: to ?? null,
      delta: delta ?? null,
      ases: known.size,
      links: known.links.length,
      ...answer.report,
    },
    text: [heading.join(""), ...answer.text],
    chart: answer.chart,
    notes: [
      ...(answer.notes ?? []),
      !complete &&
        stoppedNote(limit, "the numbers of paths are lower bounds; give a smaller --delta, or raise it"),
    ],
  };
}

function toOne(question: Question, destination: number): Answer {
  if (destination === question.source) throw new UserError("--from and --to are the same AS");
  const report = pairDiversity(question, destination);
  const rows = [
    ["valley-free", report],
    ["prefer-customer", report.preferCustomer],
  ] as const;
  const panel = (
    title: string,
    key: "valleyFreePaths" | "disjointPaths",
  ): { title: string; values: number[] } => ({
    title,
    values: rows.map(([, counts]) => counts[key]),
  });
  return {
    report,
    text: [
      table([
        ["ROUTING", "PATHS", "DISJOINT", "SHORTEST"],
        ...rows.map(([name, c]) => [name, c.valleyFreePaths, c.disjointPaths, c.shortest ?? "-"]),
      ]),
      report.disjointPaths > 0
        ? ["Disjoint paths:", ...report.disjointSet.map((ases) => `  ${ases.join(" ")}`)].join("\n")
        : "",
      viewsText(report.views),
    ],
    chart: barChart(
      rows.map(([name]) => name),
      [[panel("Paths", "valleyFreePaths"), panel("Disjoint paths", "disjointPaths")]],
      { ownScales: true },
    ),
  };
}

function toSample(question: Question, count: number, seed: number): Answer {
  const report = sampleDiversity(question, count, seededRandom(seed));
  if (report.destinations === 0) throw new UserError("no other AS in the graph has two providers");
  const names = ["valley-free", "prefer-customer"];
  const shares = [report.lackingTwo.valleyFree, report.lackingTwo.preferCustomer];
  return {
    report,
    text: [
      table([
        ["ROUTING", `OF ${report.destinations} DESTINATIONS, LACK TWO DISJOINT PATHS`],
        ...names.map((name, i) => [name, formatPercent(shares[i], 1)]),
      ]),
      viewsText(report.meanViews),
    ],
    chart: barChart(names, [
      [{ title: "Destinations that lack two disjoint paths, %", values: shares.map((share) => 100 * share) }],
    ]),
  };
}

async function toAll(question: Question, prefixFile: string | undefined): Promise<Answer> {
  const origins = prefixFile === undefined ? undefined : await readOrigins(prefixFile);
  const report = tableSizes(question, (as) => (origins ? (origins.get(as)?.length ?? 0) : 1));
  const { pathIds, edgeEntries, destinations } = report;
  const schemes = [
    ["stub-to-stub", pathIds.stubToStub],
    ["stub-to-transit", pathIds.stubToTransit],
    ["label stacking", pathIds.labelStacking],
  ] as const;
  return {
    report,
    notes: [
      origins !== undefined &&
        edgeEntries.all === 0 &&
        "no AS that can be reached has a prefix in --prefixes",
    ],
    text: [
      table([
        ["SCHEME", "PATH-IDS", "BITS"],
        ...schemes.map(([name, count]) => [name, count, Math.ceil(Math.log2(count || 1))]),
      ]),
      `Paths lead to ${destinations} ASes. The edge needs ${edgeEntries.all} entries, or ${edgeEntries.capped} with at most 10 paths to a prefix` +
        (origins ? "." : ",\nif each AS has one prefix; --prefixes gives the real ones."),
    ],
    chart: barChart(
      schemes.map(([name]) => name),
      [[{ title: "Path-IDs", values: schemes.map(([, count]) => count) }]],
    ),
  };
}

function viewsText({ device, provider }: { device: number; provider: number }): string {
  return `Device view: ${rounded(device)} disjoint. Provider view, in which paths may share the source's providers: ${rounded(provider)}.`;
}
