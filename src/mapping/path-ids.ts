import type { Address } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import type { InstanceTable } from "../tables/instance-table.js";
import { outgoingIdOf, Rule, RuleAction, Sender } from "../tables/path-id-lookup.js";
import type { Pool } from "../tables/pool.js";
import { Entry } from "../tables/prefix-lookup.js";
import { Id, Setting, Tries, type SharedTables } from "../tables/shared.js";
import type { LocatorSet } from "./locator-set.js";
import type { LocatorSets } from "./locator-sets.js";

/** IDs are counted in blocks of 2¹², so that listing them need not read the whole table. */
const BLOCK_BITS = 12;

/** A router that takes plain IP packets. */
export interface Neighbour {
  /** At most one of each family. */
  readonly addresses: readonly Address[];
  /** Laid out like an instance's. */
  readonly record: number;
}

export interface Swap {
  readonly action: "swap";
  readonly address: Address;
  /** 0 for plain LISP. */
  readonly pathId: number;
  /** The only local locator that the next router accepts it from. */
  readonly source?: Address | undefined;
}

export interface HandOver {
  readonly action: "hand-over";
  readonly neighbour: Neighbour;
}

/** What a Path-ID has this router do. */
export type Step = Swap | HandOver | { readonly action: "deliver" | "to-stub"; readonly instance: number };

export interface PathIdEntry {
  readonly id: number;
  readonly step: Step;
  readonly from: readonly Prefix[];
  /** The paths to the next router, for a swap. */
  readonly set: LocatorSet | undefined;
}

interface SharedRule extends Omit<PathIdEntry, "id" | "set"> {
  set: LocatorSet | undefined;
  readonly key: string;
  readonly record: number;
  users: number;
}

/** The Path-IDs that this router has given out. Each takes two words, and no object. */
export class PathIds {
  size = 0;
  private readonly ids: Int32Array;
  private readonly blockSizes: Int32Array;
  private readonly byKey = new Map<string, SharedRule>();
  private readonly byRecord = new Map<number, SharedRule>();

  constructor(
    private readonly tables: SharedTables,
    private readonly pool: Pool,
    private readonly sets: LocatorSets,
    private readonly instances: ReadonlyMap<number, InstanceTable>,
  ) {
    this.ids = tables.ids;
    this.blockSizes = new Int32Array((this.ids.length / Id.Words) >> BLOCK_BITS);
  }

  /** Whether the number is a Path-ID or an Instance ID here. */
  isTaken(id: number): boolean {
    return this.ids[Id.Words * id + Id.Target] !== 0;
  }

  /** Adds an ID, or changes its meaning in one step. */
  set(id: number, step: Step, from: readonly Prefix[]): void {
    const outgoing = step.action === "swap" ? step.pathId : 0;
    if (!this.isTaken(id)) this.ids[Id.Words * id + Id.Outgoing] = outgoing;
    const { record } = this.acquire(
      step,
      from,
      this.ids[Id.Words * id + Id.Outgoing] === outgoing ? undefined : outgoing,
    );
    const old = -Atomics.exchange(this.ids, Id.Words * id + Id.Target, -record);
    if (old === 0) this.count(id, 1);
    else this.release(old);
  }

  delete(id: number): void {
    if (this.ids[Id.Words * id + Id.Target] >= 0) return;
    this.release(-Atomics.exchange(this.ids, Id.Words * id + Id.Target, 0));
    this.count(id, -1);
  }

  /** Says where the `to-stub` step of instance 0 sends a prefix's packets. A swap here is to plain LISP. */
  setStub(prefix: Prefix, step: Swap | HandOver | undefined): void {
    const table = this.instance(0);
    const trie = step
      ? table.trie(Tries.Stubs, prefix.family)
      : table.existingTrie(Tries.Stubs, prefix.family);
    const entry = trie?.find(prefix) ?? 0;
    const old = entry === 0 ? 0 : this.pool.words[entry + Entry.Target];
    if (step) trie?.set(prefix, this.acquire(step, []).record);
    else trie?.delete(prefix);
    this.release(old);
  }

  get(id: number): PathIdEntry | undefined {
    const rule = this.byRecord.get(-this.ids[Id.Words * id + Id.Target]);
    if (!rule) return undefined;
    const { step, from, set } = rule;
    const pathId = outgoingIdOf(this.pool.words, this.ids, id, rule.record);
    return { id, step: step.action === "swap" ? { ...step, pathId } : step, from, set };
  }

  /** See LocatorSets.rebuild. */
  retarget(successors: ReadonlyMap<number, LocatorSet>): void {
    for (const rule of this.byRecord.values()) {
      rule.set = rule.set && successors.get(rule.set.group);
      if (rule.set) this.pool.publish(rule.record + Rule.Target, rule.set.group);
    }
  }

  /** In ascending order. */
  *entries(): Generator<PathIdEntry, undefined> {
    for (const [block, size] of this.blockSizes.entries()) {
      for (let id = block << BLOCK_BITS; size > 0 && id >> BLOCK_BITS === block; id++) {
        const entry = this.get(id);
        if (entry) yield entry;
      }
    }
  }

  private count(id: number, change: number): void {
    this.size += change;
    this.blockSizes[id >> BLOCK_BITS] += change;
    this.tables.settings[Setting.HasPathIds] = 1;
  }

  private acquire(step: Step, from: readonly Prefix[], outgoing = -1): SharedRule {
    const key = `${nextOf(step)} ${from.join()} ${outgoing}`;
    const rule = this.byKey.get(key) ?? this.compile(key, step, from, outgoing);
    rule.users++;
    return rule;
  }

  private release(record: number): void {
    const rule = this.byRecord.get(record);
    if (!rule || --rule.users > 0) return;
    this.byKey.delete(rule.key);
    this.byRecord.delete(record);
    this.pool.retire(record, wordsFor(rule.from));
    if (rule.set) this.sets.release(rule.set);
  }

  private compile(key: string, step: Step, from: readonly Prefix[], outgoing: number): SharedRule {
    const { words } = this.pool;
    const record = this.pool.allocate(wordsFor(from));
    const head = (action: RuleAction, target: number, next?: Address): void =>
      words.set(
        [action, target, outgoing + 1, next?.family ?? 0, ...(next?.words ?? [])],
        record + Rule.Action,
      );

    let set: LocatorSet | undefined;
    if (step.action === "swap") {
      set = this.sets.acquire([{ address: step.address, source: step.source, priority: 1, weight: 100 }]);
      head(RuleAction.Swap, set.group, step.address);
    } else if (step.action === "hand-over") {
      head(RuleAction.HandOver, step.neighbour.record, step.neighbour.addresses[0]);
    } else {
      const action = step.action === "deliver" ? RuleAction.Deliver : RuleAction.ToStub;
      head(action, this.instance(step.instance).record);
    }
    words[record + Rule.SenderCount] = from.length;
    from.forEach(({ family, length, address }, i) =>
      words.set([family, length, ...address.words], record + Rule.Senders + Sender.Words * i),
    );

    const rule = { key, record, step, from, set, users: 0 };
    this.byKey.set(key, rule);
    this.byRecord.set(record, rule);
    return rule;
  }

  private instance(id: number): InstanceTable {
    const table = this.instances.get(id);
    if (!table) throw new RangeError(`there is no instance ${id}`);
    return table;
  }
}

/** Equal for two steps just if they do the same. */
export function stepKey(step: Step): string {
  return `${nextOf(step)} ${step.action === "swap" ? step.pathId : 0}`;
}

function nextOf(step: Step): string {
  if (step.action === "swap") return `swap ${step.address} ${String(step.source ?? "")}`;
  return `${step.action} ${step.action === "hand-over" ? step.neighbour.record : step.instance}`;
}

function wordsFor(from: readonly Prefix[]): number {
  return Rule.Senders + Sender.Words * from.length;
}
