/** Turns a topology into namespaces, veth pairs, addresses and routes. */
import { hostFamilies } from "../host/host-state.js";
import { runProgramSync } from "../host/programs.js";
import { Prefix, type Cidr } from "../net/prefix.js";
import { UNIMPAIRED, type LabState } from "./lab-state.js";
import type { LabNode } from "./node.js";
import type { Topology } from "./topology.js";

export function describeLinks({ nodes, links }: Topology): LabState["links"] {
  const entries = Object.entries(links).map(([name, { mtu, ends }]) => {
    const described = Object.entries(ends).map(([node, addresses]) => {
      const networks = addresses.map(({ address, length }) => new Prefix(address, length));
      const routes = nodes[node].routes.filter(({ gateway }) =>
        networks.some((network) => network.contains(gateway)),
      );
      const restoreCommands = [...addresses.map((cidr) => addAddress(cidr, name)), ...routes.map(addRoute)];
      return { node, restoreCommands, impairment: UNIMPAIRED };
    });
    return [name, { mtu, ends: described }] as const;
  });
  return Object.fromEntries(entries);
}

export async function wire(topology: Topology, nodeOf: (name: string) => LabNode): Promise<void> {
  const nodes = Object.entries(topology.nodes).map(([name, spec]) => ({ node: nodeOf(name), spec }));
  const links = Object.entries(topology.links);
  runProgramSync("ip", ["-batch", "-"], nodes.map(({ node }) => `netns add ${node.namespace}\n`).join(""));

  // A new namespace inherits the machine's IPv4 settings.
  await Promise.all(
    nodes.map(({ node, spec }) => {
      const forwarding = Number(spec.forwarding);
      const ipv6 = { "ipv6/conf/all/forwarding": forwarding, "ipv6/conf/default/accept_dad": 0 };
      const ipv4 = {
        "ipv4/ip_forward": forwarding,
        "ipv4/conf/all/rp_filter": 0,
        "ipv4/conf/default/rp_filter": 0,
      };
      return node.sysctl({ ...ipv4, ...(hostFamilies().includes(6) ? ipv6 : {}) });
    }),
  );

  // The kernel takes up to a second to notice carrier on a veth whose peer has the same index.
  for (const [i, [name, { mtu, ends }]] of links.entries()) {
    const [near, far] = Object.keys(ends).map(nodeOf);
    const end = (index: number): string => `name ${name} index ${100 + index} mtu ${mtu}`;
    await near.ip(`link add ${end(2 * i)} type veth peer ${end(2 * i + 1)} netns ${far.namespace}`);
  }

  await Promise.all(
    nodes.map(({ node, spec }) =>
      node.ip(
        "link set lo up",
        ...spec.loopback.map((cidr) => addAddress(cidr, "lo")),
        ...links
          .filter(([, { ends }]) => Object.hasOwn(ends, node.name))
          .flatMap(([name, { ends }]) => [
            `link set dev ${name} up`,
            ...ends[node.name].map((cidr) => addAddress(cidr, name)),
          ]),
        ...spec.routes.map(addRoute),
      ),
    ),
  );
}

function addAddress({ address, length }: Cidr, device: string): string {
  return `address replace ${address}/${length} dev ${device}${address.family === 6 ? " nodad" : ""}`;
}

function addRoute({ prefix, gateway }: Topology["nodes"][string]["routes"][number]): string {
  return `route replace ${prefix} via ${gateway}`;
}
