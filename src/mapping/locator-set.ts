import type { Address } from "../net/address.js";
import type { LocalLocator, Path, Paths, PathUser } from "./paths.js";

/** A locator of a mapping. */
export interface RemoteLocator {
  readonly address: Address;
  readonly priority: number;
  readonly weight: number;
  readonly pathId?: number | undefined;
}

/** A locator with this priority is never used (RFC 9301 §5.4). */
export const UNUSABLE_PRIORITY = 255;

/** Stands in for weight 0: no traffic beside a real weight, and an equal split among its like. */
const NEXT_TO_NOTHING = 1e-6;

export interface Candidate {
  readonly locator: RemoteLocator;
  readonly path: Path;
  /** Lowest wins: the remote site's priority first, then ours. */
  readonly rank: number;
  readonly weight: number;
}

/** A set of remote locators, compiled to a group that spreads flows over the best paths to them. */
export class LocatorSet implements PathUser {
  readonly group: number;
  readonly candidates: readonly Candidate[];

  /** @param predecessor The set that this one replaces in a mapping, so that few flows need move. */
  constructor(
    readonly locators: readonly RemoteLocator[],
    locals: readonly LocalLocator[],
    private readonly paths: Paths,
    predecessor?: LocatorSet,
  ) {
    const usable = <T extends { priority: number }>(all: readonly T[]): T[] =>
      all.filter(({ priority }) => priority !== UNUSABLE_PRIORITY);
    this.candidates = usable(locators).flatMap((locator) => {
      const sources = usable(locals).filter(({ address }) => address.family === locator.address.family);
      return sources.map((local) => ({
        locator,
        path: paths.acquire(local, locator.address, locator.pathId ?? 0, this),
        rank: locator.priority * 256 + local.priority,
        weight: weightOf(locator) * fractionOf(local, sources),
      }));
    });
    this.group = paths.table.addGroup(this.candidates.length, predecessor?.group);
    this.rebalance();
  }

  rebalance(): void {
    const alive = this.candidates.filter(({ path }) => path.routable);
    const best = Math.min(...alive.map(({ rank }) => rank));
    const shares = alive
      .filter(({ rank }) => rank === best)
      .map(({ path, weight }) => ({ path: path.record, weight }));
    this.paths.table.setShares(this.group, shares);
  }

  /** No entry may point to the group any longer. */
  dispose(): void {
    this.paths.table.removeGroup(this.group);
    for (const { path } of this.candidates) this.paths.release(path, this);
  }
}

function weightOf({ weight }: { weight: number }): number {
  return weight || NEXT_TO_NOTHING;
}

/** Our weights divide each remote locator's traffic, and so leave the remote site's split as it asked. */
function fractionOf(local: LocalLocator, sources: readonly LocalLocator[]): number {
  const equals = sources.filter(({ priority }) => priority === local.priority);
  return weightOf(local) / equals.reduce((sum, other) => sum + weightOf(other), 0);
}
