/** The control socket's protocol: the client sends one line of JSON, and the router answers and closes. */
import type { RouterFacts } from "./doctor/facts.js";
import type { Explanation, PacketQuestion } from "./explain/explain.js";
import type { EntryOrder } from "./operations.js";
import type { BgpReport } from "./reports/bgp.js";
import type { CoopReport } from "./reports/coop.js";
import type { CountersReport } from "./reports/counters.js";
import type { DatabaseReport } from "./reports/database.js";
import type { MapCacheReport } from "./reports/map-cache.js";
import type { ReferralsReport, SubscriptionsReport } from "./reports/mapping-system.js";
import type { PathIdsReport } from "./reports/path-ids.js";
import type { PathsReport } from "./reports/paths.js";
import type { RankReport } from "./reports/rank.js";
import type { RoutesReport } from "./reports/routes.js";
import type { SitesReport } from "./reports/sites.js";
import type { SummaryReport } from "./reports/summary.js";

export interface Commands {
  summary: { parameters: object; result: SummaryReport };
  database: { parameters: object; result: DatabaseReport };
  sites: { parameters: object; result: SitesReport };
  referrals: { parameters: object; result: ReferralsReport };
  subscriptions: { parameters: object; result: SubscriptionsReport };
  paths: { parameters: { eid?: string | undefined }; result: PathsReport };
  rank: { parameters: { destinations: string[]; sources: string[] }; result: RankReport };
  "path-ids": { parameters: object; result: PathIdsReport };
  coop: { parameters: object; result: CoopReport };
  bgp: { parameters: object; result: BgpReport };
  routes: { parameters: { eid?: string | undefined }; result: RoutesReport };
  reload: { parameters: object; result: { changed: string[] } };
  drain: { parameters: { locator: string; drained: boolean }; result: { locator: string; drained: boolean } };
  "cache-add": { parameters: EntryOrder & { locators: string }; result: { added: string } };
  "cache-remove": { parameters: EntryOrder; result: { removed: number } };
  "cache-clear": { parameters: { instance?: number | undefined }; result: { removed: number } };
  explain: { parameters: { packet: PacketQuestion }; result: Explanation };
  examine: { parameters: object; result: RouterFacts };
  counters: { parameters: object; result: CountersReport };
  "map-cache": { parameters: { eid?: string | undefined }; result: MapCacheReport };
}

export type CommandName = keyof Commands;
export type Request<Name extends CommandName = CommandName> = {
  command: Name;
} & Commands[Name]["parameters"];
export type Response<Result> = { result: Result } | { error: string };

/** Sockets are named for the network namespace, so that labs side by side can reuse router names. */
export function socketName(namespace: number, router: string): string {
  return `${namespace}.${router}.sock`;
}

export function parseSocketName(file: string): { namespace: number; name: string } | undefined {
  const match = /^(\d+)\.(.+)\.sock$/.exec(file);
  return match ? { namespace: Number(match[1]), name: match[2] } : undefined;
}
