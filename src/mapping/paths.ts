import { pathIdSuffix } from "../base/format.js";
import type { Address } from "../net/address.js";
import type { PathTable } from "../tables/path-table.js";
import { overheadBytes } from "../wire/data-header.js";
import { Pairs, type Pair } from "./pairs.js";

/** A locator of this router. */
export interface LocalLocator {
  readonly address: Address;
  readonly priority: number;
  readonly weight: number;
  /** Its record in the shared tables. */
  readonly record: number;
}

/** What paths need to know of the host. */
export interface Underlay {
  /** Undefined if the host cannot send that way. */
  pathMtu(local: LocalLocator, remote: Address): number | undefined;
  /** Whether a train that leaves from here is sure to arrive as separate datagrams, as it is by a real card. */
  splitsTrains(local: LocalLocator): boolean;
  nowMs(): number;
}

export interface PathUser {
  /** The traffic on its paths, other users' included. */
  readonly mbps: number;
  /** Called when one of its paths has become more or less fit to use. */
  rebalance(reason: string): void;
}

/** A (local locator, remote locator, Path-ID), shared by every mapping that can take it. */
export interface Path {
  readonly pair: Pair;
  /** 0 for plain LISP. */
  readonly pathId: number;
  readonly record: number;
  readonly users: Set<PathUser>;
  routable: boolean;
  /** Smoothed over a second or so. */
  mbps: number;
  bytes: number;
}

const RATE_SMOOTHING_MS = 1000;
/** A packet in ten seconds. */
const LEAST_MBPS = 1e-5;

export function pathText({ pair, pathId }: Path): string {
  return `${pair.local.address} > ${pair.remote}${pathIdSuffix(pathId)}`;
}

/** The paths in use, and what the host and the probes say of each. */
export class Paths {
  readonly pairs = new Pairs();
  private readonly byKey = new Map<string, Path>();
  private measuredMs = -Infinity;

  constructor(
    readonly table: PathTable,
    readonly underlay: Underlay,
  ) {}

  get size(): number {
    return this.byKey.size;
  }

  acquire(local: LocalLocator, remote: Address, pathId: number, user: PathUser): Path {
    const pair = this.pairs.obtain(local, remote, pathId);
    let path = this.byKey.get(keyOf(pair, pathId));
    if (!path) {
      const record = this.addRecord(pair, pathId);
      path = { pair, pathId, record, users: new Set(), routable: false, mbps: 0, bytes: 0 };
      pair.paths.add(path);
      this.check(path);
      this.byKey.set(keyOf(pair, pathId), path);
    }
    path.users.add(user);
    return path;
  }

  release(path: Path, user: PathUser): void {
    const { pair, users } = path;
    users.delete(user);
    if (users.size > 0) return;
    this.byKey.delete(keyOf(pair, path.pathId));
    this.table.removePath(path.record);
    pair.paths.delete(path);
    if (pair.paths.size === 0) this.pairs.remove(pair);
  }

  all(): Path[] {
    return [...this.byKey.values()];
  }

  /** Asks the host about paths again, moves traffic to suit, and returns those that changed. */
  recheck(paths = this.all()): Path[] {
    const changed = paths.filter((path) => path.users.size > 0 && this.check(path));
    rebalance(changed, ({ routable }) => (routable ? "has a route" : "has no route"));
    return changed;
  }

  /** Moves traffic to suit the pairs' new reports. */
  reportsChanged(pairs: readonly Pair[]): void {
    const paths = pairs.flatMap((pair) => [...pair.paths]);
    for (const path of paths) {
      if (path.pathId === 0) this.setTrains(path);
      else this.check(path);
    }
    rebalance(paths, ({ pair }) => `is ${pair.report.state}`);
  }

  measureRates(nowMs: number): void {
    const elapsedMs = nowMs - this.measuredMs;
    if (elapsedMs <= 0) return;
    this.measuredMs = nowMs;
    const weight = 1 - Math.exp(-elapsedMs / RATE_SMOOTHING_MS);
    for (const path of this.byKey.values()) {
      const { bytes } = this.table.trafficOf(path.record);
      path.mbps += weight * ((8 * (bytes - path.bytes)) / (1000 * elapsedMs) - path.mbps);
      if (path.mbps < LEAST_MBPS) path.mbps = 0;
      path.bytes = bytes;
    }
  }

  private addRecord(pair: Pair, pathId: number): number {
    try {
      return this.table.addPath(pair.local.record, pair.remote, pathId, pair.id);
    } catch (error) {
      if (pair.paths.size === 0) this.pairs.remove(pair);
      throw error;
    }
  }

  /** Returns whether the path's state changed. */
  private check(path: Path): boolean {
    const { pair, record, routable } = path;
    const mtu = this.underlay.pathMtu(pair.local, pair.remote);
    const beyond = (pair.report.innerMtu ?? Infinity) + overheadBytes(pair.remote.family);
    if (mtu !== undefined) this.table.setMtu(record, Math.min(mtu, beyond));
    this.setTrains(path);
    path.routable = mtu !== undefined;
    return path.routable !== routable;
  }

  private setTrains({ pair, record }: Path): void {
    this.table.allowTrains(record, pair.report.isXtr || this.underlay.splitsTrains(pair.local));
  }
}

function rebalance(paths: readonly Path[], news: (path: Path) => string): void {
  const causes = new Map(paths.flatMap((path) => Array.from(path.users, (user) => [user, path] as const)));
  for (const [user, path] of causes) user.rebalance(`${pathText(path)} ${news(path)}`);
}

function keyOf(pair: Pair, pathId: number): string {
  return `${pair.id} ${pathId}`;
}
