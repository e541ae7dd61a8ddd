import { take } from "../base/bounded.js";
import { formatPathId } from "../base/format.js";
import type { Log } from "../base/log.js";
import { sum } from "../base/statistics.js";
import { wirePrefix } from "../control/eid.js";
import type { Role } from "../control/environment.js";
import { hasFailed, type Pair, type PairReport } from "../mapping/pairs.js";
import type { LocalLocator, Paths, PathUser } from "../mapping/paths.js";
import type { Address } from "../net/address.js";
import { allot, clusterOf, type Allotment } from "./budget.js";
import type { Command, PairOrder } from "./protocol.js";

/** A tick is one probe interval, within these. */
const SHORTEST_TICK_MS = 250;
const LONGEST_TICK_MS = 1000;
/** With many paths, a tick takes long and comes seldom. */
const TICK_MS_PER_WATCHED = 0.2;
const TICK_MS_PER_PATH = 0.005;
/** A pair stays popular for this long after its last traffic, or its first use. */
const IDLE_AFTER_MS = 30_000;
/** Beyond this many pairs for each probe a second, one is probed only if its mapping has one of the busiest paths. */
const WATCHED_PER_PROBE = 20;
const LEAST_WATCHED = 1000;
const BUSIEST_WATCHED = 200;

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
    private options: ReachabilityOptions,
    private readonly command: (command: Command) => void,
    private readonly log: Log,
  ) {
    paths.pairs.onChange = () => (this.wakeAtMs = 0);
  }

  intervalOf(pair: Pair): number {
    return this.tracked.get(pair)?.order?.intervalMs ?? this.options.intervalMs;
  }

  /** For a sidecar that has started anew, perhaps with other options. */
  forgetOrders(options = this.options): void {
    this.options = options;
    for (const tracked of this.tracked.values()) tracked.order = undefined;
    this.wakeAtMs = this.tickAtMs = 0;
  }

  advance(nowMs: number): void {
    const { pairs } = this.paths;
    this.forget(pairs.takeRemoved());
    const added = pairs.takeAdded().slice(0, Math.max(this.capacity - this.tracked.size, 0));
    for (const pair of added) this.track(pair, nowMs);

    if (this.tickAtMs <= nowMs) {
      this.paths.measureRates(nowMs);
      this.allot(nowMs);
      const workMs = TICK_MS_PER_WATCHED * this.tracked.size + TICK_MS_PER_PATH * this.paths.size;
      this.tickAtMs =
        nowMs + Math.max(SHORTEST_TICK_MS, Math.min(this.options.intervalMs, LONGEST_TICK_MS), workMs);
    } else {
      const { size } = this.tracked;
      const allotment = this.allotment(size);
      this.order(added, () => size <= allotment.places, allotment);
    }
    this.wakeAtMs = this.paths.size > 0 ? this.tickAtMs : Infinity;
  }

  onReports(reports: readonly (PairReport & { id: number })[]): void {
    const changed: Pair[] = [];
    for (const report of reports) {
      const pair = this.paths.pairs.withId(report.id);
      // A sidecar that has started anew knows less than we do.
      if (!pair || (report.state === "unknown" && pair.report.state !== "unknown")) continue;
      const { state, isXtr, innerMtu, isDrained } = pair.report;
      const borrowed = this.tracked.get(pair)?.reference?.report.metrics;
      pair.report = borrowed ? { ...report, metrics: borrowed } : report;
      if (
        report.state !== state ||
        report.isXtr !== isXtr ||
        report.innerMtu !== innerMtu ||
        report.isDrained !== isDrained
      )
        changed.push(pair);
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

  /** A peer's word counts only for the locators that share a mapping with it. */
  onLost(sender: Address, lost: readonly Address[]): void {
    const usersOf = ({ path }: Pair): PathUser[] => [...(path?.users ?? [])];
    const { pairs } = this.paths;
    const shared = new Set(pairs.toward(sender).flatMap(usersOf));
    this.doubt(
      lost
        .flatMap((address) => pairs.toward(address))
        .filter((pair) => usersOf(pair).some((user) => shared.has(user))),
    );
  }

  /** Has pairs avoided until probes show that they work. */
  doubt(pairs: readonly Pair[]): void {
    if (pairs.length > 0) this.command({ type: "doubt", ids: pairs.map(({ id }) => id) });
  }

  private get capacity(): number {
    return Math.max(WATCHED_PER_PROBE * this.options.budget, LEAST_WATCHED);
  }

  private track(pair: Pair, nowMs: number): void {
    this.tracked.set(pair, { order: undefined, orderedEid: undefined, busyMs: nowMs, reference: undefined });
  }

  private forget(pairs: readonly Pair[]): void {
    const ids = pairs.filter((pair) => this.tracked.delete(pair)).map(({ id }) => id);
    if (ids.length > 0) this.command({ type: "forget", ids });
  }

  /** With more pairs than can be watched, those of the busiest mappings take the places of the longest idle. */
  private watchBusiest(nowMs: number): void {
    const { tracked, paths } = this;
    if (tracked.size === paths.size) return;
    const least =
      Float64Array.from(paths.active, ({ mbps }) => mbps)
        .sort()
        .at(-BUSIEST_WATCHED) ?? 0;
    const busiest = paths.active.filter(({ mbps }) => mbps >= least).slice(0, BUSIEST_WATCHED);
    const pairs = busiest
      .flatMap(({ users }) => take(users, 1))
      .flatMap(({ candidates }) => candidates.map(({ path }) => path.pair));
    const wanted = new Set(pairs.slice(0, this.capacity / 2));
    for (const pair of wanted) if (!tracked.has(pair)) this.track(pair, nowMs);
    const spare = [...tracked]
      .filter(([pair]) => !wanted.has(pair))
      .sort(([, a], [, b]) => a.busyMs - b.busyMs);
    this.forget(spare.slice(0, Math.max(tracked.size - this.capacity, 0)).map(([pair]) => pair));
  }

  private allot(nowMs: number): void {
    this.watchBusiest(nowMs);
    // A backup is as popular as the mapping that it stands by for, and the path in use more so.
    const rates = new Map<PathUser, number>();
    const rateOf = (user: PathUser): number => rates.get(user) ?? rates.set(user, user.mbps).get(user) ?? 0;
    const entries = [...this.tracked];
    const popularities = entries.map(([{ path }, tracked]) => {
      const rate = path ? path.mbps + sum(Array.from(path.users, rateOf)) : 0;
      if (rate > 0) tracked.busyMs = nowMs;
      return nowMs - tracked.busyMs < IDLE_AFTER_MS ? rate + Number.MIN_VALUE : 0;
    });
    this.cluster(entries, popularities);
    const busy = [...popularities.keys()]
      .filter((i) => popularities[i] > 0)
      .sort((a, b) => popularities[b] - popularities[a]);
    const allotment = this.allotment(busy.length);
    const fast = new Set(busy.slice(0, allotment.places));
    this.order(
      entries.map(([pair]) => pair),
      (i) => fast.has(i),
      allotment,
    );
  }

  private allotment(busy: number): Allotment {
    return allot(this.tracked.size, busy, this.options.intervalMs, this.options.budget);
  }

  /** Leaves only the first working pair of each cluster popular. The others borrow its measurements. */
  private cluster(entries: readonly [Pair, Tracked][], popularities: number[]): void {
    const { clusterBits, routeLength } = this.options;
    if (clusterBits === undefined) return;
    const references = new Map<string, number>();
    entries.forEach(([{ local, remote, pathId, report }, tracked], i) => {
      // Path-IDs that start alike need not end alike.
      if (pathId !== 0) return;
      const key = `${local.address} ${clusterOf(remote, clusterBits, routeLength(remote))}`;
      const first = report.state === "up" ? references.get(key) : undefined;
      tracked.reference = first === undefined ? undefined : entries[first][0];
      if (first === undefined && report.state === "up") references.set(key, i);
      if (first === undefined) return;
      [popularities[first], popularities[i]] = [popularities[first] + popularities[i], 0];
      entries[i][0].report = { ...report, metrics: tracked.reference?.report.metrics ?? report.metrics };
    });
  }

  /** Sends the orders that have changed. */
  private order(
    pairs: readonly Pair[],
    isFast: (index: number) => boolean,
    { fastMs, slowMs }: Allotment,
  ): void {
    const orders = pairs.flatMap((pair, i) => {
      const tracked = this.tracked.get(pair);
      const { id, local, remote, pathId, eid, report } = pair;
      const isBusy = isFast(i);
      const intervalMs = isBusy ? fastMs : slowMs;
      if (!tracked || (tracked.order?.intervalMs === intervalMs && tracked.orderedEid === eid)) return [];
      tracked.orderedEid = eid;
      const place = this.options.locals.indexOf(local);
      return (tracked.order = {
        id,
        local: place,
        remote: remote.toString(),
        eid: eid && wirePrefix(eid),
        pathId,
        hasFailed: hasFailed(report),
        intervalMs,
        isBusy,
      });
    });
    if (orders.length > 0) this.command({ type: "watch", pairs: orders });
  }

  private noteChange({ local, remote, pathId, report: { state } }: Pair, before: PairReport["state"]): void {
    const fields = { local: local.address, remote, pathId: pathId === 0 ? undefined : formatPathId(pathId) };
    if (state === "down" && before === "unknown") this.log.info(fields, "path answers no probe");
    else if (state === "down") this.log.warn(fields, "path is down");
    else if (state === "up" && before !== "unknown") this.log.info(fields, "path is up");
    else this.log.debug(fields, `path is ${state}`);
  }
}
