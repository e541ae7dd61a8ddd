import type { Address } from "../net/address.js";
import { assignBuckets, type Share } from "./buckets.js";
import { PathCount, total } from "./counters.js";
import { echoSlotOf, locatorSlotOf } from "./echo.js";
import { TablesFullError, type Pool } from "./pool.js";
import { Group, MAX_PATHS, Path } from "./shared.js";

/** Writes the records of paths, and of the groups that spread flows over them. */
export class PathTable {
  /** The traffic classes of the groups that are added from now on, with class 0. */
  classes = 1;
  private readonly words: Int32Array;
  private readonly freeCounters: number[] = [];
  private pathsCounted = 0;

  constructor(
    private readonly pool: Pool,
    private readonly counters: readonly Float64Array[],
  ) {
    this.words = pool.words;
  }

  addPath(locator: number, remote: Address, pathId: number, pairId: number): number {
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
    words[path + Path.EchoSlot] = echoSlotOf({ id: pairId, pathId });
    words[path + Path.LocatorSlot] = locatorSlotOf(words, path + Path.Address, remote.family);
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
    const packets = total(this.counters, this.words[path + Path.Counters] + PathCount.Packets);
    return { packets, bytes: this.bytesOf(path) };
  }

  bytesOf(path: number): number {
    return total(this.counters, this.words[path + Path.Counters] + PathCount.Bytes);
  }

  /** @param like A group whose flows should keep their paths in the new one, as far as they can. */
  addGroup(candidates: number, like = 0): number {
    const mask = candidates > 1 ? Group.MaxBuckets - 1 : 0;
    const group = this.pool.allocate(groupWords(mask, this.classes));
    this.words[group + Group.Mask] = mask;
    this.words[group + Group.Classes] = this.classes;
    for (let i = 0; like !== 0 && i < this.classes; i++)
      this.bucketsOf(group, i).set(this.bucketsOf(like, i).subarray(0, mask + 1));
    return group;
  }

  removeGroup(group: number): void {
    this.pool.retire(group, groupWords(this.words[group + Group.Mask], this.words[group + Group.Classes]));
  }

  /** Returns whether any flow that had a path has been moved. */
  setShares(group: number, shares: readonly Share[], trafficClass = 0): boolean {
    const buckets = this.bucketsOf(group, trafficClass);
    const next = assignBuckets(buckets, shares);
    const moved = next.some((path, i) => buckets[i] !== path && buckets[i] !== 0);
    next.forEach((path, i) => {
      if (buckets[i] !== path) Atomics.store(buckets, i, path);
    });
    return moved;
  }

  /** The fraction of a group's flows that take `path`. */
  shareOf(group: number, path: number, trafficClass = 0): number {
    const buckets = this.bucketsOf(group, trafficClass);
    return buckets.reduce((count, owner) => count + Number(owner === path), 0) / buckets.length;
  }

  private bucketsOf(group: number, trafficClass: number): Int32Array {
    const mask = this.words[group + Group.Mask];
    const first =
      group +
      Group.Buckets +
      (mask === 0 || trafficClass >= this.words[group + Group.Classes] ? 0 : trafficClass * Group.MaxBuckets);
    return this.words.subarray(first, first + mask + 1);
  }
}

function groupWords(mask: number, classes: number): number {
  return Group.Buckets + (mask === 0 ? 1 : classes * Group.MaxBuckets);
}
