/** Finds the settings of `bgp` that would do nothing, or could not work. */
import type { Address } from "../net/address.js";
import { localAddressFor, type BgpConfig } from "./bgp.js";
import { missing, needs, repeats, type Conflicts } from "./conflict.js";
import { FollowedAddress } from "./followed-address.js";
import type { ConfigFile } from "./schema.js";

export function* findBgpConflicts(config: ConfigFile): Conflicts {
  const { bgp, locators } = config;
  if (!bgp) return;
  const { neighbours, files, customers, routerId, dampening, halfLife } = bgp;
  if (neighbours.length + files.length === 0)
    yield missing(["bgp", "neighbours"], "the routers to learn routes from, or files in their place");
  if (neighbours.length > 0 && !routerId && !locators.some(({ address }) => address.family === 4))
    yield missing(["bgp", "router-id"], "an IPv4 address that names this router, as it has no IPv4 locator");
  for (const [i, { address }] of locators.entries())
    if (address instanceof FollowedAddress)
      yield missing(["locators", i, "address"], "it, as bgp needs fixed addresses");
  if (halfLife && !dampening) yield needs(["bgp", "half-life"], "dampening: true");
  for (const [i, { rlocs }] of customers.entries()) {
    if (rlocs.length === 0)
      yield missing(["bgp", "customers", i, "rlocs"], "the prefixes that hold the customer's locators");
  }
  yield* inNeighbours(bgp, locators);
  yield* inExits(bgp, locators);
}

type Locators = readonly { address: Address }[];

function* inNeighbours({ as, port, neighbours }: BgpConfig, locators: Locators): Conflicts {
  yield* repeats(
    neighbours.map(({ address }, i) => [address.toString(), ["bgp", "neighbours", i, "address"]]),
  );
  for (const [i, neighbour] of neighbours.entries()) {
    const at = (key: string): (string | number)[] => ["bgp", "neighbours", i, key];
    const { role, pathIds, address } = neighbour;
    const local = localAddressFor(neighbour, locators);
    if (local?.family !== address.family)
      yield { path: at("local-address"), message: `must be an IPv${address.family} address of this host` };
    else if (pathIds && !locators.some((own) => own.address.equals(local)))
      yield {
        path: at("local-address"),
        message: "must be a locator, as the neighbour will send packets to it",
      };

    if (role === "border" && neighbour.as !== as)
      yield { path: at("as"), message: `must be ${as}, as a border router is in this router's AS` };
    if ((role === "peer" || role === "provider") && neighbour.as === as)
      yield { path: at("role"), message: "must be border or customer for a router in this AS" };
    if (neighbour.passive && port === 0) yield needs(at("passive"), "a port of bgp to listen on");
    if (role === "border" && !pathIds && (neighbour.priority !== 1 || neighbour.weight !== 100))
      yield {
        path: at(neighbour.priority === 1 ? "weight" : "priority"),
        message: "does nothing for a plain border router; give it to the exits",
      };
    if (!pathIds && neighbour.select) yield needs(at("select"), "path-ids: true");
    if (!pathIds && neighbour.from.length > 0) yield needs(at("from"), "path-ids: true");
  }
}

function* inExits({ exits }: BgpConfig, locators: Locators): Conflicts {
  yield* repeats(exits.map(({ nextHop }, i) => [nextHop.toString(), ["bgp", "exits", i, "next-hop"]]));
  for (const [i, { locator, pathId }] of exits.entries()) {
    if (pathId && !locator)
      yield needs(["bgp", "exits", i, "path-id"], "the locator of the router that gave it out");
    if (locator && locators.some(({ address }) => address.equals(locator))) {
      yield {
        path: ["bgp", "exits", i, "locator"],
        message: "is this router, which allocates its own IDs; give next-hop alone",
      };
    }
  }
}
