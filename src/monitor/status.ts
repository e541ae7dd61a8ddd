import { take } from "../base/bounded.js";
import { sum } from "../base/statistics.js";
import { classesOf } from "../config/route-control.js";
import { bgpReport } from "../management/reports/bgp.js";
import { measuredPath } from "../management/reports/paths.js";
import { summaryReport, type SummaryReport } from "../management/reports/summary.js";
import { LocatorSet } from "../mapping/locator-set.js";
import { isDrained } from "../mapping/pairs.js";
import { pathText, type Path } from "../mapping/paths.js";
import type { Router } from "../router/router.js";
import { destinationNamer, firstFew } from "./destination-names.js";
import { healthOf } from "./health.js";
import { readingOf, type Observer } from "./observer.js";
import type { DestinationView, PathView, Status } from "./views.js";

const MAX_DESTINATIONS = 12;
/** As many as the page has colours. */
const MAX_PATHS_EACH = 8;

/** All that the page shows, but for the map-cache. */
export function statusOf(router: Router, observer: Observer): Status {
  const { tunnel, config } = router;
  const summary = summaryReport(router);
  const paths = observer.paths();
  const classes = classesOf(config.routeControl).map(({ name }) => name);
  const nameOf = destinationNamer(tunnel?.mapCaches ?? new Map());
  const secondsAgo = (ms: number): number => Math.round(performance.now() - ms) / 1000;
  const switches = observer.switches.entries.toReversed();

  const pathView = (path: Path, { group }: LocatorSet): PathView => {
    const { state } = measuredPath(path);
    return {
      name: pathText(path),
      state: state === "up" && isDrained(path.pair) ? "drained" : state,
      ...readingOf(path),
      shares: classes.map((_, i) => tunnel?.paths.table.shareOf(group, path.record, i) ?? 0),
      history: observer.historyOf(path),
    };
  };
  const destinationView = (set: LocatorSet): DestinationView => {
    const own = [...new Set(set.candidates.map(({ path }) => path))];
    const times = switches.filter(({ first }) => first.set === set).map(({ first }) => first.atMs);
    return {
      name: nameOf(set),
      paths: busiest(own, MAX_PATHS_EACH).map((path) => pathView(path, set)),
      pathCount: own.length,
      switchesSecondsAgo: [...times, ...(set.lastSwitch ? [set.lastSwitch.atMs] : [])].map(secondsAgo),
    };
  };
  const users = new Set(paths.flatMap((path) => take(path.users, MAX_DESTINATIONS)));
  const sets = [...users].filter((user) => user instanceof LocatorSet);

  return {
    name: summary.name,
    version: summary.version,
    roles: summary.roles,
    uptimeSeconds: summary.uptimeSeconds,
    health: healthOf(summary, router, paths),
    groups: groupsOf(summary, router),
    totals: totalsOf(summary, router),
    forwards: tunnel !== undefined,
    classes,
    pathCount: tunnel?.paths.size ?? 0,
    destinations: busiest(sets, MAX_DESTINATIONS).map(destinationView),
    switches: switches.map(({ first: { set, weights, reason, atMs }, others }) => ({
      secondsAgo: secondsAgo(atMs),
      destination: nameOf(set),
      others,
      reason,
      to: firstFew(
        [...weights].filter(([, weight]) => weight > 0).map(([path]) => pathText(path)),
        4,
      ),
    })),
  };
}

/** They keep their order, so that rows and colours stay put as rates change. */
function busiest<T extends { readonly mbps: number }>(items: readonly T[], limit: number): T[] {
  const rated = items.map((item) => ({ item, mbps: item.mbps })).sort((a, b) => b.mbps - a.mbps);
  const kept = new Set(rated.slice(0, limit).map(({ item }) => item));
  return items.filter((item) => kept.has(item));
}

function groupsOf({ locators, mapServers, mapResolvers }: SummaryReport, router: Router): Status["groups"] {
  const groups: Record<string, { address: string; state: string; drained?: boolean }[]> = {
    Locators: locators,
    "Map-Servers": mapServers,
    "Map-Resolvers": mapResolvers,
    "BGP neighbours": bgpReport(router).neighbours,
  };
  return Object.entries(groups)
    .filter(([, members]) => members.length > 0)
    .map(([title, members]) => ({
      title,
      members: members.map(({ address, state, drained }) => ({
        name: address,
        state: drained && state === "up" ? "drained" : state,
      })),
    }));
}

function totalsOf({ counters, drops, registry }: SummaryReport, { tunnel }: Router): Status["totals"] {
  const totals = {
    "Packets out": tunnel && counters["encapsulated-packets"],
    "Packets in": tunnel && counters["decapsulated-packets"],
    "Path-IDs": tunnel?.pathIds.size || undefined,
    Sites: registry?.sites,
    "Registered prefixes": registry?.prefixes,
    Drops: sum(Object.values(drops)),
  };
  return Object.entries(totals).flatMap(([title, value]) => (value === undefined ? [] : { title, value }));
}
