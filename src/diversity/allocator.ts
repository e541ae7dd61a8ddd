import { DeadlineQueue } from "../base/deadline-queue.js";
import { stepKey, type PathIds, type Step } from "../mapping/path-ids.js";
import type { Prefix } from "../net/prefix.js";

/** An ID works for this long after its withdrawal, until the neighbour has heard. */
const LINGER_MS = 2000;

/** A neighbour or customer: the addresses that it sends from. */
export type Holder = readonly Prefix[];

export interface AllocatorOptions {
  readonly first: number;
  readonly last: number;
  /** Chosen at random, so that a restarted router does not give new meanings to the IDs that others still hold. */
  readonly start: number;
  readonly quarantineMs: number;
}

interface Allocation {
  readonly id: number;
  readonly key: string;
  readonly step: Step;
  /** None in quarantine. */
  readonly grants: Map<Holder, Grant>;
}

/** One holder's right to one ID. */
export interface Grant {
  readonly allocation: Allocation;
  readonly holder: Holder;
  references: number;
}

/** Gives each distinct remaining path one Path-ID, for as long as any prefix is announced with it. */
export class Allocator {
  private readonly byKey = new Map<string, Allocation>();
  private readonly byId = new Map<number, Allocation>();
  private readonly lingering = new DeadlineQueue<Grant>();
  private readonly quarantine = new DeadlineQueue<Allocation>();
  private cursor: number;

  constructor(
    private readonly table: Pick<PathIds, "set" | "delete" | "isTaken">,
    private readonly options: AllocatorOptions,
  ) {
    this.cursor = options.start;
  }

  get wakeAtMs(): number {
    return Math.min(this.lingering.nextMs, this.quarantine.nextMs);
  }

  get quarantined(): number {
    return this.quarantine.size;
  }

  /** Undefined for an ID that it did not allocate. */
  referencesOf(id: number): number | undefined {
    const grants = this.byId.get(id)?.grants.values();
    return grants && [...grants].reduce((total, { references }) => total + references, 0);
  }

  /** The ID works before this returns, and so may be announced. Undefined if there is none left. */
  acquire(step: Step, holder: Holder): Grant | undefined {
    // A path that returns during its quarantine has its old ID back.
    const allocation = this.byKey.get(stepKey(step)) ?? this.allocate(step);
    if (!allocation) return undefined;
    let grant = allocation.grants.get(holder);
    if (!grant) {
      allocation.grants.set(holder, (grant = { allocation, holder, references: 0 }));
      this.quarantine.delete(allocation);
      this.program(allocation);
    }
    this.lingering.delete(grant);
    grant.references++;
    return grant;
  }

  /** For after the withdrawal has been sent. */
  release(grant: Grant, nowMs: number): void {
    if (--grant.references === 0) this.lingering.set(grant, nowMs + LINGER_MS);
  }

  advance(nowMs: number): void {
    for (let grant = this.lingering.due(nowMs); grant; grant = this.lingering.due(nowMs)) {
      const { allocation, holder } = grant;
      this.lingering.delete(grant);
      allocation.grants.delete(holder);
      this.program(allocation);
      if (allocation.grants.size === 0) this.quarantine.set(allocation, nowMs + this.options.quarantineMs);
    }
    for (let free = this.quarantine.due(nowMs); free; free = this.quarantine.due(nowMs)) {
      this.quarantine.delete(free);
      this.byKey.delete(free.key);
      this.byId.delete(free.id);
    }
  }

  private program({ id, step, grants }: Allocation): void {
    if (grants.size === 0) this.table.delete(id);
    else
      this.table.set(
        id,
        step,
        [...grants.keys()].flat().sort((a, b) => a.compare(b)),
      );
  }

  /** IDs are taken in turn, so a freed one is the last to come round again. */
  private allocate(step: Step): Allocation | undefined {
    const { first, last } = this.options;
    for (let tries = this.byId.size; tries <= last - first;) {
      const id = this.cursor;
      this.cursor = id === last ? first : id + 1;
      if (this.byId.has(id)) continue;
      tries++;
      if (this.table.isTaken(id)) continue;
      const allocation = { id, key: stepKey(step), step, grants: new Map<Holder, Grant>() };
      this.byKey.set(allocation.key, allocation);
      this.byId.set(id, allocation);
      return allocation;
    }
    return undefined;
  }
}
