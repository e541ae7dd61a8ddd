/** The benchmark's labs: host – edge – core – edge – host, once for each way of joining the edges. */
import { Lab } from "../lab/lab.js";
import { defineTopology } from "../lab/topology.js";

export const METHODS = ["routing", "vxlan", "xtr"] as const;
export type Method = (typeof METHODS)[number];

const SITES = [
  { name: "a", lan: "10.1.0", wan: "192.0.2", tunnel: "198.18.0.1" },
  { name: "b", lan: "10.2.0", wan: "198.51.100", tunnel: "198.18.0.2" },
];
const PAIRS = [SITES, SITES.toReversed()];

export const RECEIVER_ADDRESS = "10.2.0.2";

export async function buildTestbed(method: Method): Promise<Lab> {
  const nodes: Record<string, object> = {
    core: {
      forwarding: true,
      routes: method === "routing" ? SITES.map((s) => `${s.lan}.0/24 via ${s.wan}.10`) : [],
    },
  };
  const links: Record<string, object> = {};
  for (const [{ name, lan, wan }, far] of PAIRS) {
    const xtr = {
      locators: `${wan}.10`,
      eids: `${lan}.0/24`,
      mappings: { prefix: `${far.lan}.0/24`, locators: `${far.wan}.10` },
    };
    nodes[`host-${name}`] = { routes: `default via ${lan}.1` };
    nodes[`edge-${name}`] = {
      forwarding: true,
      routes: `default via ${wan}.1`,
      ...(method === "xtr" && { xtr }),
    };
    links[`site-${name}`] = { ends: { [`host-${name}`]: `${lan}.2/24`, [`edge-${name}`]: `${lan}.1/24` } };
    links[`uplink-${name}`] = { ends: { [`edge-${name}`]: `${wan}.10/24`, core: `${wan}.1/24` } };
  }

  const lab = await Lab.up(defineTopology({ name: `bench-${method}`, nodes, links }));
  if (method === "vxlan") await addVxlan(lab);
  return lab;
}

async function addVxlan(lab: Lab): Promise<void> {
  for (const [near, far] of PAIRS) {
    // Like xtr, it needs the outer checksum if GRO is to merge its packets.
    const ends = `local ${near.wan}.10 remote ${far.wan}.10 dev uplink-${near.name}`;
    await lab
      .node(`edge-${near.name}`)
      .ip(
        `link add vx0 type vxlan id 1 dstport 4789 udpcsum ${ends}`,
        `address add ${near.tunnel}/30 dev vx0`,
        "link set vx0 up",
        `route add ${far.lan}.0/24 via ${far.tunnel}`,
      );
  }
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
  for (const { name } of SITES) {
    const change = ["ethtool", "-K", `uplink-${name}`, ...segmentation];
    await lab.node("core").run(change);
    await lab.node(`edge-${name}`).run([...change, "gro", split ? "on" : "off"]);
  }
}
