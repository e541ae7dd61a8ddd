/** A router's paths and their ranks, as tables. */
import { formatPercent, formatSeconds, pathIdSuffix, type Cell } from "../base/format.js";
import type { DestinationReport, MeasuredPath, PathsReport } from "../management/reports/paths.js";
import type { RankReport } from "../management/reports/rank.js";
import { few, paragraphs, titled } from "./text-layout.js";

const TITLES = "SOURCE DESTINATION STATE RTT JITTER LOSS";

export function formatPaths({ destinations }: PathsReport): string {
  return paragraphs(...destinations.map(formatDestination)) || "no paths";
}

export function formatRanks({ paths, unknown }: RankReport): string {
  const rows = paths.map((path) => [
    path.rank ?? "-",
    ...cellsOf(path),
    path.cost === null ? "-" : path.cost.toFixed(1) + (path.withinBounds ? "" : " (out of bounds)"),
  ]);
  return paragraphs(
    titled(`RANK ${TITLES} COST`, rows),
    unknown.length > 0 ? `no path to ${unknown.join(", ")}` : "",
  );
}

function formatDestination({ prefixes, prefixCount, paths, lastSwitch }: DestinationReport): string {
  const names = prefixes.map(({ instance, prefix }) => (instance === 0 ? prefix : `[${instance}]${prefix}`));
  const classes = Object.keys(paths.at(0)?.shares ?? {}).map((name, i) =>
    i === 0 ? "SHARE" : name.toUpperCase(),
  );
  const rows = paths.map((path) => [
    ...cellsOf(path, path.drained),
    path.mbps.toFixed(1),
    ...Object.values(path.shares).map((share) => formatPercent(share)),
  ]);
  return [
    `to ${few(names, prefixCount)}`,
    titled(`${TITLES} MBIT/S ${classes.join(" ")}`, rows) || "no usable locator",
    ...(lastSwitch ? [`last switch, ${formatSeconds(lastSwitch.secondsAgo)} ago: ${lastSwitch.reason}`] : []),
  ].join("\n");
}

function cellsOf(
  { source, destination, pathId, state, rttMs, jitterMs, loss }: MeasuredPath,
  drained = false,
): Cell[] {
  const ms = (value: number | null): string => (value === null ? "-" : `${value.toFixed(1)}ms`);
  const to = destination + pathIdSuffix(pathId);
  return [
    source,
    to,
    drained ? `${state}, drained` : state,
    ms(rttMs),
    ms(jitterMs),
    loss === null ? "-" : formatPercent(loss),
  ];
}
