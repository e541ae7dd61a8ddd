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
}

/** A local and a remote locator: what is probed, once for all the mappings and Path-IDs that use it. */
export interface Pair {
  /** Small, positive, and reused. */
  readonly id: number;
  readonly local: LocalLocator;
  readonly remote: Address;
  readonly paths: Set<Path>;
  /** An EID-prefix that the remote locator serves. */
  eid: { readonly instance: number; readonly prefix: Prefix } | undefined;
  report: PairReport;
}

const UNPROBED: PairReport = { state: "unknown", metrics: undefined, isXtr: false, peerCostMs: undefined };

export class Pairs {
  onChange: (() => void) | undefined;
  private readonly byKey = new Map<string, Pair>();
  private readonly byId = new Map<number, Pair>();
  private readonly added = new Set<Pair>();
  private readonly removed: Pair[] = [];
  /** The oldest is reused first, so that a report on its way finds no other pair under that ID. */
  private readonly freeIds: number[] = [];
  private lastId = 0;

  find(local: LocalLocator, remote: Address): Pair | undefined {
    return this.byKey.get(keyOf(local, remote));
  }

  withId(id: number): Pair | undefined {
    return this.byId.get(id);
  }

  obtain(local: LocalLocator, remote: Address): Pair {
    const known = this.find(local, remote);
    if (known) return known;
    const id = (this.freeIds.length > 256 ? this.freeIds.shift() : undefined) ?? ++this.lastId;
    const pair = { id, local, remote, paths: new Set<Path>(), eid: undefined, report: UNPROBED };
    this.byKey.set(keyOf(local, remote), pair);
    this.byId.set(id, pair);
    this.added.add(pair);
    this.onChange?.();
    return pair;
  }

  remove(pair: Pair): void {
    this.byKey.delete(keyOf(pair.local, pair.remote));
    this.byId.delete(pair.id);
    this.freeIds.push(pair.id);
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

function keyOf(local: LocalLocator, remote: Address): string {
  return `${local.record} ${remote.words.join()}`;
}
