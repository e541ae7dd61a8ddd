import { barChart } from "../../base/bar-chart.js";
import { UserError } from "../../base/errors.js";
import { rounded, table } from "../../base/format.js";
import { readGraph } from "../../planning/graph/read-graph.js";
import { playFiles } from "../../planning/routes/play-files.js";
import { Replay } from "../../planning/routes/replay.js";
import { Viewpoint } from "../../planning/routes/viewpoint.js";
import type { Plan, PlanFlags, PlanOptions } from "./plan.js";

/** A table's routes take 750 bytes each, and Node's heap is 2 GB on most machines. */
const MAX_ROUTES = 2_000_000;

export interface RoutesFlags extends PlanFlags {
  as?: number;
  graph?: string;
  delta?: number;
  cap?: number;
  oneIn: number;
}

export async function planRoutes(
  files: readonly string[],
  options: RoutesFlags & PlanOptions,
): Promise<Plan> {
  const { as, graph, delta = Infinity, cap = Infinity } = options;
  const viewpoint =
    graph !== undefined && as !== undefined ? new Viewpoint(await readGraph(graph), as) : undefined;
  const replay = new Replay({ delta, limit: cap }, viewpoint);
  const { damaged, complete } = await playFiles(files, replay, { ...options, maxRoutes: MAX_ROUTES });
  const { counts, peerCount: peers, prefixCount: prefixes } = replay;
  if (counts.tableRoutes + counts.updates === 0)
    throw new UserError(
      counts.ignored > 0
        ? `no route in these files comes from a neighbour of AS${as ?? ""}`
        : "these files have no routes",
    );

  const policies = replay.outcomes();
  const variants = ["plain", "dampened"] as const;
  const rows = policies.map((outcome) => [
    outcome.policy,
    ...variants.flatMap((variant) => {
      const { routesPerPrefix, mostRoutes, churn, churnPerPath } = outcome[variant];
      return [rounded(routesPerPrefix), mostRoutes, churn, rounded(churnPerPath)];
    }),
  ]);
  const titles = ["ROUTES", "MOST", "CHURN", "PER-PATH"];
  const line = (title: string, key: "routesPerPrefix" | "churn"): { title: string; values: number[] }[] =>
    variants.map((variant) => ({
      title: `${title}, ${variant}`,
      values: policies.map((outcome) => outcome[variant][key]),
    }));
  return {
    report: { peers, prefixes, ...counts, damaged, complete, policies },
    text: [
      `${counts.tableRoutes} routes from tables and ${counts.updates} updates, from ${peers} peers; ${prefixes} prefixes at the end`,
      table([["", "plain", "", "", "", "dampened"], ["POLICY", ...titles, ...titles], ...rows]),
      "ROUTES is the mean for a prefix. CHURN counts the updates that added or removed a kept route.",
    ],
    chart: barChart(
      policies.map(({ policy }) => policy),
      [line("Routes per prefix", "routesPerPrefix"), line("Churn", "churn")],
    ),
    notes: [
      !complete &&
        `the replay stopped at its bound of ${MAX_ROUTES} routes; follow fewer prefixes with --one-in`,
      damaged > 0 && `${damaged} damaged records were passed over; \`xtr mrt\` shows them`,
      counts.ignored > 0 &&
        `${counts.ignored} records were passed over, as they came from no neighbour or over a link that the graph lacks`,
      counts.tableRoutes === 0 && "there is no table dump, so a route's first announcement counts as churn",
      counts.updates === 0 && "there are no updates, so there is no churn",
      !viewpoint && "without --as and --graph, routes differ in local preference only if the files say so",
    ],
  };
}
