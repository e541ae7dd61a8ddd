/** Shares a fixed number of flow-hash buckets among paths, in proportion to their weights. */

/** A path's record and its weight, which is positive. */
export interface Share {
  readonly path: number;
  readonly weight: number;
}

/**
 * The new owner of each bucket, changing as few of `current` as the weights allow. 0 is no owner.
 *
 * Quotas come from Sainte-Laguë's method because under it no quota shrinks when another path leaves. So
 * losing a path moves that path's flows and no others.
 */
export function assignBuckets(current: ArrayLike<number>, shares: readonly Share[]): number[] {
  if (shares.length === 0) return new Array<number>(current.length).fill(0);
  const seats = shares.map(() => 0);
  const claim = (i: number): number => shares[i].weight / (2 * seats[i] + 1);
  for (let bucket = 0; bucket < current.length; bucket++) {
    let best = 0;
    for (let i = 1; i < shares.length; i++) if (claim(i) > claim(best)) best = i;
    seats[best]++;
  }

  const unfilled = new Map(shares.map(({ path }, i) => [path, seats[i]]));
  const kept = Array.from(current, (path) => {
    const quota = unfilled.get(path) ?? 0;
    if (quota === 0) return 0;
    unfilled.set(path, quota - 1);
    return path;
  });
  const vacancies = [...unfilled].flatMap(([path, quota]) => new Array<number>(quota).fill(path));
  return kept.map((path) => path || (vacancies.pop() ?? 0));
}
