/** Brings the tables' static mappings and Path-IDs from one configuration to the next. */
import { isSame } from "../base/same.js";
import type { Work } from "../base/slices.js";
import { instancesOf, type Config } from "../config/config.js";
import { MappingList, type Locators } from "../config/mapping-list.js";
import type { PathConfig } from "../config/path-ids.js";
import type { Eid } from "../control/eid.js";
import type { RemoteLocator } from "../mapping/locator-set.js";
import type { MapCache } from "../mapping/map-cache.js";
import type { PathIds, Step } from "../mapping/path-ids.js";
import type { Prefix } from "../net/prefix.js";
import { withClassBits } from "./steering.js";

const NONE = MappingList.of([]);

/**
 * An entry that stays is replaced in one step, and those that go do so last.
 * @param makeWay Called before each entry is written.
 */
export function* writeMappings(
  caches: ReadonlyMap<number, MapCache>,
  before: Config | undefined,
  after: Config,
  makeWay: (eid: Eid) => void = () => undefined,
): Work {
  const classNames = (config: Config | undefined): unknown =>
    config?.routeControl.classes.map(({ name }) => name);
  const isRenumbered = !isSame(classNames(before), classNames(after));
  const compiled = new Map<Locators, RemoteLocator[]>();

  for (const { id, mappings, listed = NONE } of instancesOf(after)) {
    const cache = caches.get(id);
    const old = before && instancesOf(before).find((space) => space.id === id);
    const oldListed = old?.listed ?? NONE;
    const isListSame = !isRenumbered && isSame(oldListed, listed);
    if (!cache || (isListSame && isSame(old?.mappings, mappings))) continue;
    const write = (prefix: Prefix, locators: Locators): void => {
      let remotes = compiled.get(locators);
      if (!remotes) compiled.set(locators, (remotes = withClassBits(after, locators)));
      makeWay({ instance: id, prefix });
      cache.set(prefix, remotes);
    };

    // An entry of `mappings` overrides a line of the list.
    const own = MappingList.of(mappings);
    for (const { prefix, locators } of mappings) write(prefix, locators);
    for (let row = 0; row < listed.size && !isListSame; row++) {
      const [prefix, locators] = [listed.prefixAt(row), listed.locatorsAt(row)];
      if (!own.get(prefix) && (isRenumbered || oldListed.get(prefix) !== locators)) write(prefix, locators);
      yield;
    }

    for (const { prefix } of old?.mappings.filter((each) => !own.get(each.prefix)) ?? []) {
      const uncovered = listed.get(prefix);
      if (uncovered) write(prefix, uncovered);
      else cache.delete(prefix);
    }
    for (let row = 0; row < oldListed.size && !isListSame; row++) {
      const prefix = oldListed.prefixAt(row);
      if (!own.get(prefix) && !listed.get(prefix)) cache.delete(prefix);
      yield;
    }
  }
}

export function removePathIds(pathIds: PathIds, before: Config | undefined, after: Config): void {
  const kept = new Set(after.paths.map(({ id }) => id));
  for (const { id } of before?.paths ?? []) if (!kept.has(id)) pathIds.delete(id);
}

export function stepOf(
  { swap, deliver }: PathConfig,
  handOver: (via: NonNullable<PathConfig["deliver"]>["via"]) => Step | undefined,
): Step {
  if (swap) return { action: "swap", ...swap, pathId: swap.pathId ?? 0 };
  return handOver(deliver?.via ?? []) ?? { action: "deliver", instance: deliver?.instance ?? 0 };
}
