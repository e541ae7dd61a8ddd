/** Asks the kernel whether the site's packets find the tunnel, and the tunnel's the site. */
import type { InstanceConfig } from "../../config/config.js";
import type { HostNetwork } from "../../host/host-network.js";
import { ipJson } from "../../host/programs.js";
import { tunName } from "../../host/routing-plan.js";
import { Address } from "../../net/address.js";
import { LINK_SCOPE, Prefix } from "../../net/prefix.js";
import { wayFromSite } from "../explain/host-way.js";
import type { RouteFacts } from "./facts.js";

/** Each costs a few processes. */
const MAX_PREFIXES = 16;
const PING = { protocol: 1, sourcePort: 0, destinationPort: 0, dscp: 0, size: 100, mayFragment: false };

export async function examineRoutes(
  spaces: readonly InstanceConfig[],
  host: HostNetwork,
): Promise<RouteFacts> {
  const facts: RouteFacts = { overlay: [], eids: [] };
  const exempt = [
    ...LINK_SCOPE,
    ...host.intent.peers.map((address) => new Prefix(address)),
    ...host.interfaces.flatMap(({ addresses }) => addresses.map(({ network }) => network)),
  ];
  const looped = host.interfaces.flatMap(({ loopback, addresses }) =>
    loopback ? addresses.map(({ address }) => address) : [],
  );
  for (const space of spaces) {
    for (const prefix of space.eids.slice(0, MAX_PREFIXES - facts.eids.length))
      facts.eids.push({
        instance: space.id,
        prefix: String(prefix),
        isRouted: await isRouted(prefix, space, host),
      });

    for (const prefix of space.overlay.slice(0, MAX_PREFIXES - facts.overlay.length)) {
      const eid = space.eids.find(({ family }) => family === prefix.family);
      const destination = hostIn(prefix);
      // The first addresses of a very short prefix are no hosts'.
      if (!eid || prefix.length < 8 || [...exempt, ...space.eids].some((each) => each.contains(destination)))
        continue;
      // A site may be no more than an address on the loopback.
      const source = looped.find((address) => eid.contains(address)) ?? hostIn(eid);
      const way = await wayFromSite({ ...PING, source, destination }, space, host.interfaces);
      facts.overlay.push({ prefix: String(prefix), tun: tunName(space.id), way });
    }
  }
  return facts;
}

export function hostIn({ address, length }: Prefix): Address {
  const { words, bits } = address;
  return length > bits - 2 ? address : new Address([...words.slice(0, -1), words[words.length - 1] | 2]);
}

/** Whether any of it is reached otherwise than by the default route of an uplink. */
export async function isRouted(prefix: Prefix, space: InstanceConfig, host: HostNetwork): Promise<boolean> {
  const devices = host.interfaces.filter(({ enabled, carrier }) => enabled && carrier);
  // A tenant's table leads to its interfaces whatever the host's routes say.
  if (space.id !== 0) return devices.some(({ name }) => space.interfaces.includes(name));
  if (devices.some(({ addresses }) => addresses.some(({ address }) => prefix.contains(address)))) return true;

  const routes = (
    ...words: string[]
  ): Promise<{ dst: string; dev?: string; type?: string; flags?: string[] }[]> =>
    ipJson<{ dst: string }>(`-${prefix.family}`, "route", ...words).catch(() => []);
  const leadsIn = ({ dst, dev, type, flags }: Awaited<ReturnType<typeof routes>>[number]): boolean =>
    type === undefined &&
    !flags?.includes("linkdown") &&
    (dst !== "default" || (dev !== undefined && !host.uplinks.some(({ device }) => device?.name === dev)));
  // The second reads the whole table, so it is asked only in doubt.
  return (
    (await routes("get", "fibmatch", String(hostIn(prefix)))).some(leadsIn) ||
    (await routes("show", "root", String(prefix))).some(leadsIn)
  );
}
