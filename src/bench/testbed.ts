/** The benchmark's labs: host – edge – core – edge – host, once for each way of joining the edges. */
import { Lab } from "../lab/lab.js";
import { defineTopology } from "../lab/topology.js";
import type { Family } from "../net/address.js";
import { joinByOor, joinByVxlan, joinByWireguard, type Site } from "./references.js";

export const METHODS = ["routing", "vxlan", "xtr", "oor", "wireguard-go"] as const;
export type Method = (typeof METHODS)[number];

const SITES: Record<Family, Site[]> = {
  4: [siteOf("a", "10.1.0.", "192.0.2.", 24), siteOf("b", "10.2.0.", "198.51.100.", 24)],
  6: [siteOf("a", "2001:db8:a::", "2001:db8:1::", 64), siteOf("b", "2001:db8:b::", "2001:db8:2::", 64)],
};
export const [NEAR, FAR] = SITES[4];
const JOINERS = { vxlan: joinByVxlan, oor: joinByOor, "wireguard-go": joinByWireguard };

export function receiverAddress(family: Family = 4): string {
  return SITES[family][1].host;
}

function siteOf(name: string, lan: string, wan: string, length: number): Site {
  return {
    name,
    length,
    prefix: `${lan}0/${length}`,
    edge: `${lan}1`,
    host: `${lan}2`,
    core: `${wan}1`,
    locator: `${wan}10`,
  };
}

/** @param settings By site: keys that replace those of its router's configuration. */
export async function buildTestbed(
  method: Method,
  family: Family = 4,
  settings: Partial<Record<string, object>> = {},
): Promise<Lab> {
  const sites = SITES[family];
  const pairs = [sites, sites.toReversed()];
  const routes = method === "routing" ? sites.map(({ prefix, locator }) => `${prefix} via ${locator}`) : [];
  const nodes: Record<string, object> = { core: { forwarding: true, routes } };
  const links: Record<string, object> = {};
  for (const [{ name, length, prefix, edge, host, core, locator }, far] of pairs) {
    const mappings = { prefix: far.prefix, locators: far.locator };
    const xtr = { locators: locator, eids: prefix, mappings, ...settings[name] };
    nodes[`host-${name}`] = { routes: `default via ${edge}` };
    nodes[`edge-${name}`] = {
      forwarding: true,
      routes: `default via ${core}`,
      ...(method === "xtr" && { xtr }),
    };
    links[`site-${name}`] = {
      ends: { [`host-${name}`]: `${host}/${length}`, [`edge-${name}`]: `${edge}/${length}` },
    };
    links[`uplink-${name}`] = {
      ends: { [`edge-${name}`]: `${locator}/${length}`, core: `${core}/${length}` },
    };
  }

  const lab = await Lab.up(defineTopology({ name: `bench-${method}`, nodes, links }));
  // A burst that the host sends in one call reaches its edge as separate packets.
  await lab.node("host-a").run(["ethtool", "-K", "site-a", "tx-udp-segmentation", "off"]);
  if (method !== "routing" && method !== "xtr") await JOINERS[method](lab, pairs);
  await lab.node("host-a").run(["ping", "-q", "-c", "1", "-i", "0.2", "-w", "10", receiverAddress(family)]);
  return lab;
}

/**
 * A veth passes 64 KB super-packets on whole, which no real link does. With `split`, both of the core's
 * links carry only MTU-sized packets, and the edges' uplinks merge them again, as a network card would.
 */
export async function setCoreSplitting(lab: Lab, split: boolean): Promise<void> {
  const features = [
    "tso",
    "gso",
    "tx-udp-segmentation",
    "tx-udp_tnl-segmentation",
    "tx-udp_tnl-csum-segmentation",
  ];
  const segmentation = features.flatMap((feature) => [feature, split ? "off" : "on"]);
  for (const { name } of SITES[4]) {
    const change = ["ethtool", "-K", `uplink-${name}`, ...segmentation];
    await lab.node("core").run(change);
    await lab.node(`edge-${name}`).run([...change, "gro", split ? "on" : "off"]);
  }
}
