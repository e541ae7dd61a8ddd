/** Brings the tables' static mappings and Path-IDs from one configuration to the next. */
import { isSame } from "../base/same.js";
import { instancesOf, staticMappingsOf, type Config } from "../config/config.js";
import type { PathConfig } from "../config/path-ids.js";
import type { MappingConfig } from "../config/schema.js";
import type { RemoteLocator } from "../mapping/locator-set.js";
import type { MapCache } from "../mapping/map-cache.js";
import type { PathIds, Step } from "../mapping/path-ids.js";
import { withClassBits } from "./steering.js";

/** An entry that stays is replaced in one step, and those that go do so last. */
export function writeMappings(
  caches: ReadonlyMap<number, MapCache>,
  before: Config | undefined,
  after: Config,
): void {
  const classNames = (config: Config | undefined): unknown =>
    config?.routeControl.classes.map(({ name }) => name);
  const isRenumbered = !isSame(classNames(before), classNames(after));
  const compiled = new Map<MappingConfig["locators"], RemoteLocator[]>();

  for (const space of instancesOf(after)) {
    const cache = caches.get(space.id);
    const old = before && instancesOf(before).find(({ id }) => id === space.id);
    if (!isRenumbered && isSame([old?.mappings, old?.listed], [space.mappings, space.listed])) continue;
    const isListSame = !isRenumbered && isSame(old?.listed, space.listed);
    const stale = new Map(
      (!old ? [] : isListSame ? old.mappings : staticMappingsOf(old)).map((each) => [
        each.prefix.toString(),
        each,
      ]),
    );
    // With the list unchanged, only the lines that an old mapping overrode need writing again.
    const uncovered =
      isListSame && stale.size > 0
        ? (space.listed?.mappings ?? []).filter(({ prefix }) => stale.has(prefix.toString()))
        : [];
    for (const { prefix, locators } of isListSame
      ? uncovered.concat(space.mappings)
      : staticMappingsOf(space)) {
      const remotes = compiled.get(locators) ?? withClassBits(after, locators);
      compiled.set(locators, remotes);
      cache?.set(prefix, remotes);
      if (stale.size > 0) stale.delete(prefix.toString());
    }
    for (const { prefix } of stale.values()) cache?.delete(prefix);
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
