import { printJson } from "../base/format.js";
import { ask, findRouter } from "../management/control-client.js";
import { formatBgp, formatPathIds, formatRoutes } from "./bgp-text.js";
import { formatPaths, formatRanks } from "./path-text.js";
import { formatCounters, formatDatabase, formatMapCache, formatSites, formatSummary } from "./report-text.js";

export const TOPICS = [
  "summary",
  "map-cache",
  "database",
  "paths",
  "sites",
  "path-ids",
  "bgp",
  "routes",
  "counters",
] as const;

export interface ShowOptions {
  name?: string;
  json?: boolean;
}

export async function show(
  topic: (typeof TOPICS)[number],
  eid: string | undefined,
  options: ShowOptions,
): Promise<void> {
  const router = await findRouter(options.name);
  const print = <T>(report: T, format: (report: T) => string): void => {
    if (options.json) printJson(report);
    else console.log(format(report));
  };
  if (topic === "summary") print(await ask(router, { command: topic }), formatSummary);
  if (topic === "map-cache") print(await ask(router, { command: topic, eid }), formatMapCache);
  if (topic === "database") print(await ask(router, { command: topic }), formatDatabase);
  if (topic === "paths") print(await ask(router, { command: topic, eid }), formatPaths);
  if (topic === "sites") print(await ask(router, { command: topic }), formatSites);
  if (topic === "path-ids") print(await ask(router, { command: topic }), formatPathIds);
  if (topic === "bgp") print(await ask(router, { command: topic }), formatBgp);
  if (topic === "routes") print(await ask(router, { command: topic, eid }), formatRoutes);
  if (topic === "counters") print(await ask(router, { command: topic }), formatCounters);
}

export async function rank(destinations: string[], sources: string[], options: ShowOptions): Promise<void> {
  const report = await ask(await findRouter(options.name), { command: "rank", destinations, sources });
  if (options.json) printJson(report);
  else console.log(formatRanks(report));
}
