/** A benchmark's results, as tables and as a chart. */
import { barChart } from "../base/bar-chart.js";
import { rounded, table, type Cell } from "../base/format.js";
import type { FullTableResult } from "./full-table.js";
import type { LookupNs } from "./stopwatch.js";
import type { BenchReport } from "./suite.js";

const CHART_COLUMNS = 2;

export function reportText(report: BenchReport): string {
  const { machine, rounds, seconds, results, idle, garbage, mapServer } = report;
  const served = mapServer.map(({ prefixes, requestsPerSecond, peakMb }) =>
    [prefixes, requestsPerSecond, peakMb].map(Math.round),
  );
  return [
    `${machine}; medians of ${rounds} interleaved runs of ${seconds} s`,
    results.length > 0 && comparisonText(report),
    idle && `Idle: ${idle.cpuPercent.toFixed(2)}% CPU, ${idle.residentMb.toFixed(0)} MB resident`,
    garbage &&
      `Garbage collections in the forwarders: ${garbage.collections}, over ${garbage.packets} packets`,
    report.table && fullTableText(report.table),
    served.length > 0 && table([["Map-Server: prefixes", "requests/s", "peak MB"], ...served]),
  ]
    .filter(Boolean)
    .join("\n\n");
}

function comparisonText({ methods, results }: BenchReport): string {
  const references = methods.filter((method) => method === "vxlan" || method === "oor");
  const rows = results.map(({ title, values }): Cell[] => [
    title,
    ...methods.map((method) => (values[method] === undefined ? "" : rounded(values[method]))),
    ...references.map((method) => ratioText(values.xtr, values[method])),
  ]);
  return [
    table([["", ...methods, ...references.map((method) => `xtr/${method}`)], ...rows]),
    "",
    methods.includes("wireguard-go")
      ? "wireguard-go also encrypts; the others do not."
      : "Install wireguard-go and wireguard-tools to compare with that too.",
    methods.includes("oor")
      ? "oor is Open Overlay Router."
      : "Set OOR_BIN to compare with Open Overlay Router too.",
  ].join("\n");
}

function fullTableText(result: FullTableResult): string {
  const { load, lookupNs, decisionNs, tcpGbps, smallKpps } = result;
  const beside = ([single, full]: number[]): Cell[] => [
    rounded(full),
    `${ratioText(full, single)} of one entry's`,
  ];
  const lookups = (ns: LookupNs | null): Cell[] =>
    ns ? [rounded(ns.batched), `in batches; ${rounded(ns.singly)} one at a time`] : [];
  return table([
    ["Full table: prefixes", result.prefixes],
    ["Load, s", rounded(load.seconds)],
    [
      "Meanwhile, echoes lost",
      load.echoesLost,
      `of ${load.echoes}; longest gap ${rounded(load.longestGapMs)} ms`,
    ],
    ["Meanwhile, probes lost, %", rounded(100 * load.probeLoss)],
    [
      "Tables, MB",
      rounded(result.tablesMb),
      `the whole router has ${Math.round(result.residentMb)} resident`,
    ],
    ["Updates a second, beside TCP", Math.round(result.updatesPerSecond)],
    ["Random IPv4 hit, ns", ...lookups(lookupNs.ipv4)],
    ["Random IPv6 hit, ns", ...lookups(lookupNs.ipv6)],
    ["Decision for a random prefix, ns", rounded(decisionNs[1]), `${rounded(decisionNs[0])} with one entry`],
    ["One TCP stream, Gbit/s", ...beside(tcpGbps)],
    ["Small UDP to random prefixes, kpps", ...beside(smallKpps)],
  ]);
}

function ratioText(figure: number | undefined, reference: number | undefined): string {
  return figure !== undefined && reference ? `${(figure / reference).toFixed(2)}×` : "";
}

export function reportChart({ methods, results }: BenchReport): string {
  const panels = results.map(({ title, values }) => ({
    title,
    values: methods.map((method) => values[method]),
  }));
  const lines = Array.from({ length: Math.ceil(panels.length / CHART_COLUMNS) }, (_, line) =>
    panels.slice(line * CHART_COLUMNS, (line + 1) * CHART_COLUMNS),
  );
  return barChart(methods, lines, { ownScales: true, highlight: "xtr" });
}
