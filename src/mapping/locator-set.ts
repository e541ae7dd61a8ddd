import { sum } from "../base/statistics.js";
import type { Address } from "../net/address.js";
import { isDrained, type PairState } from "./pairs.js";
import type { LocalLocator, Path, Paths, PathUser } from "./paths.js";

/** A locator of a mapping. */
export interface RemoteLocator {
  readonly address: Address;
  readonly priority: number;
  readonly weight: number;
  readonly pathId?: number | undefined;
  /** The RTRs of an explicit locator path, in order, before `address`. */
  readonly via?: readonly Address[] | undefined;
  /** The only local locator that it accepts packets from. */
  readonly source?: Address | undefined;
  /** A bit for each traffic class that it is meant for; none if it is for the rest. */
  readonly classBits?: number | undefined;
  /** The R bit. */
  readonly reachable?: boolean | undefined;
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

/** Lowest wins, before any priority. If all look dead, the best of them is still used. */
const SICKNESS: Record<PairState, number> = { up: 0, unknown: 0, recovering: 1, suspect: 3, down: 4 };
const DRAINED = 2;

export type Weights = ReadonlyMap<Path, number>;

/** Route control, as a locator set sees it. */
export interface Steering {
  /** Undefined where the mapping's own weights stand. */
  weigh(set: LocatorSet, trafficClass: number): Weights | undefined;
  /** Called before a new set is first weighed. */
  inherit(set: LocatorSet, predecessor: LocatorSet): void;
  forget(set: LocatorSet): void;
}

/** Flows of one class have been moved, and now take the paths of `weights`. */
export interface Switch {
  readonly set: LocatorSet;
  readonly trafficClass: number;
  readonly weights: Weights;
  readonly reason: string;
  readonly atMs: number;
}

/** A set of remote locators, compiled to a group that spreads flows over the best paths to them. */
export class LocatorSet implements PathUser {
  readonly group: number;
  readonly candidates: Candidate[] = [];
  lastSwitch: { readonly reason: string; readonly atMs: number } | undefined;
  /** Some of its paths were known to work from the start, so that the others can wait for their first answer. */
  private readonly isWary: boolean;

  /** @param predecessor The set that this one replaces in a mapping, so that few flows need move. */
  constructor(
    readonly locators: readonly RemoteLocator[],
    locals: readonly LocalLocator[],
    private readonly paths: Paths,
    private readonly steering?: Steering,
    predecessor?: LocatorSet,
    reason = "the mapping changed",
  ) {
    const usableLocals = locals.filter(({ priority }) => priority !== UNUSABLE_PRIORITY);
    try {
      for (const { locator, hop } of nextHops(locators, locals)) {
        const sources = usableLocals.filter(
          ({ address }) => address.family === hop.family && (locator.source?.equals(address) ?? true),
        );
        for (const local of sources) {
          this.candidates.push({
            locator,
            path: paths.acquire(local, hop, locator.pathId ?? 0, this),
            rank: locator.priority * 256 + local.priority,
            weight: weightOf(locator) * fractionOf(local, sources),
          });
        }
      }
      this.group = paths.table.addGroup(this.candidates.length, predecessor?.group);
    } catch (error) {
      this.releasePaths();
      throw error;
    }
    this.isWary = this.candidates.some(({ path }) => path.pair.report.state === "up");
    this.lastSwitch = predecessor?.lastSwitch;
    if (predecessor) steering?.inherit(this, predecessor);
    this.rebalance(reason);
  }

  get mbps(): number {
    return sum(this.candidates.map(({ path }) => path.mbps));
  }

  /**
   * The healthiest paths that are meant for a class and have the best priority, with the weights that the mapping gives them.
   * @param anyPriority Of the remote site's. Our own still count.
   */
  eligible(anyPriority = false, trafficClass = 0): Weights {
    const standing = ({ locator, path, rank }: Candidate): number => {
      const { state } = path.pair.report;
      const sickness = Math.max(SICKNESS[state], isDrained(path.pair) ? DRAINED : 0);
      const fitness = 3 * sickness + misfitOf(locator, trafficClass);
      return (
        2 * (65536 * fitness + (anyPriority ? rank % 256 : rank)) + Number(this.isWary && state === "unknown")
      );
    };
    const routable = this.candidates.filter(({ path }) => path.routable);
    const best = Math.min(...routable.map(standing));
    // Explicit paths can share their first hop.
    const weights = new Map<Path, number>();
    for (const { path, weight } of routable.filter((candidate) => standing(candidate) === best)) {
      weights.set(path, (weights.get(path) ?? 0) + weight);
    }
    return weights;
  }

  rebalance(reason: string): void {
    const { table, underlay } = this.paths;
    for (let trafficClass = 0; trafficClass < table.classes; trafficClass++) {
      const weights = this.steering?.weigh(this, trafficClass) ?? this.eligible(false, trafficClass);
      const shares = Array.from(weights, ([{ record }, weight]) => ({ path: record, weight }));
      if (!table.setShares(this.group, shares, trafficClass)) continue;
      this.lastSwitch = { reason, atMs: underlay.nowMs() };
      this.paths.onSwitch?.({ set: this, trafficClass, weights, ...this.lastSwitch });
    }
  }

  /** No entry may point to the group any longer. */
  dispose(): void {
    this.paths.table.removeGroup(this.group);
    this.steering?.forget(this);
    this.releasePaths();
  }

  private releasePaths(): void {
    for (const path of new Set(this.candidates.map(({ path }) => path))) this.paths.release(path, this);
  }
}

/**
 * Where to send for each usable locator: the hop after this router's own place on its path, or else the
 * first. An RTR that is on any of the paths keeps to those, or it could send a packet back the way it came.
 */
function nextHops(
  locators: readonly RemoteLocator[],
  locals: readonly LocalLocator[],
): { locator: RemoteLocator; hop: Address }[] {
  const steps = locators
    .filter(({ priority, reachable = true }) => reachable && priority !== UNUSABLE_PRIORITY)
    .flatMap((locator) => {
      const hops = [...(locator.via ?? []), locator.address];
      const place = hops.findLastIndex((hop) => locals.some(({ address }) => address.equals(hop)));
      const hop = hops.at(place + 1);
      return hop ? { locator, hop, onPath: place >= 0 } : [];
    });
  return steps.some(({ onPath }) => onPath) ? steps.filter(({ onPath }) => onPath) : steps;
}

/** A class takes its own locators, then those of no class, and last those of another. */
function misfitOf({ classBits = 0 }: RemoteLocator, trafficClass: number): number {
  return classBits === 0 ? 1 : (classBits >> trafficClass) & 1 ? 0 : 2;
}

function weightOf({ weight }: { weight: number }): number {
  return weight || NEXT_TO_NOTHING;
}

/** Our weights divide each remote locator's traffic, and so leave the remote site's split as it asked. */
function fractionOf(local: LocalLocator, sources: readonly LocalLocator[]): number {
  const equals = sources.filter(({ priority }) => priority === local.priority);
  return weightOf(local) / equals.reduce((sum, other) => sum + weightOf(other), 0);
}
