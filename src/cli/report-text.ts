/** A router's reports, as tables. */
import { formatBytes, formatPercent, formatSeconds, pathIdSuffix, table, type Cell } from "../base/format.js";
import type { CountersReport } from "../management/reports/counters.js";
import type { DatabaseReport } from "../management/reports/database.js";
import type { CacheEntryReport, MapCacheReport } from "../management/reports/map-cache.js";
import type { SitesReport } from "../management/reports/sites.js";
import type { SummaryReport } from "../management/reports/summary.js";
import type { RegisteredLocatorReport } from "../management/reports/values.js";
import { beside, few, paragraphs, titled } from "./text-layout.js";

export function formatSummary(report: SummaryReport): string {
  const { name, version, roles, pid, uptimeSeconds } = report;
  return paragraphs(
    `${name} (${roles.join(", ")}): xtr ${version}, pid ${pid}, up ${formatSeconds(uptimeSeconds)}`,
    titled(
      "LOCATOR INTERFACE STATE PRI/WGT",
      report.locators.map((l) => [
        l.address,
        l.interface ?? "-",
        l.state + (l.drained ? ", drained" : ""),
        `${l.priority}/${l.weight}`,
      ]),
    ),
    titled(
      "INSTANCE DEVICE MAP-CACHE EIDS",
      report.instances.map((i) => [i.id, i.device, i.mapCacheEntries, few(i.eids)]),
    ),
    titled(
      "MAP-SERVER PREFIXES STATE",
      report.mapServers.map((s) => [s.address, `${s.accepted} of ${s.prefixes}`, explained(s)]),
    ),
    titled(
      "MAP-RESOLVER REQUESTS REPLIES STATE",
      report.mapResolvers.map((r) => [r.address, r.requests, r.replies, explained(r)]),
    ),
    table(activity(report)),
    report.reloads.lastProblem === null ? "" : `the last reload was refused: ${report.reloads.lastProblem}`,
  );
}

function activity({ counters, drops, offloads, forwarders, registry, roles }: SummaryReport): Cell[][] {
  const traffic = (way: string): Cell[] => [
    way,
    `${counters[`${way}-packets`]} packets, ${formatBytes(counters[`${way}-bytes`])}`,
  ];
  const restarts = counters["forwarder-restarts"];
  const forwarding = [
    ["forwarders", `${forwarders}${restarts > 0 ? ` (restarted ${restarts} times)` : ""}`],
    [
      "offloads",
      Object.entries(offloads)
        .map((pair) => pair.join(" "))
        .join(", "),
    ],
    traffic("encapsulated"),
    traffic("decapsulated"),
  ];
  const requests = `${counters["map-replies-sent"]} answered, ${counters["map-requests-forwarded"]} forwarded`;
  const serving = registry
    ? [
        ["registry", `${registry.prefixes} prefixes, ${registry.sites} sites`],
        ["requests", requests],
      ]
    : [];
  const referrals = `${counters["map-referrals-sent"]} given, ${counters["map-referrals-received"]} received`;
  if (roles.some((role) => role.startsWith("ddt-"))) serving.push(["referrals", referrals]);
  const dropped = Object.entries(drops).flatMap(([name, count]) => (count > 0 ? `${count} ${name}` : []));
  return [...(forwarders > 0 ? forwarding : []), ...serving, ["dropped", dropped.join(", ") || "none"]];
}

export function formatCounters({ counters, drops }: CountersReport): string {
  return table([
    ["COUNTER", "VALUE"],
    ...Object.entries(counters),
    [],
    ["DROP", "PACKETS"],
    ...Object.entries(drops),
  ]);
}

export function formatMapCache({ entries, unresolved }: MapCacheReport): string {
  const rows = entries.flatMap((entry) => {
    const locators = entry.locators.map((l): Cell[] => [
      locatorName(l) + pathIdSuffix(l.pathId),
      l.state,
      `${l.priority}/${l.weight}`,
      formatPercent(l.share),
      l.mtu ?? "-",
      l.packets,
    ]);
    const lines =
      entry.action || locators.length === 0 ? [[entry.action ?? "no usable locator"], ...locators] : locators;
    return beside([entry.instance, entry.prefix, lifetime(entry)], lines);
  });
  return paragraphs(
    titled("INSTANCE PREFIX EXPIRES LOCATOR STATE PRI/WGT SHARE MTU PACKETS", rows) || "no entries",
    titled(
      "INSTANCE UNRESOLVED REQUESTS REASON",
      unresolved.map((u) => [u.instance, u.prefix, u.requests, u.reason]),
    ),
  );
}

function lifetime({ expiresInSeconds, origin }: CacheEntryReport): string {
  return expiresInSeconds === null
    ? origin
    : expiresInSeconds < 0
      ? "stale"
      : formatSeconds(expiresInSeconds);
}

export function formatDatabase({ entries, away }: DatabaseReport): string {
  const locators = entries.flatMap((e) =>
    beside([e.instance, e.prefix, e.version || "-"], e.locators.map(locatorCells)),
  );
  const registrations = entries.flatMap((e) =>
    beside(
      [e.instance, e.prefix],
      e.registrations.map((r) => [r.mapServer, explained(r)]),
    ),
  );
  return paragraphs(
    titled("INSTANCE PREFIX VERSION LOCATOR STATE PRI/WGT", locators) || "no EIDs",
    titled("INSTANCE PREFIX MAP-SERVER STATE", registrations),
    titled(
      "INSTANCE MOVED-AWAY NOW-AT",
      away.map((a) => [a.instance, a.prefix, a.locators.join(" ")]),
    ),
  );
}

export function formatSites({ sites, refusals }: SitesReport): string {
  const rows = sites.flatMap(({ name, eids, registrations }) => {
    const lines = registrations.flatMap((r) => {
      const role = !r.active ? "moved away" : r.proxyReply ? "proxy" : "forward";
      return beside(
        [r.instance, r.prefix, r.from, formatSeconds(r.ageSeconds), role],
        r.locators.map(locatorCells),
      );
    });
    return beside(
      [name],
      lines.length > 0 ? lines : eids.map(({ instance, prefix }) => [instance, prefix, "nobody"]),
    );
  });
  const refused = refusals.map((r) => [
    r.from,
    r.site ?? "-",
    r.eid?.instance ?? "-",
    r.eid?.prefix ?? "-",
    formatSeconds(r.ageSeconds),
    r.count,
    `${r.reason}: ${r.detail}`,
  ]);
  return paragraphs(
    titled("SITE INSTANCE PREFIX FROM AGE REPLY LOCATOR STATE PRI/WGT", rows) ||
      "no sites: this router is not a Map-Server",
    titled("REFUSED SITE INSTANCE PREFIX AGE COUNT REASON", refused),
  );
}

function locatorCells(locator: RegisteredLocatorReport): Cell[] {
  return [locatorName(locator), locator.state, `${locator.priority}/${locator.weight}`];
}

function locatorName({ address, via }: Pick<RegisteredLocatorReport, "address" | "via">): string {
  return [...via, address ?? "(unusable)"].join(" > ");
}

function explained({ state, detail }: { state: string; detail: string | null }): string {
  return detail === null ? state : `${state}: ${detail}`;
}
