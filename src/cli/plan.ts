import { writeFileSync } from "node:fs";
import { barChart } from "../base/bar-chart.js";
import { messageOf, UserError } from "../base/errors.js";
import { formatPercent, print, printJson, table, type Cell } from "../base/format.js";
import { compete, CONTENDERS, LOADS } from "../planning/competition.js";
import { compareEgress } from "../planning/egress.js";

/** How many fewer switches sociable control makes than randomised control at each load, in Fonte 2011, §4.6. */
const THESIS_SAVINGS = ["77%", "75%", "34%"];

export interface PlanOptions {
  seed: number;
  svg?: string;
  json?: boolean;
}

export function planRouteControl(options: PlanOptions): void {
  const byLoad = LOADS.map((load) => CONTENDERS.map((policy) => compete(policy, load, options.seed)));
  const loads = LOADS.map((load) => `${100 * load}% load`);
  const rows = CONTENDERS.map((policy, i) => [
    policy,
    ...byLoad.flatMap((outcomes) => [outcomes[i].switches, Math.round(outcomes[i].rttMs)]),
  ]);
  const switchesOf = (policy: (typeof CONTENDERS)[number]): number[] =>
    byLoad.map((outcomes) => outcomes[CONTENDERS.indexOf(policy)].switches);
  const savings = switchesOf("sociable").map((switches, i) => 1 - switches / switchesOf("randomised")[i]);

  const text = [
    table([
      ["", ...loads.flatMap((load) => [load, ""])],
      ["POLICY", ...loads.flatMap(() => ["SWITCHES", "RTT/MS"])],
      ...rows,
    ]),
    `\nSociable control switches ${savings.map(formatPercent).join(" / ")} less than randomised control.`,
    `Fonte's thesis, on another network: ${THESIS_SAVINGS.join(" / ")}.`,
  ];
  const chart = barChart(CONTENDERS, [
    byLoad.map((outcomes, i) => ({
      title: `Switches, ${loads[i]}`,
      values: outcomes.map(({ switches }) => switches),
    })),
    byLoad.map((outcomes, i) => ({
      title: `Mean RTT in ms, ${loads[i]}`,
      values: outcomes.map(({ rttMs }) => rttMs),
    })),
  ]);
  publish(options, { outcomes: byLoad.flat() }, text, chart);
}

export function planEgress(options: PlanOptions): void {
  const outcomes = compareEgress(options.seed);
  const rows = outcomes.map(({ mode, medianMs, cut }): Cell[] => [
    mode,
    Math.round(medianMs),
    formatPercent(cut),
  ]);
  const text = [table([["MODE", "MEDIAN/MS", "CUT"], ...rows]), "\nNguyen's thesis: a cut of 55% to 77%."];
  const panel = { title: "Median delay in ms", values: outcomes.map(({ medianMs }) => medianMs) };
  publish(
    options,
    { outcomes },
    text,
    barChart(
      outcomes.map(({ mode }) => mode),
      [[panel]],
    ),
  );
}

function publish(
  { seed, svg, json }: PlanOptions,
  report: object,
  text: readonly string[],
  chart: string,
): void {
  if (json) printJson({ seed, ...report });
  else print(text.join("\n"));
  try {
    if (svg !== undefined) writeFileSync(svg, chart);
  } catch (error) {
    throw new UserError(`cannot write the chart: ${messageOf(error)}`);
  }
}
