/** The two comparisons that take no file. */
import { barChart } from "../../base/bar-chart.js";
import { formatPercent, table, type Cell } from "../../base/format.js";
import { compete, CONTENDERS, LOADS } from "../../planning/competition.js";
import { compareEgress } from "../../planning/egress.js";
import type { Plan, PlanOptions } from "./plan.js";

/** How many fewer switches sociable control makes than randomised control at each load, in Fonte 2011, §4.6. */
const THESIS_SAVINGS = ["77%", "75%", "34%"];

export function planRouteControl({ seed, progress }: PlanOptions): Plan {
  const byLoad = LOADS.map((load) =>
    CONTENDERS.map((policy) => {
      progress(`${policy}, at ${100 * load}% load`);
      return compete(policy, load, seed);
    }),
  );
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
    `Sociable control switches ${savings.map((share) => formatPercent(share)).join(" / ")} less than randomised control.\n` +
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
  return { report: { outcomes: byLoad.flat() }, text, chart };
}

export function planEgress({ seed }: PlanOptions): Plan {
  const outcomes = compareEgress(seed);
  const rows = outcomes.map(({ mode, medianMs, cut }): Cell[] => [
    mode,
    Math.round(medianMs),
    formatPercent(cut),
  ]);
  const text = [table([["MODE", "MEDIAN/MS", "CUT"], ...rows]), "Nguyen's thesis: a cut of 55% to 77%."];
  const panel = { title: "Median delay in ms", values: outcomes.map(({ medianMs }) => medianMs) };
  return {
    report: { outcomes },
    text,
    chart: barChart(
      outcomes.map(({ mode }) => mode),
      [[panel]],
    ),
  };
}
