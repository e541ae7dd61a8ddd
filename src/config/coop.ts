/** The `coop` section, which makes a provider's agent, and the `coop-agent` of a site's locators. */
import { missing, needs, type Conflicts } from "./conflict.js";
import { isCooperative } from "./route-control.js";
import type { ConfigFile } from "./schema.js";
import { bitRate, interfaceName, list, percentage, prefix, section } from "./values.js";

const egress = section({
  interface: interfaceName,
  capacity: bitRate,
  sources: list(prefix),
  destinations: list(prefix),
});

export const coop = section({ peers: list(prefix), egresses: list(egress), optimum: percentage.optional() });

export function* findCoopConflicts({ coop, locators, routeControl }: ConfigFile): Conflicts {
  for (const [i, { address, coopAgent }] of locators.entries()) {
    const path = ["locators", i, "coop-agent"];
    if (coopAgent && !isCooperative(routeControl)) yield needs(path, "route-control: cooperative");
    if (coopAgent && coopAgent.family !== address.family)
      yield { path, message: `must be an IPv${address.family} address, like its locator` };
  }
  if (!coop) return;
  if (coop.peers.length === 0)
    yield missing(["coop", "peers"], "the prefixes that hold the customers' locators");
  if (coop.egresses.length === 0)
    yield missing(["coop", "egresses"], "the links to price, as in [{ interface: eth1, capacity: 1Gbit }]");
  for (const [i, own] of coop.egresses.entries()) {
    const earlier = coop.egresses.slice(0, i);
    if (earlier.some((each) => each.interface === own.interface && each.capacity.mbps !== own.capacity.mbps))
      yield {
        path: ["coop", "egresses", i, "capacity"],
        message: `differs from that given for ${own.interface} before; keep one`,
      };
    const catchAll = earlier.find(({ sources, destinations }) => sources.length + destinations.length === 0);
    if (catchAll)
      yield {
        path: ["coop", "egresses", i],
        message: `is never reached, as ${catchAll.interface} takes everything; give that one sources or destinations`,
      };
  }
}
