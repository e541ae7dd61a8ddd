/** Asks the kernel where its rules lead a packet, before the tunnel or after it. */
import type { InstanceConfig } from "../../config/config.js";
import type { HostInterface } from "../../host/host-state.js";
import { instanceTable, tunName } from "../../host/routing-plan.js";
import type { Address } from "../../net/address.js";
import { Protocol } from "../../net/ip.js";
import { hostWayTo, type HostWay } from "../host-route.js";
import type { Sample } from "./sample-packet.js";

export function wayOutOfTunnel(sample: Sample, instance: number): Promise<HostWay> {
  return wayOf(sample, "iif", tunName(instance));
}

export async function wayFromSite(
  sample: Sample,
  space: InstanceConfig,
  interfaces: readonly HostInterface[],
): Promise<HostWay> {
  const { source } = sample;
  // The mark is how the host's own packets find a tenant's table.
  const mark = space.id === 0 ? [] : ["mark", String(instanceTable(space.id))];
  if (interfaces.some(({ addresses }) => addresses.some(({ address }) => address.equals(source))))
    return wayOf(sample, ...mark);

  // It comes in where the way back to it leads out; a stranger, where the site is.
  const site = space.eids.find(({ family }) => family === source.family)?.address;
  const deviceToward = async (address: Address | undefined): Promise<string | undefined> => {
    const device = address && (await hostWayTo(address, ...mark)).device;
    return device === null || device === "lo" || device === tunName(space.id) ? undefined : device;
  };
  const own = (device: string | undefined): string | undefined =>
    space.id === 0 || space.interfaces.some((name) => name === device) ? device : undefined;
  const device = own(await deviceToward(source)) ?? own(await deviceToward(site)) ?? space.interfaces.at(0);
  if (device === undefined) return { device: null, problem: `no interface of the host leads to ${source}` };
  return wayOf(sample, "iif", device);
}

/** The operator's own rules may look at the ports and the DSCP. */
function wayOf(sample: Sample, ...selectors: string[]): Promise<HostWay> {
  const { source, destination, protocol, sourcePort, destinationPort, dscp } = sample;
  const ports =
    protocol === Protocol.Tcp || protocol === Protocol.Udp
      ? ["ipproto", protocol, "sport", sourcePort, "dport", destinationPort]
      : [];
  const words = ["from", source, "tos", `0x${(dscp << 2).toString(16)}`, ...ports];
  return hostWayTo(destination, ...words.map(String), ...selectors);
}
