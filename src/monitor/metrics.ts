/** Every metric. Dashboards and alerts depend on the names and labels: add to them, and change none. */
import { formatPathId } from "../base/format.js";
import { bgpReport } from "../management/reports/bgp.js";
import { measuredPath, type MeasuredPath } from "../management/reports/paths.js";
import { summaryReport, type SummaryReport } from "../management/reports/summary.js";
import type { Path } from "../mapping/paths.js";
import type { Router } from "../router/router.js";
import type { Labels, Metric, Sample } from "./exposition.js";
import { healthOf } from "./health.js";
import type { Observer } from "./observer.js";

const DIRECTIONS = ["encapsulated", "decapsulated"];
const PATH_STATES: MeasuredPath["state"][] = ["up", "unknown", "suspect", "down", "recovering", "no-route"];

export function metricsOf(router: Router, observer: Observer): Metric[] {
  const summary = summaryReport(router);
  const { name, version, reloads } = summary;
  const paths = observer.paths();
  return [
    ["xtr_info", "The router's name and version.", [[{ name, version }, 1]]],
    ["xtr_healthy", "Whether /health answers 200.", only(healthOf(summary, router, paths).healthy)],
    [
      "xtr_reloads_total",
      "Reloads of the configuration.",
      (["applied", "refused"] as const).map((result) => [{ result }, reloads[result]]),
    ],
    ...counterMetrics(summary),
    ...mappingMetrics(summary),
    ...pathMetrics(router, paths, observer.switches.total),
    ...bgpMetrics(router),
    ...processMetrics(),
  ];
}

function only(value: Sample[1]): Sample[] {
  return [[{}, value]];
}

function counterMetrics({ counters, drops }: SummaryReport): Metric[] {
  const traffic = (unit: string): Sample[] =>
    DIRECTIONS.map((direction) => [{ direction }, counters[`${direction}-${unit}`]]);
  const isTraffic = (name: string): boolean => /^(en|de)capsulated-(packets|bytes)$/.test(name);
  return [
    ["xtr_tunnel_packets_total", "Packets that entered or left the tunnel.", traffic("packets")],
    ["xtr_tunnel_bytes_total", "Bytes that entered or left the tunnel.", traffic("bytes")],
    [
      "xtr_events_total",
      "The other counters of xtr show counters.",
      Object.entries(counters)
        .filter(([event]) => !isTraffic(event))
        .map(([event, count]) => [{ event }, count]),
    ],
    [
      "xtr_drops_total",
      "Packets and control messages that were dropped.",
      Object.entries(drops).map(([reason, count]) => [{ reason }, count]),
    ],
  ];
}

function mappingMetrics({
  locators,
  mapServers,
  mapResolvers,
  instances,
  registry,
}: SummaryReport): Metric[] {
  return [
    [
      "xtr_locator_up",
      "Whether the uplink of one of the router's locators is up.",
      locators.map(({ address, state }) => [{ locator: address }, state === "up"]),
    ],
    [
      "xtr_locator_drained",
      "Whether the operator has drained a locator.",
      locators.map(({ address, drained }) => [{ locator: address }, drained]),
    ],
    [
      "xtr_registration_up",
      "Whether a Map-Server has accepted every prefix.",
      mapServers.map(({ address, state }) => [{ map_server: address }, state === "registered"]),
    ],
    [
      "xtr_resolver_up",
      "Whether a Map-Resolver answers. Absent until it has been asked.",
      mapResolvers
        .filter(({ state }) => state !== "unused")
        .map(({ address, state }) => [{ resolver: address }, state === "answering"]),
    ],
    [
      "xtr_map_cache_entries",
      "Entries in the map-cache.",
      // Prometheus keeps the label `instance` for itself.
      instances.map(({ id, mapCacheEntries }) => [{ instance_id: id }, mapCacheEntries]),
    ],
    ["xtr_map_server_prefixes", "Prefixes registered with this Map-Server.", only(registry?.prefixes)],
  ];
}

function pathMetrics({ tunnel }: Router, paths: readonly Path[], switches: number): Metric[] {
  if (!tunnel) return [];
  const rows = paths.map((path) => {
    const { source, destination, pathId, state, rttMs, loss } = measuredPath(path);
    const labels: Labels = { source, destination, path_id: pathId ? formatPathId(pathId) : "" };
    return { labels, state, rttMs, loss, bytes: tunnel.paths.table.bytesOf(path.record) };
  });
  return [
    ["xtr_paths", "Paths, including those that have no series of their own.", only(tunnel.paths.size)],
    [
      "xtr_path_state",
      "1 for the state that a path is in, and 0 for the others.",
      rows.flatMap((row) =>
        PATH_STATES.map((state): Sample => [{ ...row.labels, state }, state === row.state]),
      ),
    ],
    [
      "xtr_path_rtt_seconds",
      "A path's round-trip time, as last measured.",
      rows.map(({ labels, rttMs }) => [labels, rttMs === null ? undefined : Math.round(1e3 * rttMs) / 1e6]),
    ],
    [
      "xtr_path_loss_ratio",
      "The fraction of a path's recent probes that were lost.",
      rows.map(({ labels, loss }) => [labels, loss ?? undefined]),
    ],
    ["xtr_path_sent_bytes_total", "Bytes sent on a path.", rows.map(({ labels, bytes }) => [labels, bytes])],
    ["xtr_path_switches_total", "Times that a destination's flows of one class were moved.", only(switches)],
    ["xtr_path_ids", "Path-IDs that this router has given out.", only(tunnel.pathIds.size)],
  ];
}

function bgpMetrics(router: Router): Metric[] {
  const { neighbours } = bgpReport(router);
  return [
    [
      "xtr_bgp_session_up",
      "Whether a BGP session is established.",
      neighbours.map(({ address, state }) => [{ neighbour: address }, state === "up"]),
    ],
    [
      "xtr_bgp_routes",
      "Routes received from a BGP neighbour, and announced to it.",
      neighbours.flatMap((each) =>
        (["received", "announced"] as const).map((direction): Sample => [
          { neighbour: each.address, direction },
          each[direction],
        ]),
      ),
    ],
  ];
}

function processMetrics(): Metric[] {
  const { user, system } = process.cpuUsage();
  return [
    ["process_resident_memory_bytes", "Resident memory.", only(process.memoryUsage.rss())],
    ["process_cpu_seconds_total", "User and system time of all threads.", only((user + system) / 1e6)],
    [
      "process_start_time_seconds",
      "Unix time of the start.",
      only(Math.round(performance.timeOrigin / 1000)),
    ],
  ];
}
