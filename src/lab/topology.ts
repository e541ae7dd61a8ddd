/** A lab's topology file. docs/lab.md describes every key. */
import { dirname, resolve } from "node:path";
import { z } from "zod";
import { loadConfig } from "../config/config.js";
import { configSchema } from "../config/schema.js";
import {
  duration,
  flag,
  integer,
  identifier,
  interfaceName,
  list,
  scalar,
  section,
} from "../config/values.js";
import { loadYaml, parseYaml } from "../config/yaml-file.js";
import { Address } from "../net/address.js";
import { parseCidr, Prefix } from "../net/prefix.js";

export const percentage = scalar("a percentage such as 2% or 0.1%", (text) => {
  const value = Number(/^(\d+(?:\.\d+)?) ?%$/.exec(text)?.[1]);
  return value <= 100 ? value : undefined;
});

const interfaceAddress = scalar("an address such as 10.1.0.1/24", parseCidr);

const route = scalar('a route such as "default via 10.1.0.1" or "10.2.0.0/24 via 10.1.0.1"', (text) => {
  const [destination, word, next = "", ...rest] = text.split(/\s+/);
  const gateway = Address.parse(next);
  if (word !== "via" || !gateway || rest.length > 0) return undefined;
  const cidr = destination === "default" ? Prefix.everything(gateway.family) : parseCidr(destination);
  return cidr?.address.family === gateway.family
    ? { prefix: new Prefix(cidr.address, cidr.length), gateway }
    : undefined;
});

/** A file's name, or a configuration in place: checked here, where its lines are known, but kept as written. */
const routerConfig = z.custom<string | object>().superRefine((value, context) => {
  const issues = typeof value === "string" ? [] : (configSchema.safeParse(value).error?.issues ?? []);
  for (const issue of issues) context.addIssue({ ...issue });
});

const node = section({
  loopback: list(interfaceAddress),
  routes: list(route),
  forwarding: flag.default(false),
  xtr: routerConfig.optional(),
  bird: z.string("expected BIRD's configuration, as text").optional(),
});

const link = section({
  ends: z
    .record(identifier, list(interfaceAddress), "expected two nodes, each with its addresses")
    .refine((ends) => Object.keys(ends).length === 2, "a link has exactly two ends"),
  mtu: integer(68, 65535).default(1500),
  delay: duration.optional(),
  jitter: duration.optional(),
  loss: percentage.default(0),
});

const topologySchema = section({
  name: identifier.default("lab"),
  nodes: z.record(identifier, node, "expected nodes by name, in letters, digits and dashes"),
  links: z.record(interfaceName, link, "expected links by name, of at most 15 characters").default({}),
}).transform((topology, context) => {
  for (const [linkName, { ends }] of Object.entries(topology.links)) {
    for (const end of Object.keys(ends).filter((end) => !Object.hasOwn(topology.nodes, end))) {
      context.addIssue({
        code: "custom",
        path: ["links", linkName, "ends", end],
        message: "no such node; add it to nodes",
      });
    }
  }
  return topology;
});

export type Topology = z.output<typeof topologySchema>;
export type NodeSpec = z.output<typeof node>;

export function loadTopology(file: string): Topology {
  const topology = loadYaml(file, topologySchema);
  const nodes = Object.entries(topology.nodes).map(([nodeName, spec]): [string, NodeSpec] => {
    if (typeof spec.xtr !== "string") return [nodeName, spec];
    const xtr = resolve(dirname(file), spec.xtr);
    loadConfig(xtr);
    return [nodeName, { ...spec, xtr }];
  });
  return { ...topology, nodes: Object.fromEntries(nodes) };
}

/** Checks a topology that a program has put together from the file's keys and values. */
export function defineTopology(value: object): Topology {
  return parseYaml(JSON.stringify(value), "topology", topologySchema);
}

/** Whether other routers will want to ask it something. */
export function isMapServer(config: string | object): boolean {
  if (typeof config !== "string") return ["sites", "delegations", "ddt-roots"].some((key) => key in config);
  const { sites, delegations, ddtRoots } = loadConfig(config);
  return sites.length + delegations.length + ddtRoots.length > 0;
}
