/** Runs an existing Open Overlay Router binary, named by OOR_BIN, in a lab's node. */
import { openSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFailed } from "vitest";
import { eventually, type Lab } from "../support/labs.js";

const BINARY = process.env.OOR_BIN;
if (!BINARY) throw new Error("set OOR_BIN to the path of an oor binary");

const block = (name: string, ...lines: string[]) => `${name} {\n${lines.join("\n")}\n}`;
const probing = (seconds: number) =>
  block(
    "rloc-probing",
    `rloc-probe-interval = ${seconds}`,
    "rloc-probe-retries = 1",
    "rloc-probe-retries-interval = 1",
  );

export interface XtrOptions {
  /** The first is preferred. */
  locators: string[];
  eids: string[];
  instance: number;
  mapServer: string;
  key: string;
  proxyReply?: boolean;
  /** An RTR on the way to its locator. */
  via?: string;
  proxyEtr?: string;
}

export function oorXtr({ locators, eids, instance, mapServer, key, proxyReply, via, proxyEtr }: XtrOptions) {
  const hop = (address: string) =>
    block("elp-node", `address = ${address}`, "strict = true", "probe = true", "lookup = false");
  const rlocs = (via ? ["path"] : locators).map((address, i) =>
    block("rloc-address", `address = ${address}`, `priority = ${i + 1}`, "weight = 100"),
  );
  return [
    "operating-mode = xTR",
    probing(2),
    `map-resolver = { ${mapServer} }`,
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
  const [file, logFile] = ["conf", "log"].map((ending) => join(lab.directory, `${node}.oor.${ending}`));
  writeFileSync(file, ["debug = 1", ...config, ""].join("\n"));
  await lab.node(node).sysctl({ "ipv4/ip_forward": 1, "ipv6/conf/all/forwarding": 1 });

  // Its process ID file and its socket have fixed names, so each gets a /run and a /tmp of its own.
  const script = `exec 3<"$1" 4<"$2"; mount -t tmpfs none /tmp; mount -t tmpfs none /run
    cat <&3 >/tmp/oor; cat <&4 >/tmp/oor.conf; chmod +x /tmp/oor; exec stdbuf -oL /tmp/oor -f /tmp/oor.conf`;
  const output = openSync(logFile, "w+");
  lab.node(node).spawn(["unshare", "--mount", "sh", "-ec", script, "sh", BINARY, file], {
    stdio: ["ignore", output, output],
  });
  // By its descriptor, as the lab's directory is gone by the time a failure is reported.
  const log = () => readFileSync(`/proc/self/fd/${output}`, "utf8");
  onTestFailed(() => console.error(`${node}:\n${log().slice(-3000)}`));
  await eventually(log).toContain("started");
  return log;
}
