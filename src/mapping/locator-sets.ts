import { LocatorSet, type RemoteLocator, type Steering } from "./locator-set.js";
import type { LocalLocator, Paths } from "./paths.js";

interface Shared {
  readonly key: string;
  set: LocatorSet;
  entries: number;
}

/** Gives entries with equal locators one LocatorSet, so that a failover costs the same for any number. */
export class LocatorSets {
  private readonly byKey = new Map<string, Shared>();
  private readonly byGroup = new Map<number, Shared>();
  /** The lines of a list file share a few arrays, and a key takes longer to make than an entry. */
  private readonly keys = new WeakMap<readonly RemoteLocator[], string>();

  constructor(
    private locals: readonly LocalLocator[],
    readonly paths: Paths,
    private steering?: Steering,
  ) {}

  acquire(locators: readonly RemoteLocator[], predecessor?: LocatorSet): LocatorSet {
    let key = this.keys.get(locators);
    if (key === undefined) this.keys.set(locators, (key = inOrder(locators).map(keyOf).join(";")));
    let shared = this.byKey.get(key);
    if (!shared) {
      shared = {
        key,
        set: new LocatorSet(inOrder(locators), this.locals, this.paths, this.steering, predecessor),
        entries: 0,
      };
      this.byKey.set(key, shared);
      this.byGroup.set(shared.set.group, shared);
    }
    shared.entries++;
    return shared.set;
  }

  release(set: LocatorSet): void {
    const shared = this.byGroup.get(set.group);
    if (!shared || --shared.entries > 0) return;
    this.byKey.delete(shared.key);
    this.byGroup.delete(set.group);
    set.dispose();
  }

  /**
   * Compiles every set again, for other local locators, classes or steering.
   * @param retarget Must point all that has one of the old groups at its successor.
   */
  rebuild(
    locals: readonly LocalLocator[],
    steering: Steering | undefined,
    retarget: (successors: ReadonlyMap<number, LocatorSet>) => void,
  ): void {
    [this.locals, this.steering] = [locals, steering];
    const olds = Array.from(this.byKey.values(), ({ set }) => set);
    const successors = new Map(
      olds.map((old) => [
        old.group,
        new LocatorSet(old.locators, locals, this.paths, steering, old, "the configuration changed"),
      ]),
    );
    retarget(successors);
    this.byGroup.clear();
    for (const shared of this.byKey.values()) {
      shared.set = successors.get(shared.set.group) ?? shared.set;
      this.byGroup.set(shared.set.group, shared);
    }
    for (const old of olds) old.dispose();
  }

  ofGroup(group: number): LocatorSet | undefined {
    return this.byGroup.get(group)?.set;
  }
}

function inOrder(locators: readonly RemoteLocator[]): RemoteLocator[] {
  return locators.toSorted((a, b) => a.address.compare(b.address) || (a.pathId ?? 0) - (b.pathId ?? 0));
}

function keyOf(locator: RemoteLocator): string {
  const {
    address,
    via = [],
    pathId = 0,
    source,
    classBits = 0,
    priority,
    weight,
    reachable = true,
  } = locator;
  return [
    [...via, address].map(({ words }) => words.join()).join(">"),
    pathId,
    source?.words.join(),
    classBits,
    priority,
    weight,
    reachable,
  ].join(" ");
}
