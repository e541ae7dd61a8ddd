import { print, printJson } from "../base/format.js";
import { ask, findRouter } from "../management/control-client.js";
import type { Commands, Request } from "../management/protocol.js";
import { formatBgp, formatPathIds, formatRoutes } from "./bgp-text.js";
import { formatCoop } from "./coop-text.js";
import { formatReferrals, formatSubscriptions } from "./mapping-system-text.js";
import { formatPaths, formatRanks } from "./path-text.js";
import { formatCounters, formatDatabase, formatMapCache, formatSites, formatSummary } from "./report-text.js";
import type { Topic } from "./topics.js";
import { watch, type View } from "./watch.js";

export interface ShowOptions {
  name?: string;
  json?: boolean;
}

const FORMATS: { [Name in Topic]: (report: Commands[Name]["result"]) => string } = {
  summary: formatSummary,
  "map-cache": formatMapCache,
  database: formatDatabase,
  paths: formatPaths,
  sites: formatSites,
  referrals: formatReferrals,
  subscriptions: formatSubscriptions,
  "path-ids": formatPathIds,
  bgp: formatBgp,
  routes: formatRoutes,
  coop: formatCoop,
  counters: formatCounters,
};

export async function show(
  topic: Topic,
  eid: string | undefined,
  { name, json = false, watch: intervalMs }: ShowOptions & { watch?: number },
): Promise<void> {
  const look = (): Promise<View> => viewOf({ command: topic, eid }, name);
  if (intervalMs !== undefined) return watch(look, { title: `xtr show ${topic}`, intervalMs, json });
  const { report, text } = await look();
  if (json) printJson(report);
  else print(text());
}

/** Finds the router each time, as one that has been restarted may have another socket. */
async function viewOf<Name extends Topic>(request: Request<Name>, name: string | undefined): Promise<View> {
  const report = await ask(await findRouter(name), request);
  return { report, text: () => FORMATS[request.command](report) };
}

export async function rank(destinations: string[], sources: string[], options: ShowOptions): Promise<void> {
  const report = await ask(await findRouter(options.name), { command: "rank", destinations, sources });
  if (options.json) printJson(report);
  else print(formatRanks(report));
}
