import { LocatorSet, type RemoteLocator, type Steering } from "./locator-set.js";
import type { LocalLocator, Paths } from "./paths.js";

interface Shared {
  readonly key: string;
  readonly set: LocatorSet;
  entries: number;
}

/** Gives entries with equal locators one LocatorSet, so that a failover costs the same for any number. */
export class LocatorSets {
  private readonly byKey = new Map<string, Shared>();
  private readonly byGroup = new Map<number, Shared>();

  constructor(
    private readonly locals: readonly LocalLocator[],
    readonly paths: Paths,
    private readonly steering?: Steering,
  ) {}

  acquire(locators: readonly RemoteLocator[], predecessor?: LocatorSet): LocatorSet {
    const sorted = locators.toSorted(
      (a, b) => a.address.compare(b.address) || (a.pathId ?? 0) - (b.pathId ?? 0),
    );
    const key = sorted.map(keyOf).join(";");
    let shared = this.byKey.get(key);
    if (!shared) {
      shared = {
        key,
        set: new LocatorSet(sorted, this.locals, this.paths, this.steering, predecessor),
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

  ofGroup(group: number): LocatorSet | undefined {
    return this.byGroup.get(group)?.set;
  }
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
