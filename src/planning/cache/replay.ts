/** Plays a trace to the router's own rules for keeping, refreshing and evicting entries (after Saucez 2011, §4.3). */
import { DeadlineQueue } from "../../base/deadline-queue.js";
import { SILENT } from "../../base/log.js";
import { CONTROL_COUNTS, zeroed } from "../../control/counters.js";
import { wirePrefix, type Eid } from "../../control/eid.js";
import { LearnedMappings, type Cache } from "../../control/itr/learned-mappings.js";
import { ownLocatorRecord } from "../../control/locators.js";
import type { RemoteLocator } from "../../mapping/locator-set.js";
import { Address } from "../../net/address.js";
import type { Prefix } from "../../net/prefix.js";
import type { Progress } from "../effort.js";
import type { Destination, Trace } from "./trace.js";

const RLOC = Address.from("192.0.2.1");
const LOCATOR = { address: RLOC, priority: 1, weight: 100 };
const LOCATORS = [ownLocatorRecord(LOCATOR, true)];

export interface CacheSettings {
  readonly limit: number;
  readonly idleTimeoutMs: number;
  readonly ttlMinutes: number;
  /** From a Map-Request to its answer. */
  readonly lookupMs: number;
}

export interface CacheOutcome {
  readonly peakEntries: number;
  /** The share of packets that had to wait for a mapping. */
  readonly missRate: number;
  /** Those that a miss caused, and those that kept a busy entry from expiring. */
  readonly mapRequests: number;
  readonly refreshes: number;
  readonly evictions: number;
}

export interface Lookup {
  readonly atMs: number;
  readonly destination: Destination;
}

export function replayCache(
  { bursts, destinations }: Trace,
  settings: CacheSettings,
  progress: Progress,
  onLookup: (lookup: Lookup) => void = ignore,
): CacheOutcome {
  const byPrefix = new Map(destinations.map((each) => [each.prefix, each]));
  const cache = new UsedMarks();
  const answers = new DeadlineQueue<Destination>();
  const asked = new Set<Destination>();
  const counts = zeroed(CONTROL_COUNTS);
  let [packets, missed, mapRequests, refreshes, peakEntries] = [0, 0, 0, 0, 0];
  const ask = (destination: Destination | undefined, atMs: number): boolean => {
    if (!destination || asked.has(destination)) return false;
    asked.add(destination);
    answers.set(destination, atMs + settings.lookupMs);
    mapRequests++;
    onLookup({ atMs, destination });
    return true;
  };
  const learned = new LearnedMappings(
    { log: SILENT, counts },
    { ...settings, caches: new Map([[0, cache]]), proxyEtrs: [], usesVersions: false, onChange: ignore },
    ({ prefix }, nowMs) => (refreshes += Number(ask(byPrefix.get(prefix), nowMs))),
  );
  const runUntil = (endMs: number): void => {
    for (let nowMs; (nowMs = Math.min(answers.nextMs, learned.wakeAtMs)) <= endMs;) {
      const destination = answers.due(nowMs);
      if (!destination) {
        learned.advance(nowMs);
        continue;
      }
      answers.delete(destination);
      asked.delete(destination);
      const eid: Eid = { instance: 0, prefix: destination.prefix };
      const isNew = !cache.has(eid.prefix);
      const record = {
        ...wirePrefix(eid),
        ttlMinutes: settings.ttlMinutes,
        action: "no-action",
        authoritative: true,
        version: 0,
        locators: LOCATORS,
      } as const;
      learned.install(eid, record, { from: RLOC, widest: eid }, nowMs, false);
      // By the packets that were held for it.
      if (isNew) cache.use(eid.prefix);
      peakEntries = Math.max(peakEntries, cache.size);
    }
  };

  for (const [i, { atMs, destination, packets: count }] of bursts.entries()) {
    if (i % 1000 === 0) progress(`${Math.floor((100 * i) / bursts.length)}% of the trace`);
    runUntil(atMs);
    packets += count;
    if (cache.use(destination.prefix)) continue;
    missed += count;
    ask(destination, atMs);
  }
  runUntil(bursts[bursts.length - 1].atMs + settings.lookupMs);
  return {
    peakEntries,
    missRate: missed / packets,
    mapRequests,
    refreshes,
    evictions: counts["map-cache-evictions"],
  };
}

/** Of the forwarding tables, only what those rules read. A trace has one object for each prefix. */
class UsedMarks implements Cache {
  private readonly used = new Map<Prefix, boolean>();

  get size(): number {
    return this.used.size;
  }

  /** Returns whether there is such an entry. */
  use(prefix: Prefix): boolean {
    return this.used.has(prefix) && Boolean(this.used.set(prefix, true));
  }

  takeUsed(prefix: Prefix): boolean {
    return this.used.get(prefix) === true && Boolean(this.used.set(prefix, false));
  }

  has(prefix: Prefix): boolean {
    return this.used.has(prefix);
  }

  set(prefix: Prefix): void {
    if (!this.has(prefix)) this.used.set(prefix, false);
  }

  delete(prefix: Prefix): void {
    this.used.delete(prefix);
  }

  /** It is asked only to find static mappings, and there are none. */
  match(): undefined {
    return undefined;
  }

  locatorsOf(): RemoteLocator[] {
    return [LOCATOR];
  }
}

function ignore(): void {}
