/** The lab of abuse.ts: two sites, a Map-Server, and a stranger. No route leads out of it. */
import { Lab } from "../lab/lab.js";
import { allPathsUp, FAR_HOST } from "../lab/multihomed.js";
import { defineTopology } from "../lab/topology.js";
import { echo, serveTraffic } from "../lab/traffic.js";

const NETWORKS = { "xtr-a": "192.0.2", "xtr-b": "198.51.100", ms: "203.0.113", stranger: "100.64.0" };
/** Registered by an ETR that then dies, so that a scan of it is never answered and fills every queue. */
export const SILENT_NETWORK = "10.128.0.0";
const EIDS = { "xtr-a": "10.1.0.0/24", "xtr-b": "10.2.0.0/24", stranger: `${SILENT_NETWORK}/9` };

export type NodeName = keyof typeof NETWORKS;

export function locatorOf(node: NodeName): string {
  return `${NETWORKS[node]}.10`;
}

function topology(): object {
  const server = locatorOf("ms");
  const sites = Object.entries(EIDS).map(([name, eids]) => ({ name, key: `key-${name}`, eids }));
  const nodes: Record<string, object> = { core: { forwarding: true } };
  const links: Record<string, object> = {};
  for (const [name, network] of Object.entries(NETWORKS)) {
    const site = sites.find((each) => each.name === name);
    const role = site
      ? {
          eids: site.eids,
          overlay: "10.0.0.0/8",
          "map-servers": { address: server, key: site.key },
          "map-resolvers": server,
        }
      : { sites };
    nodes[name] = { routes: `default via ${network}.1`, xtr: { name, locators: `${network}.10`, ...role } };
    links[`to-${name}`] = { ends: { core: `${network}.1/24`, [name]: `${network}.10/24` } };
  }
  for (const [site, lan] of Object.entries({ a: "10.1.0", b: "10.2.0" })) {
    nodes[`host-${site}`] = { routes: `default via ${lan}.1` };
    links[`site-${site}`] = { ends: { [`host-${site}`]: `${lan}.2/24`, [`xtr-${site}`]: `${lan}.1/24` } };
  }
  return { name: "abuse", nodes, links };
}

/** Resolves once traffic flows between the sites and their paths are probed. */
export async function abuseLab(): Promise<Lab> {
  const lab = await Lab.up(defineTopology(topology()));
  await Promise.all(Object.keys(EIDS).map((node) => lab.router(node).registered()));
  await lab.router("stranger").stop("SIGKILL");
  await serveTraffic(lab.node("host-b"));
  await echo(lab.node("host-a"), { to: FAR_HOST, count: 100, intervalMs: 10 });
  await allPathsUp(lab);
  return lab;
}
