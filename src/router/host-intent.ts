import { instancesOf, mapsByBgp, type Config } from "../config/config.js";
import type { Eid } from "../control/eid.js";
import type { HostIntent } from "../host/host-network.js";
import type { NeighbourIntent } from "../host/routing-plan.js";
import { FAMILIES } from "../net/address.js";

/** What a configuration asks of the host, while the prefixes in `away` are at other sites. */
export function hostIntentOf(
  config: Config,
  neighbours: readonly NeighbourIntent[],
  away: readonly Eid[] = [],
): HostIntent {
  const { locators, mapResolvers, mapServers, useProxyEtrs, paths, bgp } = config;
  const instances = instancesOf(config);
  const remotes = [
    ...instances.flatMap(({ listed, mappings }) =>
      (listed?.locatorLists ?? []).concat(mappings.map((mapping) => mapping.locators)).flat(),
    ),
    ...useProxyEtrs,
  ];
  return {
    locators,
    neighbours,
    peers: [
      ...paths.flatMap(({ swap }) => swap?.address ?? []),
      ...(bgp?.neighbours ?? []).map(({ address }) => address),
      ...(bgp?.exits ?? []).flatMap(({ locator }) => locator ?? []),
      ...remotes.flatMap(({ via, address }) => [...via, address]),
      ...mapResolvers,
      ...config.ddtRoots,
      ...mapServers.map(({ address }) => address),
    ],
    forwardsNatively:
      mapsByBgp(config) ||
      config.mapCache.onMiss === "forward" ||
      (mapResolvers.length > 0 && useProxyEtrs.length === 0 && instances.some(({ id }) => id === 0)),
    instances: instances.map(({ id, interfaces, eids, overlay, proxyItr, proxyEtr }) => {
      // An RTR's packets never pass through the kernel's routing.
      const routed = eids.length > 0 || proxyItr ? overlay : [];
      const prefixes = eids.concat(routed, proxyEtr?.sources ?? []);
      // A Path-ID may bring packets of either family.
      const takesAny =
        paths.some(({ deliver }) => deliver?.instance === id) || (id === 0 && neighbours.length > 0);
      return {
        id,
        interfaces,
        eids,
        overlay: routed,
        away: away.filter(({ instance }) => instance === id).map(({ prefix }) => prefix),
        families: FAMILIES.filter(
          (family) => takesAny || prefixes.some((prefix) => prefix.family === family),
        ),
      };
    }),
  };
}

/** All that either needs, but with packets still routed as `before` says. */
export function bridgingIntent(before: HostIntent, after: HostIntent): HostIntent {
  const leaving = before.locators.filter(
    (old) => !after.locators.some(({ address }) => address.equals(old.address)),
  );
  const staying = before.instances.map((old) => {
    const more = after.instances.find(({ id }) => id === old.id)?.families ?? [];
    return { ...old, families: [...new Set([...old.families, ...more])] };
  });
  const joining = after.instances.filter(
    ({ id }) => id !== 0 && !before.instances.some((old) => old.id === id),
  );
  return {
    ...before,
    locators: [...after.locators, ...leaving],
    neighbours: after.neighbours,
    instances: [...staying, ...joining],
    peers: before.peers.concat(after.peers),
  };
}
