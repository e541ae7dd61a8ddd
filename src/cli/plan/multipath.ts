import { barChart } from "../../base/bar-chart.js";
import { UserError } from "../../base/errors.js";
import { formatPercent, rounded, table } from "../../base/format.js";
import { sample, seededRandom } from "../../base/random.js";
import { mean, most } from "../../base/statistics.js";
import { Effort } from "../../planning/effort.js";
import { LABEL_NAMES, type AsGraph } from "../../planning/graph/as-graph.js";
import { inProviderCycle } from "../../planning/graph/provider-cycle.js";
import { readGraph } from "../../planning/graph/read-graph.js";
import { signatureText } from "../../planning/multipath/algebra.js";
import { convergence, readPreferences, type Verdict } from "../../planning/multipath/convergence.js";
import { failLink, type Failure } from "../../planning/multipath/failures.js";
import { routesFrom } from "../../planning/multipath/first-hops.js";
import { mappingsEdit } from "../../planning/multipath/mappings.js";
import { readRegions } from "../../planning/multipath/regions.js";
import type { Regions } from "../../planning/multipath/routing.js";
import { beside, few, titled } from "../text-layout.js";
import { stoppedNote, type Plan, type PlanFlags, type PlanOptions } from "./plan.js";

/** For more, the table gives only sums. */
const MAX_LISTED = 30;

export interface MultipathFlags extends PlanFlags {
  from?: number;
  to?: number[];
  regions?: string;
  fail?: [number, number];
  failures?: number;
  preferences?: string;
  prefixes?: string;
  locators?: string;
  limit: number;
}

type Options = MultipathFlags & PlanOptions;

export async function planMultipath(file: string, options: Options): Promise<Plan> {
  const { from, fail, failures, preferences, limit, progress } = options;
  const graph = await readGraph(file);
  const { regions, faults = [] } =
    options.regions === undefined ? {} : await readRegions(options.regions, graph);
  const effort = new Effort(limit, progress);
  const random = seededRandom(options.seed);
  const cycle = inProviderCycle(graph);

  let plan: Plan;
  if (from !== undefined) plan = firstHops(graph, regions, from, effort, options);
  else if (fail) plan = oneFailure(failLink(graph, regions, fail, effort));
  else if (failures !== undefined)
    plan = manyFailures(graph, regions, sample(graph.links, failures, random), effort);
  else if (preferences !== undefined)
    plan = policies(convergence(graph, await readPreferences(preferences, graph), effort, random));
  else plan = overview(graph, cycle === undefined);
  return {
    ...plan,
    text: [
      effort.isSpent ? "The search was stopped, so this is only what it had found by then:" : "",
      ...plan.text,
    ],
    report: {
      ases: graph.size,
      links: graph.links.length,
      providerCycleAt: cycle ?? null,
      complete: !effort.isSpent,
      ...plan.report,
    },
    notes: [
      effort.isSpent && stoppedNote(limit, "the result is partial"),
      cycle !== undefined &&
        `AS${cycle} is its own provider by way of others, so neither loop freedom nor convergence is assured`,
      ...faults.map((fault) => `region ${fault}, so part of it may be out of reach`),
    ],
  };
}

function overview({ links, size }: AsGraph, isSound: boolean): Plan {
  const names = ["provider", ...LABEL_NAMES.slice(2)];
  const counts = names.map((_, i) => links.filter(([, , label]) => Math.max(label - 1, 0) === i).length);
  return {
    report: { linksByLabel: Object.fromEntries(names.map((name, i) => [name, counts[i]])) },
    text: [
      `${size} ASes.${isSound ? " Their providers form no cycle, so DTIA's routes are loop-free." : ""}`,
      titled(
        "LINKS COUNT",
        names.map((name, i) => [name, counts[i]]),
      ),
      "Ask with --from, --fail, --failures or --preferences.",
    ],
    chart: barChart(names, [[{ title: "Links", values: counts }]]),
  };
}

function firstHops(
  graph: AsGraph,
  regions: Regions,
  from: number,
  effort: Effort,
  { to, prefixes = "", locators = "" }: Options,
): Plan {
  if (to?.includes(from)) throw new UserError("--from and --to are the same AS");
  const routes = routesFrom(graph, regions, from, to, effort);
  const destinations = routes.map(({ as, hops }) => ({
    as,
    firstHops: hops.map(({ node, label, signature, priority = null }) => ({
      as: graph.ases[node],
      link: LABEL_NAMES[label],
      signature: signatureText(signature),
      priority,
    })),
  }));
  const groups = new Map<string, number[]>();
  for (const { firstHops } of destinations) {
    const signature = firstHops.at(0)?.signature ?? "no route";
    const selected = firstHops.filter(({ priority }) => priority === 1).length;
    if (!groups.get(signature)?.push(selected)) groups.set(signature, [selected]);
  }
  const sums = [...groups].sort(([, a], [, b]) => b.length - a.length);
  const listed = destinations.flatMap(({ as, firstHops }) =>
    beside(
      [as],
      firstHops.length > 0
        ? firstHops.map((hop) => [hop.as, hop.link, hop.signature, hop.priority ?? "could loop"])
        : [["no route"]],
    ),
  );
  return {
    report: { from, destinations },
    text:
      to !== undefined || destinations.length <= MAX_LISTED
        ? [titled("TO FIRST-HOP LINK SIGNATURE PRIORITY", listed)]
        : [
            titled(
              "SIGNATURE DESTINATIONS FIRST-HOPS MOST",
              sums.map(([signature, counts]) => [
                signature,
                counts.length,
                rounded(mean(counts)),
                most(counts),
              ]),
            ),
            "FIRST-HOPS is the mean number with priority 1. --to or --json lists them.",
          ],
    chart: barChart(
      sums.map(([signature]) => signature),
      [[{ title: "Destinations", values: sums.map(([, counts]) => counts.length) }]],
    ),
    edit() {
      if (effort.isSpent) throw new UserError(stoppedNote(effort.limit, "no mappings are written"));
      return mappingsEdit(graph, routes, prefixes, locators);
    },
  };
}

function oneFailure(failure: Failure): Plan {
  const { link, destinations, notified, sentLists } = failure;
  const names = (ases: readonly number[]): string =>
    ases.length > MAX_LISTED ? few(ases.map(String)) : ases.join(" ");
  return {
    report: failure,
    text: [
      `If the link between AS${link[0]} and AS${link[1]} fails, the routes of its ends change for ${destinations} of the destinations.`,
      notified.length === 0
        ? "No other AS is sent a notice."
        : `${notified.length} more must hear of it: ${names(notified)}`,
      sentLists.length === 0 ? "" : `In other regions, new lists go to: ${names(sentLists)}`,
    ],
    chart: barChart(
      ["notices", "new lists"],
      [[{ title: "ASes told", values: [notified.length, sentLists.length] }]],
    ),
  };
}

function manyFailures(graph: AsGraph, regions: Regions, links: AsGraph["links"], effort: Effort): Plan {
  const failures: { link: readonly number[]; notified: number }[] = [];
  for (const [first, second] of links) {
    const { link, notified } = failLink(graph, regions, [first, second], effort);
    if (effort.isSpent) break;
    failures.push({ link, notified: notified.length });
  }
  const counts = failures.map(({ notified }) => notified);
  const shares = [1, 5, 15, 100, 1000].map((fewerThan) => ({
    fewerThan,
    share: mean(counts.map((count) => Number(count < fewerThan))),
  }));
  const names = shares.map(({ fewerThan }) => (fewerThan === 1 ? "none" : `fewer than ${fewerThan}`));
  return {
    report: { failures, shares },
    text: [
      table([
        ["ASES TOLD", `OF ${failures.length} FAILURES`],
        ...shares.map(({ share }, i) => [names[i], formatPercent(share)]),
      ]),
      `The link's own ends are not counted. The most is ${most([0, ...counts])}.`,
    ],
    chart: barChart(names, [
      [{ title: "Failures, %, by the ASes told", values: shares.map(({ share }) => 100 * share) }],
    ]),
  };
}

function policies(results: ReturnType<typeof convergence>): Plan {
  const textOf = ({ converges, oscillating }: Verdict): string =>
    converges === null
      ? "unknown"
      : converges
        ? "converges"
        : `oscillates at ${few(oscillating.map(String))}`;
  const panel = (key: "bgp" | "idrd"): { title: string; values: number[] } => ({
    title: `ASes that oscillate, ${key.toUpperCase()}`,
    values: results.map((result) => result[key].oscillating.length),
  });
  return {
    report: { destinations: results },
    text: [
      titled(
        "TO BGP IDRD",
        results.map(({ destination, bgp, idrd }) => [destination, textOf(bgp), textOf(idrd)]),
      ),
      "With BGP an AS announces only the route that it uses. With IDRD its peers and providers always hear of its best customer route.",
    ],
    chart: barChart(
      results.map(({ destination }) => `to AS${destination}`),
      [[panel("bgp"), panel("idrd")]],
    ),
  };
}
