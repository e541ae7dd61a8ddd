import { pathIdSuffix } from "../base/format.js";
import type { Address } from "../net/address.js";
import type { PathTable } from "../tables/path-table.js";
import { overheadBytes } from "../wire/data-header.js";
import type { Switch } from "./locator-set.js";
import { isDrained, Pairs, type Pair } from "./pairs.js";

/** A locator of this router. */
export interface LocalLocator {
  readonly address: Address;
  readonly priority: number;
  readonly weight: number;
  /** The operator wants it used only if no other works. */
  readonly isDrained?: boolean;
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
  readonly candidates: readonly { readonly path: Path }[];
  /** The traffic on its paths, other users' included. */
  readonly mbps: number;
  /** Called when one of its paths has become more or less fit to use. */
  rebalance(reason: string): void;
}

/** A pair as forwarding sees it, shared by every mapping that can take it. */
export interface Path {
  readonly pair: Pair;
  readonly record: number;
  readonly users: Set<PathUser>;
  routable: boolean;
  /** Smoothed over a second or so. */
  mbps: number;
  bytes: number;
  /** The price from 0 to 1 that its provider's COOP agent asks, if there is one. */
  quote: number | undefined;
}

/** A COOP agent smooths its load alike, as it takes a site's own rate from that. */
export const RATE_SMOOTHING_MS = 1000;
/** A packet in ten seconds. */
const LEAST_MBPS = 1e-5;

export function pathText({ pair }: Path): string {
  return `${pair.local.address} > ${pair.remote}${pathIdSuffix(pair.pathId)}`;
}

/** The paths in use, and what the host and the probes say of each. */
export class Paths {
  readonly pairs = new Pairs();
  /** Those that had traffic when the rates were last measured. */
  active: readonly Path[] = [];
  /** Called in the midst of a failover, so it must be quick. */
  onSwitch: ((event: Switch) => void) | undefined;
  private measuredMs = -Infinity;

  constructor(
    readonly table: PathTable,
    readonly underlay: Underlay,
  ) {}

  get size(): number {
    return this.pairs.size;
  }

  acquire(local: LocalLocator, remote: Address, pathId: number, user: PathUser): Path {
    const pair = this.pairs.obtain(local, remote, pathId);
    if (!pair.path) {
      pair.path = {
        pair,
        record: this.addRecord(pair),
        users: new Set(),
        routable: false,
        mbps: 0,
        bytes: 0,
        quote: undefined,
      };
      this.check([pair.path]);
    }
    pair.path.users.add(user);
    return pair.path;
  }

  release({ pair, users, record }: Path, user: PathUser): void {
    users.delete(user);
    if (users.size > 0) return;
    this.table.removePath(record);
    pair.path = undefined;
    this.pairs.remove(pair);
  }

  all(): Path[] {
    return pathsOf(this.pairs.all());
  }

  /** Asks the host about paths again, moves traffic to suit, and returns those that changed. */
  recheck(paths = this.all()): Path[] {
    const changed = this.check(paths.filter(({ users }) => users.size > 0));
    rebalance(changed, ({ routable }) => (routable ? "has a route" : "has no route"));
    return changed;
  }

  /** Moves traffic to suit the pairs' new reports. */
  reportsChanged(pairs: readonly Pair[]): void {
    const paths = pathsOf(pairs);
    for (const path of paths) this.setTrains(path);
    this.check(paths.filter(({ pair }) => pair.pathId !== 0));
    rebalance(
      paths,
      ({ pair }) => `is ${isDrained(pair) && pair.report.state === "up" ? "drained" : pair.report.state}`,
    );
  }

  measureRates(nowMs: number): void {
    const elapsedMs = nowMs - this.measuredMs;
    if (elapsedMs <= 0) return;
    this.measuredMs = nowMs;
    const weight = 1 - Math.exp(-elapsedMs / RATE_SMOOTHING_MS);
    const active = [];
    for (const { path } of this.pairs.all()) {
      const bytes = path ? this.table.bytesOf(path.record) : 0;
      if (!path || (bytes === path.bytes && path.mbps === 0)) continue;
      path.mbps += weight * ((8 * (bytes - path.bytes)) / (1000 * elapsedMs) - path.mbps);
      path.bytes = bytes;
      if (path.mbps < LEAST_MBPS) path.mbps = 0;
      else active.push(path);
    }
    this.active = active;
  }

  private addRecord(pair: Pair): number {
    try {
      return this.table.addPath(pair.local.record, pair.remote, pair.pathId, pair.id);
    } catch (error) {
      this.pairs.remove(pair);
      throw error;
    }
  }

  /** Returns those whose state changed. Path-IDs to one locator cost one question to the host. */
  private check(paths: readonly Path[]): Path[] {
    const mtus = new Map<string, number | undefined>();
    return paths.filter((path) => {
      const { pair, record, routable } = path;
      const key = `${pair.local.record} ${pair.remote.words.join()}`;
      if (!mtus.has(key)) mtus.set(key, this.underlay.pathMtu(pair.local, pair.remote));
      const mtu = mtus.get(key);
      const beyond = (pair.report.innerMtu ?? Infinity) + overheadBytes(pair.remote.family);
      if (mtu !== undefined) this.table.setMtu(record, Math.min(mtu, beyond));
      this.setTrains(path);
      path.routable = mtu !== undefined;
      return path.routable !== routable;
    });
  }

  private setTrains({ pair, record }: Path): void {
    this.table.allowTrains(record, pair.report.isXtr || this.underlay.splitsTrains(pair.local));
  }
}

function pathsOf(pairs: Iterable<Pair>): Path[] {
  const paths = [];
  for (const { path } of pairs) if (path) paths.push(path);
  return paths;
}

function rebalance(paths: readonly Path[], news: (path: Path) => string): void {
  const causes = new Map(paths.flatMap((path) => Array.from(path.users, (user) => [user, path] as const)));
  for (const [user, path] of causes) user.rebalance(`${pathText(path)} ${news(path)}`);
}
