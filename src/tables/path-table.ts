import type { Address } from "../net/address.js";
import { assignBuckets, type Share } from "./buckets.js";
import { PathCount, total } from "./counters.js";
import { TablesFullError, type Pool } from "./pool.js";
import { Group, MAX_PATHS, Path } from "./shared.js";

/** Writes the records of paths, and of the groups that spread flows over them. */
export class PathTable {
  private readonly words: Int32Array;
  private readonly freeCounters: number[] = [];
  private pathsCounted = 0;

  constructor(
    private readonly pool: Pool,
    private readonly counters: readonly Float64Array[],
  ) {
    this.words = pool.words;
  }

  addPath(locator: number, remote: Address, pathId: number): number {
    const { words } = this;
    if (this.freeCounters.length === 0 && this.pathsCounted === MAX_PATHS) {
      throw new TablesFullError(`more than ${MAX_PATHS} paths`);
    }
    const path = this.pool.allocate(Path.Words);
    words[path + Path.Locator] = locator;
    words[path + Path.PathId] = pathId;
    words[path + Path.Counters] =
      this.freeCounters.pop() ?? PathCount.First + PathCount.Slots * this.pathsCounted++;
    words[path + Path.Family] = remote.family;
    words.set(remote.words, path + Path.Address);
    return path;
  }

  /** The path must be in no group. */
  removePath(path: number): void {
    const first = this.words[path + Path.Counters];
    this.pool.retire(path, Path.Words);
    this.pool.afterReaders(() => {
      for (const row of this.counters) row.fill(0, first, first + PathCount.Slots);
      this.freeCounters.push(first);
    });
  }

  mtuOf(path: number): number {
    return this.words[path + Path.Mtu];
  }

  setMtu(path: number, mtu: number): void {
    this.pool.publish(path + Path.Mtu, mtu);
  }

  allowTrains(path: number, allowed: boolean): void {
    this.pool.publish(path + Path.Singly, allowed ? 0 : 1);
  }

  takesTrains(path: number): boolean {
    return this.words[path + Path.Singly] === 0;
  }

  trafficOf(path: number): { packets: number; bytes: number } {
    const first = this.words[path + Path.Counters];
    return {
      packets: total(this.counters, first + PathCount.Packets),
      bytes: total(this.counters, first + PathCount.Bytes),
    };
  }

  /** @param like A group whose flows should keep their paths in the new one, as far as they can. */
  addGroup(candidates: number, like = 0): number {
    const buckets = candidates > 1 ? Group.MaxBuckets : 1;
    const group = this.pool.allocate(Group.Buckets + buckets);
    this.words[group + Group.Mask] = buckets - 1;
    if (like !== 0) this.bucketsOf(group).set(this.bucketsOf(like).subarray(0, buckets));
    return group;
  }

  removeGroup(group: number): void {
    this.pool.retire(group, Group.Buckets + this.bucketsOf(group).length);
  }

  setShares(group: number, shares: readonly Share[]): void {
    const buckets = this.bucketsOf(group);
    assignBuckets(buckets, shares).forEach((path, i) => {
      if (buckets[i] !== path) Atomics.store(buckets, i, path);
    });
  }

  /** The fraction of a group's flows that take `path`. */
  shareOf(group: number, path: number): number {
    const buckets = this.bucketsOf(group);
    return buckets.reduce((count, owner) => count + Number(owner === path), 0) / buckets.length;
  }

  private bucketsOf(group: number): Int32Array {
    return this.words.subarray(
      group + Group.Buckets,
      group + Group.Buckets + this.words[group + Group.Mask] + 1,
    );
  }
}
