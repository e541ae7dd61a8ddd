import { take } from "../base/bounded.js";
import type { Path, Paths } from "../mapping/paths.js";

export const MAX_PATHS = 100;
/** Each change of the selection starts new series in Prometheus, so changes are kept rare. */
const KEEP_MS = 30_000;
const INCUMBENT_ADVANTAGE = 2;

/** The paths that are reported one by one: all of them, or else the busiest and their backups. */
export class PathSelection {
  private chosen = new Set<Path>();
  private chosenMs = -Infinity;

  constructor(private readonly paths: Paths) {}

  current(nowMs: number): Path[] {
    for (const path of this.chosen) if (path.users.size === 0) this.chosen.delete(path);
    if (this.paths.size > MAX_PATHS && nowMs - this.chosenMs >= KEEP_MS) {
      this.chosen = new Set(take(new Set([...this.busiest(), ...this.chosen]), MAX_PATHS));
      this.chosenMs = nowMs;
    }
    for (const { path } of take(this.paths.pairs.all(), MAX_PATHS))
      if (path && this.chosen.size < MAX_PATHS) this.chosen.add(path);
    return [...this.chosen];
  }

  private busiest(): Path[] {
    const rateOf = (path: Path): number => path.mbps * (this.chosen.has(path) ? INCUMBENT_ADVANTAGE : 1);
    let [top, least]: [Path[], number] = [[], 0];
    const prune = (): Path[] => top.sort((a, b) => rateOf(b) - rateOf(a)).slice(0, MAX_PATHS);
    for (const path of this.paths.active) {
      if (rateOf(path) <= least || path.users.size === 0 || top.push(path) < 2 * MAX_PATHS) continue;
      top = prune();
      least = rateOf(top[MAX_PATHS - 1]);
    }
    return prune().flatMap((path) => [
      path,
      ...take(path.users, 1).flatMap(({ candidates }) => candidates.map((backup) => backup.path)),
    ]);
  }
}
