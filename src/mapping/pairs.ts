import { setBounded } from "../base/bounded.js";
import type { Address } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import type { LocalLocator, Path } from "./paths.js";

/** "suspect": said to be down, and being checked. "recovering": answering again, and held down. */
export type PairState = "unknown" | "up" | "suspect" | "down" | "recovering";

export interface Metrics {
  readonly rttMs: number;
  readonly jitterMs: number;
  /** From 0 to 1. */
  readonly loss: number;
}

/** What probes have shown of a pair. */
export interface PairReport {
  readonly state: PairState;
  readonly metrics: Metrics | undefined;
  /** Then it takes trains. */
  readonly isXtr: boolean;
  /** What the remote locator costs its own site, if that is a configured peer. */
  readonly peerCostMs: number | undefined;
  /** The remote locator's operator has drained it. */
  readonly isDrained?: boolean;
  /** Of a Path-ID: the largest inner packet that its later hops carry whole. */
  readonly innerMtu?: number | undefined;
}

/** A local and a remote locator with a Path-ID: what is probed, once for all the mappings that use it. */
export interface Pair {
  /** Small, positive, and reused. */
  readonly id: number;
  readonly local: LocalLocator;
  readonly remote: Address;
  /** 0 for plain LISP. */
  readonly pathId: number;
  /** Its side that forwards. Undefined once no mapping uses it. */
  path: Path | undefined;
  /** An EID-prefix that the remote locator serves. */
  eid: { readonly instance: number; readonly prefix: Prefix } | undefined;
  report: PairReport;
}

const UNPROBED: PairReport = { state: "unknown", metrics: undefined, isXtr: false, peerCostMs: undefined };
const FAILED: PairReport = { ...UNPROBED, state: "down" };
const MAX_REMEMBERED_FAILURES = 4096;

export function hasFailed({ state }: PairReport): boolean {
  return state !== "up" && state !== "unknown";
}

export function isDrained({ local, report }: Pair): boolean {
  return local.isDrained === true || report.isDrained === true;
}

export class Pairs {
  onChange: (() => void) | undefined;
  /** Those whose `eid` has left the map-cache. */
  readonly unsampled = new Set<Pair>();
  private readonly byRemote = new Map<string, Map<number, Pair>>();
  private readonly byId = new Map<number, Pair>();
  private readonly added = new Set<Pair>();
  private readonly removed: Pair[] = [];
  /** Pairs that were not working when they went. One that comes back is not trusted at once. */
  private readonly failed = new Map<string, true>();
  /** The oldest is reused first, so that a report on its way finds no other pair under that ID. */
  private readonly freeIds = new Set<number>();
  private lastId = 0;

  all(): Iterable<Pair> {
    return this.byId.values();
  }

  get size(): number {
    return this.byId.size;
  }

  withId(id: number): Pair | undefined {
    return this.byId.get(id);
  }

  toward(remote: Address): Pair[] {
    return [...(this.byRemote.get(remote.words.join())?.values() ?? [])];
  }

  obtain(local: LocalLocator, remote: Address, pathId: number): Pair {
    const [far, near] = keysOf({ local, remote, pathId });
    const siblings = this.byRemote.get(far) ?? new Map<number, Pair>();
    const known = siblings.get(near);
    if (known) return known;
    const id = (this.freeIds.size > 256 ? this.freeIds.values().next().value : undefined) ?? ++this.lastId;
    this.freeIds.delete(id);
    const report = this.failed.size > 0 && this.failed.delete(`${far} ${near}`) ? FAILED : UNPROBED;
    const pair = { id, local, remote, pathId, path: undefined, eid: undefined, report };
    this.byRemote.set(far, siblings.set(near, pair));
    this.byId.set(id, pair);
    this.added.add(pair);
    this.onChange?.();
    return pair;
  }

  remove(pair: Pair): void {
    const [far, near] = keysOf(pair);
    const siblings = this.byRemote.get(far);
    if (siblings?.delete(near) && siblings.size === 0) this.byRemote.delete(far);
    if (hasFailed(pair.report)) setBounded(this.failed, `${far} ${near}`, true, MAX_REMEMBERED_FAILURES);
    this.byId.delete(pair.id);
    this.freeIds.add(pair.id);
    this.unsampled.delete(pair);
    if (!this.added.delete(pair)) this.removed.push(pair);
    this.onChange?.();
  }

  takeAdded(): Pair[] {
    const added = [...this.added];
    this.added.clear();
    return added;
  }

  takeRemoved(): Pair[] {
    return this.removed.splice(0);
  }
}

function keysOf({ local, remote, pathId }: Pick<Pair, "local" | "remote" | "pathId">): [string, number] {
  return [remote.words.join(), local.record * 2 ** 24 + pathId];
}
