/** Works out from a configuration what the mapping distributor and its BGP daemon are to do. */
import { randomInt } from "node:crypto";
import {
  localAddressFor,
  type BgpConfig,
  type NeighbourConfig,
  type SelectionConfig,
} from "../config/bgp.js";
import { mapsByBgp, type Config } from "../config/config.js";
import type { ControlNode } from "../control/control-node.js";
import type { Speaker } from "../diversity/announcer.js";
import { DEFAULT_HALF_LIFE_MS } from "../diversity/dampening.js";
import type { DistributorOptions } from "../diversity/distributor.js";
import type { SpeakerSettings } from "../diversity/exabgp-config.js";
import type { Exit } from "../diversity/importer.js";
import type { UsableBody } from "../diversity/route.js";
import { DEFAULT_SELECTION, type Selection } from "../diversity/selection.js";
import type { Address } from "../net/address.js";
import { Prefix } from "../net/prefix.js";
import { FIRST_PATH_ID } from "../tables/path-id-lookup.js";
import { Verdict } from "../tables/shared.js";
import { DataHeader } from "../wire/data-header.js";
import type { Tunnel } from "./tunnel.js";

/** What the distributor needs of the part that forwards. */
export type Transit = Pick<Tunnel, "pathIds" | "mapCaches" | "handOver" | "mapCacheChanged" | "isStatic">;

/** @param hasMapped A router that has made mappings keeps them in step, or a later reload would find them stale. */
export function distributorOptionsOf(
  config: Config,
  bgp: BgpConfig,
  transit: Transit | undefined,
  { replier, solicitor, itr }: Pick<ControlNode, "replier" | "solicitor" | "itr">,
  speakerTo: (neighbour: Address) => Speaker,
  hasMapped = false,
): DistributorOptions {
  const selectionOf = (own: SelectionConfig | undefined): Selection => ({
    policy: own?.policy ?? bgp.select?.policy ?? DEFAULT_SELECTION.policy,
    delta: own?.delta ?? bgp.select?.delta ?? DEFAULT_SELECTION.delta,
    limit: own?.limit ?? bgp.select?.limit ?? DEFAULT_SELECTION.limit,
  });
  const [first, last] = [FIRST_PATH_ID, DataHeader.MaxInstanceId];
  return {
    as: bgp.as,
    locators: config.locators.map(({ address }) => address),
    eids: config.eids,
    neighbours: bgp.neighbours.map((neighbour) => ({
      ...neighbour,
      speaksPathIds: neighbour.pathIds,
      local: localOf(neighbour, config),
      from: [new Prefix(neighbour.address), ...neighbour.from],
      selection: selectionOf(neighbour.select),
      speaker: speakerTo(neighbour.address),
    })),
    exits: exitsOf(bgp, transit),
    pull: {
      customers: bgp.customers.map((customer) => ({ ...customer, selection: selectionOf(customer.select) })),
      ttlMinutes: config.ttl.ms / 60_000,
      replier,
      solicitor,
    },
    transit: transit && {
      pathIds: transit.pathIds,
      ids: { first, last, start: randomInt(first, last), quarantineMs: 2 * config.ttl.ms },
    },
    endsAtTransit: bgp.allocation === "stub-to-transit",
    map: transit && (hasMapped || mapsByBgp(config)) ? mapper(transit, itr) : undefined,
    selection: selectionOf(undefined),
    halfLifeMs: bgp.dampening ? (bgp.halfLife?.ms ?? DEFAULT_HALF_LIFE_MS) : undefined,
    staleMs: bgp.staleTime.ms,
  };
}

export function speakerSettingsOf(
  config: Config,
  { as, routerId, port, neighbours }: BgpConfig,
): SpeakerSettings {
  const ipv4 = config.locators.map(({ address }) => address).filter(({ family }) => family === 4);
  return {
    as,
    routerId: routerId ?? ipv4[0],
    port,
    neighbours: neighbours.map((neighbour) => ({ ...neighbour, local: localOf(neighbour, config) })),
  };
}

function localOf(neighbour: NeighbourConfig, { locators }: Config): Address {
  return localAddressFor(neighbour, locators) ?? locators[0].address;
}

/** A plain neighbour of this router is an exit too, unless `exits` says otherwise. */
function exitsOf({ neighbours, exits }: BgpConfig, transit: Transit | undefined): Exit[] {
  const own = neighbours.flatMap(({ role, address: nextHop, pathIds, ...rest }) =>
    role === "border" || pathIds ? [] : { ...rest, role, nextHop, locator: undefined, pathId: undefined },
  );
  return [...own, ...exits].flatMap(({ nextHop, locator, pathId = 0, role, priority, weight }) => {
    const step = locator
      ? ({ action: "swap", address: locator, pathId } as const)
      : transit?.handOver([nextHop]);
    return step ? { nextHop, step, relation: role, priority, weight } : [];
  });
}

/** A static mapping of the same prefix stands; one from a Map-Reply gives way. */
function mapper(transit: Transit, itr: ControlNode["itr"]): (prefix: Prefix, kept: UsableBody[]) => void {
  const cache = transit.mapCaches.get(0);
  return (prefix, kept) => {
    if (transit.isStatic(prefix)) return;
    const learned = itr?.learned.byEid.get({ instance: 0, prefix });
    if (learned && kept.length === 0) return;
    if (learned) itr?.learned.remove(learned);

    const locators = kept.flatMap(({ way: { step, priority, weight } }) =>
      step.action === "swap"
        ? { address: step.address, pathId: step.pathId || undefined, source: step.source, priority, weight }
        : [],
    );
    // Its own neighbours this router reaches by the host's routes.
    if (kept.length > 0) cache?.set(prefix, locators.length > 0 ? locators : Verdict.ForwardNatively);
    else cache?.delete(prefix);
    transit.mapCacheChanged();
  };
}
