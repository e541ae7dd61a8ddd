import { formatBytes, formatSeconds, printJson, table, type Cell } from "../base/format.js";
import { ask, findRouter } from "../management/control-client.js";
import type { CountersReport, MapCacheReport, SummaryReport } from "../management/reports.js";

export const TOPICS = ["summary", "map-cache", "counters"] as const;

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
  if (topic === "counters") print(await ask(router, { command: topic }), formatCounters);
  if (topic === "map-cache") print(await ask(router, { command: topic, eid }), formatMapCache);
}

const MAX_EIDS_SHOWN = 4;

export function formatSummary(report: SummaryReport): string {
  const { counters } = report;
  const traffic = (way: string): string =>
    `${counters[`${way}-packets`]} packets, ${formatBytes(counters[`${way}-bytes`])}`;
  const drops = Object.entries(report.drops).filter(([, count]) => count > 0);
  const offloads = Object.entries(report.offloads).map(([name, state]) => `${name} ${state}`);
  const restarts = counters["forwarder-restarts"];
  const few = (items: string[]): string =>
    items.slice(0, MAX_EIDS_SHOWN).join(" ") +
    (items.length > MAX_EIDS_SHOWN ? ` and ${items.length - MAX_EIDS_SHOWN} more` : "");

  return [
    `${report.name}: xtr ${report.version}, pid ${report.pid}, up ${formatSeconds(report.uptimeSeconds)}`,
    table([
      ["LOCATOR", "INTERFACE", "STATE", "PRI/WGT"],
      ...report.locators.map((l) => [l.address, l.interface ?? "-", l.state, `${l.priority}/${l.weight}`]),
    ]),
    table([
      ["INSTANCE", "DEVICE", "MAP-CACHE", "EIDS"],
      ...report.instances.map((i) => [i.id, i.device, i.mapCacheEntries, few(i.eids)]),
    ]),
    table([
      ["forwarders", `${report.forwarders}${restarts > 0 ? ` (restarted ${restarts} times)` : ""}`],
      ["offloads", offloads.join(", ")],
      ["encapsulated", traffic("encapsulated")],
      ["decapsulated", traffic("decapsulated")],
      ["dropped", drops.map(([name, count]) => `${count} ${name}`).join(", ") || "none"],
    ]),
  ].join("\n\n");
}

function formatCounters({ counters, drops }: CountersReport): string {
  return table([
    ["COUNTER", "VALUE"],
    ...Object.entries(counters),
    [],
    ["DROP", "PACKETS"],
    ...Object.entries(drops),
  ]);
}

export function formatMapCache({ entries }: MapCacheReport): string {
  if (entries.length === 0) return "no entries";
  const rows = entries.flatMap(({ instance, prefix, origin, locators }) =>
    locators.map((l, i): Cell[] => [
      ...(i === 0 ? [instance, prefix, origin] : ["", "", ""]),
      l.pathId === null ? l.address : `${l.address} path 0x${l.pathId.toString(16)}`,
      l.state,
      `${l.priority}/${l.weight}`,
      `${Math.round(100 * l.share)}%`,
      l.mtu ?? "-",
      l.packets,
    ]),
  );
  return table([
    ["INSTANCE", "PREFIX", "ORIGIN", "LOCATOR", "STATE", "PRI/WGT", "SHARE", "MTU", "PACKETS"],
    ...rows,
  ]);
}
