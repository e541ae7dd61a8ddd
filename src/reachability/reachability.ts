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
const TICK_MS_PER_PATH = 0.2;
/** A pair stays popular for this long after its last traffic, or its first use. */
const IDLE_AFTER_MS = 30_000;
/** Beyond this many, a pair is probed only once it is busy. */
const MAX_IDLE_WATCHED = 20_000;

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
  private watched = 0;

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
    this.wakeAtMs = this.tickAtMs = this.watched = 0;
  }

  advance(nowMs: number): void {
    const { pairs } = this.paths;
    const gone = pairs.takeRemoved();
    for (const pair of gone) {
      if (this.tracked.get(pair)?.order) this.watched--;
      this.tracked.delete(pair);
    }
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
      const { size } = this.tracked;
      const allotment = this.allotment(size);
      this.order(added, () => size <= allotment.places, allotment);
    }
    this.wakeAtMs = this.tracked.size > 0 ? this.tickAtMs : Infinity;
  }

  onReports(reports: readonly (PairReport & { id: number })[]): void {
    const changed: Pair[] = [];
    for (const report of reports) {
      const pair = this.paths.pairs.withId(report.id);
      // A sidecar that has started anew knows less than we do.
      if (!pair || (report.state === "unknown" && pair.report.state !== "unknown")) continue;
      const { state, isXtr, innerMtu } = pair.report;
      const borrowed = this.tracked.get(pair)?.reference?.report.metrics;
      pair.report = borrowed ? { ...report, metrics: borrowed } : report;
      if (report.state !== state || report.isXtr !== isXtr || report.innerMtu !== innerMtu)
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
    const usersOf = ({ paths }: Pair): PathUser[] => [...paths].flatMap(({ users }) => [...users]);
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

  private allot(nowMs: number): void {
    // A backup is as popular as the mapping that it stands by for, and the path in use more so.
    const rates = new Map<PathUser, number>();
    const rateOf = (user: PathUser): number => rates.get(user) ?? rates.set(user, user.mbps).get(user) ?? 0;
    const entries = [...this.tracked];
    const popularities = entries.map(([pair, tracked]) => {
      const rate = sum([...pair.paths].flatMap(({ users, mbps }) => [mbps, ...[...users].map(rateOf)]));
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
    const { intervalMs, budget } = this.options;
    return allot(
      Math.max(Math.min(this.tracked.size, MAX_IDLE_WATCHED), this.watched),
      busy,
      intervalMs,
      budget,
    );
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
      if (!tracked.order && !isBusy && this.watched >= MAX_IDLE_WATCHED) return [];
      if (!tracked.order) this.watched++;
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
