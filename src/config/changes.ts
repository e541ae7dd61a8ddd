/** What differs between two configurations, and which of it a running router can take. */
import { UserError } from "../base/errors.js";
import { isSame } from "../base/same.js";
import { localAddressFor } from "./bgp.js";
import { instancesOf, kebabCase, mapsByBgp, type Config } from "./config.js";

const FIXED: readonly (keyof Config)[] = [
  "name",
  "forwarders",
  "offloads",
  "udpChecksum",
  "stateDirectory",
  "bgp",
];

/** The top-level keys that differ, as the file spells them. */
export function changedKeys(before: Config, after: Config): string[] {
  const keys = new Set([...Object.keys(before), ...Object.keys(after)] as (keyof Config)[]);
  const changed = [...keys].filter((key) => !isSame(before[key], after[key]));
  return [...new Set(changed.map((key) => (key === "listed" ? "mappings-file" : kebabCase(key))))];
}

/** Fails if a router cannot go from one to the other while it runs. */
export function requireReloadable(before: Config, after: Config): void {
  const fixed = FIXED.filter((key) => !isSame(before[key], after[key])).map(kebabCase);
  if (before.bgp && !isSame(before.ttl, after.ttl)) fixed.push("ttl, beside bgp");
  if (!isSame(sessionAddresses(before), sessionAddresses(after)) && !fixed.includes("bgp"))
    fixed.push("the locator of a BGP session");
  if (instancesOf(before).length > 0 !== instancesOf(after).length > 0)
    fixed.push("whether it forwards packets");
  if (before.bgp && after.bgp && mapsByBgp(before) && !mapsByBgp(after))
    fixed.push("whether it uses its BGP routes");
  if (fixed.length > 0) throw new UserError(`only a restart can change ${fixed.join("; ")}`);
}

function sessionAddresses({ bgp, locators }: Config): string[] {
  return bgp?.neighbours.map((neighbour) => String(localAddressFor(neighbour, locators))) ?? [];
}
