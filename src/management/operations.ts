/** The commands that change a running router. What they do to its mappings lasts until the next reload. */
import { UserError } from "../base/errors.js";
import { instancesOf, objectionToLocators, type Config, type InstanceConfig } from "../config/config.js";
import { readLocators } from "../config/list-file.js";
import { eidText } from "../control/eid.js";
import { Prefix } from "../net/prefix.js";
import type { Router } from "../router/router.js";

export interface EntryOrder {
  instance: number;
  prefix: string;
}

type Edit = Partial<Pick<InstanceConfig, "mappings" | "overlay" | "listed">>;

/** Adds a static mapping, or replaces one. The overlay grows to cover it. */
export async function addEntry(
  router: Router,
  order: EntryOrder & { locators: string },
): Promise<{ added: string }> {
  const prefix = Prefix.from(order.prefix);
  await router.change((config) => {
    const locators = readLocators(order.locators, (some) => objectionToLocators(config, some));
    if (typeof locators === "string") throw new UserError(`${prefix}: ${locators}`);
    return edited(config, order.instance, ({ mappings, overlay }) => ({
      mappings: [...mappings.filter((each) => !each.prefix.equals(prefix)), { prefix, locators }],
      overlay: overlay.some((each) => each.covers(prefix)) ? overlay : [...overlay, prefix],
    }));
  });
  return { added: prefix.toString() };
}

/** The overlay stays, so the prefix's packets are resolved or dropped, and do not leak. */
export async function removeEntry(
  router: Router,
  { instance, prefix: text }: EntryOrder,
): Promise<{ removed: number }> {
  const prefix = Prefix.from(text);
  const { itr } = router.control.node;
  if (itr?.learned.byEid.get({ instance, prefix })) {
    // Without its exception, a learned entry around it would send its traffic astray.
    const around = itr.learned.byEid.covering({ instance, prefix });
    for (const learned of around) itr.learned.remove(learned);
    return { removed: around.length };
  }
  await router.change((config) =>
    edited(config, instance, ({ mappings, listed }) => {
      const isOther = (each: { prefix: Prefix }): boolean => !each.prefix.equals(prefix);
      const isListed = listed?.get(prefix) !== undefined;
      if (!isListed && mappings.every(isOther)) {
        const isFromBgp = router.tunnel?.mapCaches.get(instance)?.has(prefix);
        throw new UserError(
          `${eidText({ instance, prefix })} ${isFromBgp ? "comes from BGP, and goes with its routes" : "is not in the map-cache"}`,
        );
      }
      return {
        mappings: mappings.filter(isOther),
        listed: isListed ? listed.without(prefix) : listed,
      };
    }),
  );
  return { removed: 1 };
}

/** Only what was learned. Packets are held while their destinations are resolved again. */
export function clearEntries(
  router: Router,
  { instance }: { instance?: number | undefined },
): { removed: number } {
  const { itr, ddtResolver } = router.control.node;
  if (instance !== undefined && !ddtResolver) spaceOf(router.config, instance);
  const learned = itr?.learned.removeAll(({ eid }) => (instance ?? eid.instance) === eid.instance) ?? 0;
  return { removed: learned + (ddtResolver?.cache.clear(instance) ?? 0) };
}

function edited(config: Config, id: number, edit: (space: InstanceConfig) => Edit): Config {
  const change = edit(spaceOf(config, id));
  if (id === 0) return { ...config, ...change };
  return {
    ...config,
    instances: config.instances.map((each) => (each.id === id ? { ...each, ...change } : each)),
  };
}

function spaceOf(config: Config, id: number): InstanceConfig {
  const space = instancesOf(config).find((each) => each.id === id);
  if (!space) throw new UserError(`${config.name} has no instance ${id}`);
  return space;
}
