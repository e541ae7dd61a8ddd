/** Finds the mistakes in a configuration that no single value shows. */
import type { Address } from "../net/address.js";
import { findBgpConflicts } from "./bgp-conflicts.js";
import {
  inKey,
  missing,
  needs,
  reaches,
  repeats,
  unreachable,
  type Conflicts,
  type Path,
} from "./conflict.js";
import { findCoopConflicts } from "./coop.js";
import { findMappingSystemConflicts } from "./mapping-system.js";
import { findPathConflicts } from "./path-ids.js";
import { findRouteControlConflicts } from "./route-control-conflicts.js";
import { classesOf } from "./route-control.js";
import type { ConfigFile, MappingConfig, TenantConfig } from "./schema.js";

const MAX_LOCATORS = 32;

export function* findConflicts(config: ConfigFile): Conflicts {
  yield* inLocators(config);
  yield* inInstances(config);
  yield* inMappingSystem(config);
  yield* inSites(config);
  yield* findMappingSystemConflicts(config);
  yield* findRouteControlConflicts(config);
  yield* findCoopConflicts(config);
  yield* findPathConflicts(config);
  yield* findBgpConflicts(config);
}

function* inLocators({ locators }: ConfigFile): Conflicts {
  if (locators.length === 0)
    yield missing(["locators"], "this router's underlay address, as in [192.0.2.10]");
  if (locators.length > MAX_LOCATORS)
    yield { path: ["locators"], message: `has more than ${MAX_LOCATORS}; keep fewer` };
  yield* repeats(locators.map(({ address }, i) => [address.toString(), ["locators", i, "address"]]));
  for (const [i, { address, gateway }] of locators.entries()) {
    const path = ["locators", i, "gateway"];
    if (gateway?.equals(address))
      yield { path, message: "is the locator itself; give the next router's address" };
    if (gateway && gateway.family !== address.family)
      yield { path, message: `must be an IPv${address.family} address, like its locator` };
  }
}

function* inInstances(config: ConfigFile): Conflicts {
  const { instances, proxyItr, proxyEtr, overlay } = config;
  const hasPrefixes = overlay.length + config.mappings.length > 0 || config.mappingsFile !== undefined;
  const hasOtherWork =
    [instances, config.sites, config.paths, config.delegations, config.ddtRoots].some(
      ({ length }) => length > 0,
    ) || (config.bgp ?? config.coop) !== undefined;
  const needsEids = hasPrefixes || !hasOtherWork;
  yield* inAddressSpace(config, config, [], needsEids && !proxyItr && !proxyEtr);
  if (proxyItr && !hasPrefixes) yield missing(["overlay"], "the EID space that this proxy ITR attracts");

  yield* repeats(instances.map(({ id }, i) => [`instance ${id}`, ["instances", i, "id"]]));
  yield* repeats(
    instances.flatMap(({ interfaces }, i) =>
      interfaces.map((name, j): [string, Path] => [name, ["instances", i, "interfaces", j]]),
    ),
  );
  for (const [i, instance] of instances.entries()) {
    if (instance.interfaces.length === 0 && instance.eids.length > 0) {
      yield missing(["instances", i, "interfaces"], "the interfaces that face this tenant");
    }
    yield* inAddressSpace(config, instance, ["instances", i], true);
  }
}

function* inAddressSpace(
  config: ConfigFile,
  space: Omit<TenantConfig, "id" | "interfaces">,
  path: Path,
  needsEids: boolean,
): Conflicts {
  const { eids, mappings, mapVersion, rtr } = space;
  if (eids.length === 0 && needsEids && !rtr)
    yield missing([...path, "eids"], "the prefixes behind this router, as in [10.1.0.0/24]");
  if (mapVersion && config.network !== "trusted") {
    yield {
      path: [...path, "map-version"],
      message: "is not safe on a public network; add network: trusted, or remove it",
    };
  }
  if (rtr && mappings.length + config.mapResolvers.length === 0 && !config.bgp && !space.mappingsFile) {
    yield {
      path: [...path, "rtr"],
      message: "has no way to find its next hops; add map-resolvers or mappings",
    };
  }
  yield* repeats(eids.map((eid, i) => [eid.toString(), [...path, "eids", i]]));
  yield* repeats(mappings.map(({ prefix }, i) => [prefix.toString(), [...path, "mappings", i, "prefix"]]));
  for (const [i, { locators }] of mappings.entries()) {
    const at = [...path, "mappings", i, "locators"];
    if (locators.length === 0) yield missing(at, "the remote router's address, as in [198.51.100.10]");
    yield* inRemoteLocators(config, locators, at);
  }
}

export function* inRemoteLocators(
  config: ConfigFile,
  locators: MappingConfig["locators"],
  path: Path,
): Conflicts {
  const hops = locators.flatMap(({ address, via }) => [...via, address]);
  if (hops.length > 0 && !hops.some((hop) => reaches(config, hop))) {
    yield {
      path,
      message: `all are IPv${hops[0].family} and this router has no IPv${hops[0].family} locator; add one`,
    };
  }
  const known = classesOf(config.routeControl).map(({ name }) => name);
  for (const [j, { classes }] of locators.entries()) {
    for (const name of classes.filter((each) => !known.includes(each)))
      yield {
        path: [...path, j, "classes"],
        message: `there is no class ${name}; add it to route-control.classes`,
      };
  }
  yield* repeats(
    locators.map(({ address, via, pathId }, j) => [
      [...via, address].join(" > ") + (pathId ? ` with path-id ${pathId}` : ""),
      [...path, j],
    ]),
  );
}

function* inMappingSystem(config: ConfigFile): Conflicts {
  const { mapServers, mapResolvers, useProxyEtrs } = config;
  const spaces = [config, ...config.instances];
  const servers = mapServers.map(({ address }, i): [Address, Path] => [
    address,
    ["map-servers", i, "address"],
  ]);
  const resolvers = mapResolvers.map((address, i): [Address, Path] => [address, ["map-resolvers", i]]);
  for (const group of [servers, resolvers]) {
    yield* repeats(group.map(([address, path]) => [address.toString(), path]));
    for (const [address, path] of group) yield* unreachable(config, address, path);
  }
  for (const [i, server] of mapServers.entries()) yield* inKey(server, ["map-servers", i]);

  const hasEids = spaces.some(({ eids }) => eids.length > 0);
  if (mapServers.length > 0 && !hasEids)
    yield { path: ["map-servers"], message: "has nothing to register; add eids" };
  if (mapResolvers.length > 0 && !hasEids && !config.proxyItr && !spaces.some(({ rtr }) => rtr)) {
    yield { path: ["map-resolvers"], message: "would never be asked; add eids, proxy-itr or rtr" };
  }
  if (config.mapCache.onMiss === "forward" && config.eids.length === 0 && !config.proxyItr && !config.bgp)
    yield needs(
      ["map-cache", "on-miss"],
      "eids or proxy-itr at the top level, as a tenant has no native side",
    );
  if (useProxyEtrs.length > 0 && mapResolvers.length === 0) {
    yield {
      path: ["use-proxy-etrs"],
      message: "serves negative answers; add map-resolvers, or map 0.0.0.0/0 to the proxy",
    };
  }
  yield* inRemoteLocators(config, useProxyEtrs, ["use-proxy-etrs"]);
}

function* inSites({ sites }: ConfigFile): Conflicts {
  yield* repeats(sites.map(({ name }, i) => [name, ["sites", i, "name"]]));
  for (const [i, site] of sites.entries()) {
    yield* inKey(site, ["sites", i]);
    if (site.eids.length + site.instances.length === 0)
      yield missing(["sites", i, "eids"], "the prefixes that this site may register");
  }
}
