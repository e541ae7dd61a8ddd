import { VERSION } from "../../base/version.js";
import { instancesOf } from "../../config/config.js";
import type { Registrar, RegistrationState } from "../../control/etr/registrar.js";
import type { OwnMapping } from "../../control/etr/database.js";
import type { ResolverState } from "../../control/itr/resolver.js";
import type { UplinkState } from "../../host/uplinks.js";
import type { OffloadState } from "../../router/data-plane.js";
import type { Router } from "../../router/router.js";
import { countersReport, type CountersReport } from "./counters.js";
import { secondsSince } from "./values.js";

export interface SummaryReport extends CountersReport {
  name: string;
  version: string;
  pid: number;
  uptimeSeconds: number;
  roles: string[];
  /** `lastProblem` is why the last reload was refused, if it was. */
  reloads: { applied: number; refused: number; lastProblem: string | null };
  forwarders: number;
  offloads: Record<string, OffloadState>;
  locators: {
    address: string;
    interface: string | null;
    state: UplinkState;
    drained: boolean;
    priority: number;
    weight: number;
  }[];
  instances: { id: number; device: string; eids: string[]; mapCacheEntries: number }[];
  /** A Map-Server has the state of the first prefix that is not registered with it, if there is one. */
  mapServers: {
    address: string;
    state: RegistrationState;
    detail: string | null;
    prefixes: number;
    accepted: number;
  }[];
  mapResolvers: {
    address: string;
    state: ResolverState;
    detail: string | null;
    requests: number;
    replies: number;
  }[];
  /** As a Map-Server. */
  registry: { sites: number; prefixes: number } | null;
}

export function summaryReport(router: Router): SummaryReport {
  const { config, tunnel, control } = router;
  const { itr, etr, mapServer } = control.node;
  return {
    name: config.name,
    version: VERSION,
    pid: process.pid,
    uptimeSeconds: secondsSince(router.startedMs),
    roles: roleNames(router),
    reloads: { ...router.reloads, lastProblem: router.reloads.lastProblem ?? null },
    forwarders: tunnel?.dataPlane.forwarders.size ?? 0,
    offloads: tunnel?.dataPlane.offloadStates() ?? {},
    locators: config.locators.map(({ address, priority, weight }) => {
      const uplink = tunnel?.host.uplinks.find((each) => each.address === address);
      const present = control.ports.some((port) => port.address === address && port.wasPresent);
      const state = uplink?.state ?? (present ? "up" : "absent");
      return {
        address: address.toString(),
        interface: uplink?.device?.name ?? null,
        state,
        drained: tunnel?.isDrained(address) ?? false,
        priority,
        weight,
      };
    }),
    instances: (tunnel?.dataPlane.instances ?? []).map(({ config: { id, eids }, tun }) => ({
      id,
      device: tun.name,
      eids: eids.map(String),
      mapCacheEntries: tunnel?.mapCaches.get(id)?.size ?? 0,
    })),
    mapServers:
      etr?.registrars.map((registrar) => mapServerReport(registrar, [...etr.database.mappings.values()])) ??
      [],
    mapResolvers: (itr?.resolver.resolvers ?? []).map((resolver) => ({
      ...resolver,
      address: resolver.address.toString(),
      detail: resolver.detail ?? null,
    })),
    registry: mapServer
      ? { sites: mapServer.sites.all.length, prefixes: mapServer.registry.holdings.size }
      : null,
    ...countersReport(router),
  };
}

function mapServerReport(
  registrar: Registrar,
  mappings: readonly OwnMapping[],
): SummaryReport["mapServers"][number] {
  const statuses = mappings.map((mapping) => registrar.statusOf(mapping));
  const others = statuses.filter(({ state }) => state !== "registered");
  const { state, detail = null } = others.at(0) ?? statuses[0];
  return {
    address: registrar.server.address.toString(),
    state,
    detail,
    prefixes: statuses.length,
    accepted: statuses.length - others.length,
  };
}

function roleNames({ config }: Router): string[] {
  const instances = instancesOf(config);
  const roles = {
    xtr: instances.some(({ eids }) => eids.length > 0),
    "proxy-itr": config.proxyItr,
    "proxy-etr": config.proxyEtr,
    rtr: instances.some(({ rtr }) => rtr),
    transit:
      config.paths.length > 0 ||
      (config.bgp !== undefined && config.bgp.neighbours.some(({ role }) => role === "customer")),
    distributor: config.bgp,
    "map-server": config.sites.length > 0,
    "coop-agent": config.coop,
    "ddt-node": config.delegations.length > 0,
    "ddt-resolver": config.ddtRoots.length > 0,
  };
  return Object.entries(roles).flatMap(([name, has]) => (has ? name : []));
}
