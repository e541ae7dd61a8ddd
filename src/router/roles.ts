/** Works out from a configuration which control-plane roles a router has, and with what options. */
import { instancesOf, keyOf, type Config } from "../config/config.js";
import { eidsOfSite } from "../config/mapping-system.js";
import type { Roles } from "../control/control-node.js";
import type { DdtOptions } from "../control/ddt/ddt-node.js";
import type { EtrOptions } from "../control/etr/etr.js";
import { defaultXtrId } from "../control/identity.js";
import type { ItrOptions } from "../control/itr/itr.js";
import type { Site } from "../control/map-server/sites.js";
import type { XtrIdentity } from "../wire/registration.js";
import { withClassBits } from "./steering.js";
import type { Tunnel } from "./tunnel.js";

/** What the control plane needs of the part that forwards. */
export type Forwarding = Pick<
  Tunnel,
  "mapCaches" | "isUp" | "isDrained" | "mapCacheChanged" | "presenceChanged"
>;

export function rolesOf(config: Config, forwarding: Forwarding | undefined): Roles {
  return {
    itr: forwarding && config.mapResolvers.length > 0 ? itrOf(config, forwarding) : undefined,
    etr: forwarding && etrOf(config, forwarding),
    sites: config.sites.length > 0 ? sitesOf(config) : undefined,
    ddt: ddtOf(config),
    trust: {
      itrs: config.itrs.map((itr) => ({ ...itr, key: keyOf(itr) })),
      resolvers: config.subscriptions.resolvers,
    },
    maxSubscriptions: config.subscriptions.limit,
  };
}

function itrOf(config: Config, forwarding: Forwarding): ItrOptions {
  return {
    resolvers: config.mapResolvers,
    lispSec: config.lispSec && { ...config.lispSec, key: keyOf(config.lispSec) },
    subscriber: config.subscribe ? identityOf(config) : undefined,
    isProxy: config.proxyItr !== undefined,
    caches: forwarding.mapCaches,
    proxyEtrs: withClassBits(config, config.useProxyEtrs),
    limit: config.mapCache.limit,
    idleTimeoutMs: config.mapCache.idleTimeout.ms,
    usesVersions: config.network === "trusted",
    onChange: () => forwarding.mapCacheChanged(),
  };
}

/** Even with static mappings only, as peers probe the locators that they send to. */
function etrOf(config: Config, forwarding: Forwarding): EtrOptions {
  const { locators } = config;
  const instances = instancesOf(config);
  const mappings = instances.flatMap(({ id, eids, mapVersion = 0 }) =>
    eids.map((prefix) => ({ eid: { instance: id, prefix }, version: mapVersion })),
  );
  return {
    database: {
      mappings,
      locators,
      isUp: (locator) => forwarding.isUp(locator),
      isDrained: (locator) => forwarding.isDrained(locator),
      ttlMinutes: config.ttl.ms / 60_000,
      rules: config.routeControl.requesters,
    },
    mapServers: config.mapServers.map((server) => ({ ...server, key: keyOf(server) })),
    identity: identityOf(config),
    hasDefaultId: config.xtrId === undefined,
    relays: instances.some(({ rtr, proxyEtr }) => rtr ?? proxyEtr),
    onPresenceChange: (eid, database) => forwarding.presenceChanged(eid, database),
  };
}

function identityOf({ xtrId, siteId, name, locators }: Config): XtrIdentity {
  const addresses = locators.map(({ address }) => address);
  return { xtrId: xtrId ?? defaultXtrId(name, addresses), siteId: BigInt(siteId) };
}

function sitesOf({ sites }: Config): Site[] {
  return sites.map((site) => ({ ...site, key: keyOf(site), eids: eidsOfSite(site) }));
}

function ddtOf({ delegations, authoritative, ddtRoots }: Config): DdtOptions {
  return {
    delegations: delegations.map(({ instance, prefix, nodes, mapServers }) => ({
      eid: { instance, prefix },
      action: nodes.length > 0 ? "node-referral" : "ms-referral",
      nodes: [...nodes, ...mapServers],
    })),
    authoritative,
    roots: ddtRoots,
  };
}
