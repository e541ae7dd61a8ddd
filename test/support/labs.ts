/** Labs for the tests that need namespaces. They run the built router, and fail without root. */
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { expect, onTestFinished } from "vitest";
import { Lab } from "../../dist/lab/lab.js";
import { defineTopology } from "../../dist/lab/topology.js";
import { echo, serveTraffic, transfer } from "../../dist/lab/traffic.js";
import { outcome, run, XTR } from "./commands.js";

export { echo, serveTraffic, transfer, type Lab };

export const HOST_B = { 4: "10.2.0.2", 6: "2001:db8:b::2" };

export const SITES = {
  a: { lan4: "10.1.0.", lan6: "2001:db8:a::", 4: "192.0.2.", 6: "2001:db8:1::" },
  b: { lan4: "10.2.0.", lan6: "2001:db8:b::", 4: "198.51.100.", 6: "2001:db8:2::" },
};

/** A site's configuration, with the other site's prefixes mapped to its locator of one family. */
export function siteConfig(name: "a" | "b", outer: 4 | 6 = 4) {
  const [near, far] = name === "a" ? [SITES.a, SITES.b] : [SITES.b, SITES.a];
  const prefixes = (site: typeof near) => [`${site.lan4}0/24`, `${site.lan6}/64`];
  return {
    locators: `${near[outer]}10`,
    eids: prefixes(near),
    mappings: prefixes(far).map((prefix) => ({ prefix, locators: `${far[outer]}10` })),
  };
}

/** host-a – xtr-a – core – xtr-b – host-b, dual-stack. `a` and `b` add to the configurations; null leaves one out. */
export function twoSites({ outer = 4, a = {}, b = {} }: { outer?: 4 | 6; a?: object; b?: object } = {}) {
  const topology = { nodes: { core: { forwarding: true } }, links: {} };
  for (const [name, extra] of [
    ["a", a],
    ["b", b],
  ] as const) {
    const site = SITES[name];
    const lan = (host: number) => [`${site.lan4}${host}/24`, `${site.lan6}${host}/64`];
    const wan = (host: number) => [`${site[4]}${host}/25`, `${site[6]}${host}/64`];
    topology.nodes[`host-${name}`] = { routes: [`default via ${site.lan4}1`, `default via ${site.lan6}1`] };
    topology.nodes[`xtr-${name}`] = {
      routes: [`default via ${site[4]}1`, `default via ${site[6]}1`],
      xtr: extra ? { ...siteConfig(name, outer), ...extra } : undefined,
    };
    topology.links[`site-${name}`] = { ends: { [`xtr-${name}`]: lan(1), [`host-${name}`]: lan(2) } };
    topology.links[`uplink-${name}`] = { ends: { [`xtr-${name}`]: wan(10), core: wan(1) } };
  }
  return topology;
}

/** A lab that lasts until the test ends. */
export async function labOf(topology: object, servers = ["host-b"]): Promise<Lab> {
  const lab = await Lab.up(defineTopology(topology));
  onTestFinished(() => lab.down());
  await Promise.all(servers.map((node) => serveTraffic(lab.node(node))));
  return lab;
}

/** Runs a command in a node, whether or not it succeeds. */
export function inNode(lab: Lab, node: string, command: string | string[]) {
  return outcome(lab.node(node).spawn(typeof command === "string" ? command.split(" ") : command));
}

export function xtrIn(lab: Lab, node: string, ...args: string[]) {
  return inNode(lab, node, [...XTR, ...args]);
}

export async function pings(lab: Lab, node: string, args: string, waitSeconds = 5) {
  return (await inNode(lab, node, `ping -n -c 1 -W ${waitSeconds} ${args}`)).status === 0;
}

/** Every counter and drop counter of a router, by name. */
export async function counters(lab: Lab, node: string): Promise<Record<string, number>> {
  const report = await lab.router(node).ask({ command: "counters" });
  return { ...report.counters, ...report.drops };
}

/** Waits for a condition, which on a busy machine may take a while. */
export function eventually<T>(read: () => T | Promise<T>) {
  return expect.poll(read, { timeout: 45_000, interval: 50 });
}

export async function sendDatagrams(
  lab: Lab,
  node: string,
  address: string,
  port: number,
  datagrams: Buffer[],
) {
  const script = `
    const [address, port] = process.argv.slice(1);
    const socket = dgram.createSocket(net.isIPv6(address) ? "udp6" : "udp4");
    (async () => {
      for (const hex of JSON.parse(fs.readFileSync(0, "utf8"))) {
        await new Promise((sent) => socket.send(Buffer.from(hex, "hex"), Number(port), address, sent));
      }
      socket.close();
    })();`;
  const input = JSON.stringify(datagrams.map((bytes) => bytes.toString("hex")));
  await lab.node(node).run([process.execPath, "-e", script, address, String(port)], input);
}

/** Has an interface send packets as they would be on a wire: within the MTU, with finished checksums. */
export async function actLikeWire(lab: Lab, node: string, device: string) {
  await lab
    .node(node)
    .run(["ethtool", "-K", device, "tx", "off", "tso", "off", "gso", "off", "tx-udp-segmentation", "off"]);
}

let captures = 0;

/** Captures on a link while `action` runs, and returns a reader that asks tshark for fields. */
export async function capture(lab: Lab, node: string, device: string, action: () => Promise<unknown>) {
  const file = join(lab.directory, `${captures++}.pcap`);
  const tcpdump = lab
    .node(node)
    .spawn([
      "tcpdump",
      "-Z",
      "root",
      "-i",
      device,
      "-B",
      "65536",
      "-s",
      "9500",
      "--immediate-mode",
      "-w",
      file,
    ]);
  const lines = createInterface(tcpdump.stderr);
  await once(lines, "line");
  await action();

  // tcpdump does not drain its buffer when it is stopped, so ask it until it has caught up.
  const backlog = async () => {
    tcpdump.kill("SIGUSR1");
    const [captured, received] = String(await once(lines, "line")).match(/\d+/g);
    return Number(received) - Number(captured);
  };
  await eventually(backlog).toBe(0);
  tcpdump.kill();
  await once(tcpdump, "exit");

  /** One row for each packet. A field that occurs twice has the outer value first. */
  const read = async (filter: string, ...fields: string[]) => {
    const checks = ["ip", "tcp", "udp"].flatMap((protocol) => ["-o", `${protocol}.check_checksum:TRUE`]);
    const command = [
      "tshark",
      "-n",
      "-r",
      file,
      ...checks,
      "-o",
      "ip.defragment:FALSE",
      "-Y",
      filter,
      "-T",
      "fields",
    ];
    const { status, stdout, stderr } = await run([...command, ...fields.flatMap((field) => ["-e", field])]);
    expect(status, stderr).toBe(0);
    return stdout
      .split("\n")
      .slice(0, -1)
      .map((line) => line.split("\t"));
  };
  return Object.assign(read, { file });
}

export function distinct(rows: string[][]) {
  return [...new Set(rows.map((row) => row.join(" ").trim()))].sort();
}

export const MAP_SERVER = { 4: "203.0.113.10", 6: "2001:db8:4::10" };

/** A node on a link of its own to the core, dual-stack. Returns its addresses. */
export function attachToCore(topology, node: string, index: number, spec = {}) {
  const [net4, net6] = [(host: number) => `203.0.113.${32 * index + host}`, `2001:db8:${4 + index}::`];
  topology.nodes[node] = { routes: [`default via ${net4(1)}`, `default via ${net6}1`], ...spec };
  topology.links[`to-${node}`] = {
    ends: { [node]: [`${net4(10)}/27`, `${net6}10/64`], core: [`${net4(1)}/27`, `${net6}1/64`] },
  };
  return { 4: net4(10), 6: `${net6}10` };
}

/** A site's configuration for the mapping system: no mappings, and a key of its own. */
export function dynamicConfig(site: string, outer: 4 | 6 = 4, server = {}) {
  const address = MAP_SERVER[outer];
  return {
    mappings: [],
    overlay: ["10.0.0.0/8", "2001:db8:8::/45"],
    "map-servers": { address, key: `key-${site}`, ...server },
    "map-resolvers": address,
  };
}

export function mapServerConfig(extraEids = {}) {
  const sites = (["a", "b"] as const).map((name) => ({
    name,
    key: `key-${name}`,
    eids: [...siteConfig(name).eids, ...(extraEids[name] ?? [])],
  }));
  return { locators: Object.values(MAP_SERVER), sites };
}

/** Two sites that find each other through the Map-Server in node `ms`. */
export function mappedSites({ outer = 4 as 4 | 6, a = {}, b = {}, ms = {} } = {}) {
  const site = (name: string, extra: object) => extra && { ...dynamicConfig(name, outer), ...extra };
  const topology = twoSites({ outer, a: site("a", a), b: site("b", b) });
  attachToCore(topology, "ms", 0, ms && { xtr: { ...mapServerConfig(), ...ms } });
  return topology;
}

export async function registered(lab: Lab, ...nodes: string[]) {
  await Promise.all(nodes.map((node) => lab.router(node).registered()));
}
