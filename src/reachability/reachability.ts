import type { Log } from "../base/log.js";
import { sum } from "../base/statistics.js";
import { wirePrefix } from "../control/eid.js";
import type { Role } from "../control/environment.js";
import type { Pair, PairReport } from "../mapping/pairs.js";
import type { LocalLocator, Paths, PathUser } from "../mapping/paths.js";
import type { Address } from "../net/address.js";
import { allotIntervals, clusterOf } from "./budget.js";
import type { Command, PairOrder } from "./protocol.js";

/** A tick is one probe interval, within these. */
const SHORTEST_TICK_MS = 250;
const LONGEST_TICK_MS = 1000;
/** With many paths, a tick takes long and comes seldom. */
const TICK_MS_PER_PATH = 0.2;
/** A pair stays popular for this long after its last traffic, or its first use. */
const IDLE_AFTER_MS = 30_000;

export interface ReachabilityOptions {
  readonly locals: readonly LocalLocator[];
  readonly intervalMs: number;
  readonly budget: number;
  readonly clusterBits: number | undefined;
  /** Of the host's longest route to an address. */
  readonly routeLength: (address: Address) => number;
}

interface Tracked {
  order: PairOrder | undefined;
  orderedEid: Pair["eid"];
  busyMs: number;
  /** The pair of its cluster that is probed fast in its stead. */
  reference: Pair | undefined;
}

/** The control thread's side of probing: tells the sidecar what to probe and how often, and acts on its news. */
export class Reachability implements Role {
  wakeAtMs = 0;
  private readonly tracked = new Map<Pair, Tracked>();
  private tickAtMs = 0;

  constructor(
    private readonly paths: Paths,
    private readonly options: ReachabilityOptions,
    private readonly command: (command: Command) => void,
    private readonly log: Log,
  ) {
    paths.pairs.onChange = () => (this.wakeAtMs = 0);
  }

  intervalOf(pair: Pair): number {
    return this.tracked.get(pair)?.order?.intervalMs ?? this.options.intervalMs;
  }

  /** For a sidecar that has started anew. */
  forgetOrders(): void {
    for (const tracked of this.tracked.values()) tracked.order = undefined;
    this.wakeAtMs = this.tickAtMs = 0;
  }

  advance(nowMs: number): void {
    const { pairs } = this.paths;
    const gone = pairs.takeRemoved();
    for (const pair of gone) this.tracked.delete(pair);
    if (gone.length > 0) this.command({ type: "forget", ids: gone.map(({ id }) => id) });
    const added = pairs.takeAdded();
    for (const pair of added)
      this.tracked.set(pair, {
        order: undefined,
        orderedEid: undefined,
        busyMs: nowMs,
        reference: undefined,
      });

    if (this.tickAtMs <= nowMs) {
      this.tickAtMs =
        nowMs +
        Math.max(
          SHORTEST_TICK_MS,
          Math.min(this.options.intervalMs, LONGEST_TICK_MS),
          TICK_MS_PER_PATH * this.paths.size,
        );
      this.paths.measureRates(nowMs);
      this.allot(nowMs);
    } else {
      this.order(
        added,
        added.map(() => this.options.intervalMs),
      );
    }
    this.wakeAtMs = this.tracked.size > 0 ? this.tickAtMs : Infinity;
  }

  onReports(reports: readonly (PairReport & { id: number })[]): void {
    const changed: Pair[] = [];
    for (const report of reports) {
      const pair = this.paths.pairs.withId(report.id);
      if (!pair) continue;
      const { state, isXtr } = pair.report;
      const borrowed = this.tracked.get(pair)?.reference?.report.metrics;
      pair.report = borrowed ? { ...report, metrics: borrowed } : report;
      if (report.state !== state || report.isXtr !== isXtr) changed.push(pair);
      if (report.state !== state) this.noteChange(pair, state);
    }
    this.paths.reportsChanged(changed);

    const failed = changed.filter(({ report }) => report.state === "down");
    if (failed.length === 0 || this.options.clusterBits === undefined) return;
    this.doubt(
      [...this.tracked]
        .filter(([, { reference }]) => reference && failed.includes(reference))
        .map(([pair]) => pair),
    );
  }

  /** Has pairs avoided until probes show that they work. */
  doubt(pairs: readonly Pair[]): void {
    if (pairs.length > 0) this.command({ type: "doubt", ids: pairs.map(({ id }) => id) });
  }

  private allot(nowMs: number): void {
    const { intervalMs, budget } = this.options;
    // A backup is as popular as the mapping that it stands by for.
    const rates = new Map<PathUser, number>();
    const rateOf = (user: PathUser): number => rates.get(user) ?? rates.set(user, user.mbps).get(user) ?? 0;
    const entries = [...this.tracked];
    const popularities = entries.map(([pair, tracked]) => {
      const rate = sum([...pair.paths].flatMap(({ users }) => [...users].map(rateOf)));
      if (rate > 0) tracked.busyMs = nowMs;
      return nowMs - tracked.busyMs < IDLE_AFTER_MS ? rate + Number.MIN_VALUE : 0;
    });
    this.cluster(entries, popularities);
    this.order(
      entries.map(([pair]) => pair),
      allotIntervals(popularities, intervalMs, budget),
    );
  }

  /** Leaves only the first working pair of each cluster popular. The others borrow its measurements. */
  private cluster(entries: readonly [Pair, Tracked][], popularities: number[]): void {
    const { clusterBits, routeLength } = this.options;
    if (clusterBits === undefined) return;
    const references = new Map<string, number>();
    entries.forEach(([{ local, remote, report }, tracked], i) => {
      const key = `${local.address} ${clusterOf(remote, clusterBits, routeLength(remote))}`;
      const first = report.state === "up" ? references.get(key) : undefined;
      tracked.reference = first === undefined ? undefined : entries[first][0];
      if (first === undefined && report.state === "up") references.set(key, i);
      if (first !== undefined)
        [popularities[first], popularities[i]] = [popularities[first] + popularities[i], 0];
    });
  }

  /** Sends the orders that have changed. */
  private order(pairs: readonly Pair[], intervalsMs: readonly number[]): void {
    const orders = pairs.flatMap((pair, i) => {
      const tracked = this.tracked.get(pair);
      const { id, local, remote, eid } = pair;
      if (!tracked || (tracked.order?.intervalMs === intervalsMs[i] && tracked.orderedEid === eid)) return [];
      tracked.orderedEid = eid;
      const place = this.options.locals.indexOf(local);
      return (tracked.order = {
        id,
        local: place,
        remote: remote.toString(),
        eid: eid && wirePrefix(eid),
        intervalMs: intervalsMs[i],
      });
    });
    if (orders.length > 0) this.command({ type: "watch", pairs: orders });
  }

  private noteChange({ local, remote, report: { state } }: Pair, before: PairReport["state"]): void {
    const fields = { local: local.address, remote };
    if (state === "down" && before === "unknown") this.log.info(fields, "path answers no probe");
    else if (state === "down") this.log.warn(fields, "path is down");
    else if (state === "up" && before !== "unknown") this.log.info(fields, "path is up");
    else this.log.debug(fields, `path is ${state}`);
  }
}
