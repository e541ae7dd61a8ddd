/** Configurations for Open Overlay Router, in each of its roles. */
import { openSync, readFileSync } from "node:fs";
import { onTestFailed } from "vitest";
import { oorBinary, oorBlock as block, startOor as start } from "../../src/lab/oor.js";
import type { Lab } from "../support/labs.js";

oorBinary();

const probing = (seconds: number) =>
  block(
    "rloc-probing",
    `rloc-probe-interval = ${seconds}`,
    "rloc-probe-retries = 1",
    "rloc-probe-retries-interval = 1",
  );

/** Every way to fill the roles, starting with all xtr, but for all Open Overlay Router. */
export function mixes(roles: string[]) {
  const all = Array.from({ length: 2 ** roles.length - 1 }, (_, bits) =>
    roles.map((role, i) => [role, (bits >> i) & 1 ? "oor" : "xtr"]),
  );
  return all.map(Object.fromEntries);
}

export interface XtrOptions {
  /** The first is preferred. */
  locators: string[];
  eids: string[];
  instance: number;
  mapServer: string;
  mapResolver?: string;
  key: string;
  proxyReply?: boolean;
  /** An RTR on the way to its locator. */
  via?: string;
  proxyEtr?: string;
}

export function oorXtr(options: XtrOptions) {
  const {
    locators,
    eids,
    instance,
    mapServer,
    mapResolver = mapServer,
    key,
    proxyReply,
    via,
    proxyEtr,
  } = options;
  const hop = (address: string) =>
    block("elp-node", `address = ${address}`, "strict = true", "probe = true", "lookup = false");
  const rlocs = (via ? ["path"] : locators).map((address, i) =>
    block("rloc-address", `address = ${address}`, `priority = ${i + 1}`, "weight = 100"),
  );
  return [
    "operating-mode = xTR",
    probing(2),
    `map-resolver = { ${mapResolver} }`,
    block(
      "map-server",
      `address = ${mapServer}`,
      "key-type = 1",
      `key = ${key}`,
      `proxy-reply = ${proxyReply ? "on" : "off"}`,
    ),
    via ? block("explicit-locator-path", "elp-name = path", hop(via), hop(locators[0])) : "",
    proxyEtr ? block("proxy-etr-ipv4", `address = ${proxyEtr}`, "priority = 1", "weight = 100") : "",
    ...eids.map((eid) => block("database-mapping", `eid-prefix = ${eid}`, `iid = ${instance}`, ...rlocs)),
  ];
}

export function oorMapServer(device: string, sites: { key: string; eids: string[] }[], instance: number) {
  const site = (key: string, eid: string) =>
    block("lisp-site", `eid-prefix = ${eid}`, "key-type = 1", `key = ${key}`, `iid = ${instance}`);
  return [
    "operating-mode = MS",
    `control-iface = ${device}`,
    ...sites.flatMap(({ key, eids }) => eids.map((eid) => site(key, eid))),
  ];
}

export function oorDdtNode(device: string, own: string[], delegations, instance: number) {
  const eid = (prefix: string) => [`eid-prefix = ${prefix}`, `iid = ${instance}`];
  return [
    "operating-mode = DDT",
    `control-iface = ${device}`,
    ...own.map((prefix) => block("ddt-auth-site", ...eid(prefix))),
    ...delegations.map(({ prefix, nodes, "map-servers": servers }) =>
      block(
        "ddt-deleg-site",
        ...eid(prefix),
        `delegation-type = ${nodes ? "CHILD_DDT_NODE" : "MAP_SERVER_DDT_NODE"}`,
        `deleg-nodes = { ${nodes ?? servers} }`,
      ),
    ),
  ];
}

export function oorDdtResolver(device: string, root: string) {
  return ["operating-mode = DDT-MR", `control-iface = ${device}`, `ddt-root-addresses = { ${root} }`];
}

export function oorRtr(device: string, family: 4 | 6, mapResolver: string) {
  const uplink = block(
    "rtr-iface",
    `iface = ${device}`,
    `ip_version = ${family}`,
    "priority = 1",
    "weight = 100",
  );
  return [
    "operating-mode = RTR",
    probing(2),
    `map-resolver = { ${mapResolver} }`,
    block("rtr-ifaces", uplink),
  ];
}

/** Resolves, once it listens, to a reader of its log. */
export async function startOor(lab: Lab, node: string, config: string[]) {
  await lab.node(node).sysctl({ "ipv4/ip_forward": 1, "ipv6/conf/all/forwarding": 1 });
  const output = openSync(await start(lab, node, ["debug = 1", ...config]), "r");
  // By its descriptor, as the lab's directory is gone by the time a failure is reported.
  const log = () => readFileSync(`/proc/self/fd/${output}`, "utf8");
  onTestFailed(() => console.error(`${node}:\n${log().slice(-3000)}`));
  return log;
}
