import { barChart } from "../../base/bar-chart.js";
import { Duration } from "../../base/duration.js";
import { formatPercent, formatSeconds, rounded, table } from "../../base/format.js";
import { seededRandom } from "../../base/random.js";
import { sum } from "../../base/statistics.js";
import { loadConfig } from "../../config/config.js";
import { DEFAULT_IDLE_TIMEOUT, DEFAULT_TTL } from "../../config/schema.js";
import type { Prefix } from "../../net/prefix.js";
import { PrefixMap } from "../../net/prefix-map.js";
import { mappingSystemCosts } from "../../planning/cache/mapping-systems.js";
import { popularityOf, type Popularity } from "../../planning/cache/popularity.js";
import { replayCache, type Lookup } from "../../planning/cache/replay.js";
import { Trace } from "../../planning/cache/trace.js";
import { readPrefixList } from "../../planning/input/prefixes.js";
import { titled } from "../text-layout.js";
import type { Plan, PlanFlags, PlanOptions } from "./plan.js";

const PARTS_OF_PEAK = [1 / 2, 1 / 4, 1 / 10];
/** The limit that is recommended is this many times the peak. */
const HEADROOM = 1.5;
const MAX_LOOKUPS = 200_000;

export interface CacheFlags extends PlanFlags {
  prefixes?: string;
  eids?: Prefix[];
  sizes?: number[];
  /** In milliseconds, as are the next two. */
  idleTimeout?: number;
  ttl?: number;
  lookup?: number;
  top: number;
}

export async function planCache(file: string, options: CacheFlags & PlanOptions): Promise<Plan> {
  const own = options.base === undefined ? undefined : loadConfig(options.base).mapCache.idleTimeout.ms;
  const {
    eids = [],
    idleTimeout = own ?? DEFAULT_IDLE_TIMEOUT.ms,
    ttl = DEFAULT_TTL.ms,
    lookup = 100,
    progress,
  } = options;
  const prefixes = new PrefixMap<Prefix>();
  if (options.prefixes !== undefined) {
    await readPrefixList(options.prefixes, (prefix, line) => {
      if (line % 10_000 === 0) progress(`reading: ${line} prefixes`);
      prefixes.set(prefix, prefix);
    });
  }
  const trace = await Trace.read(file, { table: prefixes, eids, progress });

  const settings = { idleTimeoutMs: idleTimeout, ttlMinutes: ttl / 60_000, lookupMs: lookup };
  const lookups: Lookup[] = [];
  const unlimited = replayCache(
    trace,
    { ...settings, limit: Infinity },
    (text) => progress(`no limit: ${text}`),
    (each) => lookups.length < MAX_LOOKUPS && lookups.push(each),
  );
  const { peakEntries } = unlimited;
  const limits = new Set(
    options.sizes ?? PARTS_OF_PEAK.map((part) => Math.floor(part * peakEntries)).filter(Boolean),
  );
  const sizes = [
    { limit: null, ...unlimited },
    ...Array.from(limits, (limit) => ({
      limit,
      ...replayCache(trace, { ...settings, limit }, (text) => progress(`limit ${limit}: ${text}`)),
    })),
  ];
  const recommendedLimit = Math.min(Math.ceil(HEADROOM * peakEntries), 10_000_000);
  const sites = [...new Set([...prefixes.values(), ...trace.destinations.map(({ prefix }) => prefix)])];
  const mappingSystems = mappingSystemCosts(lookups, sites, seededRandom(options.seed));
  const popularity = popularityOf(trace, options.top);

  const packets = Math.round(sum(trace.destinations.map((each) => each.packets)));
  const { destinations, durationMs, skipped, complete } = trace;
  const names = sizes.map(({ limit }) => String(limit ?? "none"));
  return {
    report: {
      packets,
      seconds: durationMs / 1000,
      prefixes: destinations.length,
      skipped,
      complete,
      peakEntries,
      recommendedLimit,
      sizes,
      popularity,
      mappingSystems,
    },
    text: [
      `${packets} packets to ${destinations.length} prefixes in ${formatSeconds(durationMs / 1000)}. The cache peaks at ${peakEntries} entries: a limit of ${recommendedLimit} leaves room.`,
      table([
        ["LIMIT", "MISSED", "REQUESTS", "REFRESHES", "EVICTIONS"],
        ...sizes.map((s, i) => [
          names[i],
          formatPercent(s.missRate, 2),
          s.mapRequests,
          s.refreshes,
          s.evictions,
        ]),
      ]),
      popularityText(popularity),
      titled(
        "MAPPING-SYSTEM MEAN/MS P95/MS STRETCH HOPS BUSIEST-SERVER",
        mappingSystems.map((m) => [
          m.system,
          Math.round(m.meanMs),
          Math.round(m.p95Ms),
          rounded(m.medianStretch),
          m.mostHops,
          m.busiestServer,
        ]),
      ),
      "These delays are a model's. BUSIEST-SERVER is how many of the requests it sees.",
    ],
    chart: barChart(
      names.map((name) => `limit ${name}`),
      [
        [
          { title: "Packets that miss, %", values: sizes.map(({ missRate }) => 100 * missRate) },
          { title: "Map-Requests", values: sizes.map(({ mapRequests }) => mapRequests) },
        ],
      ],
      { ownScales: true },
    ),
    notes: [
      !complete &&
        `reading stopped at its bound of ${trace.bursts.length} bursts; the rest of the trace is left out`,
      skipped > 0 && `${skipped} records were passed over: damaged, not unicast IP, or not outgoing`,
      unlimited.mapRequests > MAX_LOOKUPS &&
        `the mapping systems are compared on the first ${MAX_LOOKUPS} requests`,
    ],
    edit: () => ({
      skeleton: `locators: [192.0.2.10] # example\neids: ${eids.length > 0 ? JSON.stringify(eids) : "[10.1.0.0/24] # example"}\noverlay: [10.0.0.0/8] # example\nmap-resolvers: [203.0.113.10] # example\n`,
      values: {
        "map-cache.limit": recommendedLimit,
        ...(idleTimeout !== own && { "map-cache.idle-timeout": new Duration(idleTimeout).toString() }),
      },
    }),
  };
}

function popularityText({
  by,
  ranking,
  carrying90,
  carrying99,
  zipfExponent,
  predictable,
}: Popularity): string {
  return [
    titled(
      `DESTINATION ${by.toUpperCase()}`,
      ranking.map(({ prefix, share }) => [prefix, formatPercent(share, 1)]),
    ),
    `${carrying90} carry 90% and ${carrying99} carry 99%${zipfExponent === null ? "" : `; Zipf exponent ${zipfExponent.toFixed(2)}`}.`,
    `The busiest ${predictable.lpema} are steady enough to forecast (by last value ${predictable.lastValue}, by moving average ${predictable.movingAverage}).`,
  ].join("\n");
}
