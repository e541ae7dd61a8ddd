import { once } from "node:events";
import { chmodSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { outcome, ROOT, XTR } from "../support/commands.js";
import { scratchDirectory, scratchFile } from "../support/files.js";
import {
  counters,
  eventually,
  HOST_B,
  inNode,
  labOf,
  pings,
  siteConfig,
  twoSites,
  type Lab,
} from "../support/labs.js";

/** Everything that the router might change in its namespace. */
async function snapshot(lab: Lab) {
  const script = `ip -br link; nft list ruleset; for f in 4 6; do ip -$f rule; ip -$f route show table all; done
    cd /proc/sys/net; grep -r . ipv4/conf ipv4/ip_forward ipv?/*fwmark* ipv6/conf/*/forwarding ipv6/conf/*/accept_ra`;
  const files = readdirSync("/run/xtr").filter((file) => parseInt(file) === lab.node("xtr-a").namespaceId);
  return [await lab.node("xtr-a").run(["sh", "-c", script]), ...files].join("\n");
}

/** A router with something of every kind to undo. */
async function busyHost() {
  const topology = twoSites({ a: null });
  topology.nodes.tenant = {};
  topology.links.lan7 = { ends: { "xtr-a": "172.16.0.1/24", tenant: [] } };
  const lab = await labOf(topology, []);
  await lab.node("xtr-a").sysctl({ "ipv4/conf/all/rp_filter": 1, "ipv4/conf/lan7/forwarding": 1 });
  await lab
    .node("xtr-a")
    .ip("rule add pref 100 from 203.0.113.0/24 lookup 7", "route add 203.0.113.0/24 via 192.0.2.1 table 7");
  const config = {
    ...siteConfig("a"),
    locators: [{ address: "192.0.2.10", gateway: "192.0.2.1" }, "2001:db8:1::10"],
    instances: { id: 7, interfaces: "lan7", eids: ["172.16.0.0/24", "fd00::/64"], overlay: "172.16.0.0/12" },
  };
  // The kernel adds link-local addresses in its own time, and they must not change the snapshot later.
  const addressed = async () =>
    (await inNode(lab, "xtr-a", "ip -6 -o address show scope link")).stdout.match(/^\d+:/gm);
  await eventually(async () => new Set(await addressed()).size).toBe(3);
  return { lab, config, before: await snapshot(lab) };
}

async function expectCleanEnd(
  { lab, config, before }: Awaited<ReturnType<typeof busyHost>>,
  signal: NodeJS.Signals,
) {
  const mainTable = () => lab.node("xtr-a").run(["sh", "-c", "ip -4 route; ip -6 route"]);
  const mainBefore = await mainTable();
  const router = await lab.startRouter("xtr-a", config);
  expect(await pings(lab, "host-a", HOST_B[6])).toBe(true);
  expect(await mainTable()).toBe(mainBefore);
  expect(await router.stop(signal)).toBe(0);
  expect(await snapshot(lab)).toBe(before);
  expect(
    router
      .log()
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line).level),
  ).not.toContain("warn");
}

test("after a signal the host is as it was found, and after kill -9 the next start makes it so", async () => {
  const host = await busyHost();
  const { lab, config, before } = host;
  for (const signal of ["SIGTERM", "SIGINT"] as const) await expectCleanEnd(host, signal);
  await (await lab.startRouter("xtr-a", config)).stop("SIGKILL");
  expect(await snapshot(lab)).not.toBe(before);
  const router = await lab.startRouter("xtr-a", siteConfig("a"));
  expect(await pings(lab, "host-a", HOST_B[4])).toBe(true);
  await router.stop();
  expect(await snapshot(lab)).toBe(before);
});

const WITHOUT = (path: string) => [
  "unshare",
  "--mount",
  "sh",
  "-c",
  `mount -t tmpfs none ${path} && exec "$@"`,
  "sh",
];

const FAILED_STARTS = [
  [
    "a locator that the host lacks",
    { locators: "192.0.2.99" },
    [],
    /locator 192.0.2.99 is not an address of this host/,
  ],
  [
    "a missing interface",
    { instances: { id: 7, interfaces: "nope", eids: "10.7.0.0/16" } },
    [],
    /interface nope .*does not exist/,
  ],
  [
    "a gateway that the kernel refuses",
    { locators: { address: "192.0.2.10", gateway: "192.0.2.127" } },
    [],
    /via inet 192.0.2.127.*failed/,
  ],
  [
    "no capability",
    {},
    ["setpriv", "--bounding-set=-net_admin", "--inh-caps=-net_admin"],
    /CAP_NET_ADMIN is needed/,
  ],
  ["no /dev/net/tun", {}, WITHOUT("/dev/net"), /cannot open \/dev\/net\/tun.*modprobe/],
] as const;

test("a start that fails prints one line and leaves nothing", async () => {
  const { lab, config, before } = await busyHost();
  for (const [cause, change, wrapper, message] of FAILED_STARTS) {
    const file = scratchFile(JSON.stringify({ ...config, ...change }));
    const result = await inNode(lab, "xtr-a", [...wrapper, ...XTR, "run", file]);
    expect(result, cause).toEqual({
      status: 1,
      stdout: "",
      stderr: expect.stringMatching(/^xtr: [^\n]+\n$/),
    });
    expect(result.stderr).toMatch(message);
    expect(await snapshot(lab), cause).toBe(before);
  }
});

test("a taken port, a taken device name and a second router each fail the start, and disturb nothing", async () => {
  const lab = await labOf(twoSites({ a: null }), []);
  const start = () => inNode(lab, "xtr-a", [...XTR, "run", scratchFile(JSON.stringify(siteConfig("a")))]);
  const squatter = lab
    .node("xtr-a")
    .spawn([process.execPath, "-e", `dgram.createSocket("udp4").bind(4341, () => console.log())`]);
  await once(squatter.stdout, "data");
  expect((await start()).stderr).toBe(
    "xtr: cannot listen on UDP port 4341 of 192.0.2.10: address already in use (EADDRINUSE)\n",
  );
  squatter.kill();
  await outcome(squatter);

  await lab.node("xtr-a").ip("link add xtr0 type bridge");
  expect((await start()).stderr).toMatch(/an interface named xtr0 already exists/);
  await lab.node("xtr-a").ip("link delete xtr0");

  await lab.startRouter("xtr-a", siteConfig("a"));
  expect(await start()).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/another xtr is already running/),
  });
  expect(await pings(lab, "host-a", HOST_B[4])).toBe(true);
});

test("a setting that cannot be changed is reported", async () => {
  const lab = await labOf(twoSites({ a: null }), []);
  const readOnly = [
    "unshare",
    "--mount",
    "sh",
    "-c",
    'mount --bind -o ro /proc/sys /proc/sys && exec "$@"',
    "sh",
  ];
  const router = await lab.startRouter("xtr-a", siteConfig("a"), [...readOnly, ...XTR]);
  await eventually(() => router.log()).toMatch(/"warn".*net.ipv4.ip_forward=1.*set it by hand/);
});

test("only the overlay enters the tunnel", async () => {
  const topology = twoSites();
  topology.nodes.core.routes = "10.1.0.0/24 via 192.0.2.10";
  const lab = await labOf(topology, []);
  expect(await pings(lab, "host-a", "198.51.100.1")).toBe(true);
  expect(await counters(lab, "xtr-a")).toMatchObject({ "encapsulated-packets": 0, "no-mapping": 0 });
  for (const to of Object.values(HOST_B)) expect(await pings(lab, "xtr-a", to)).toBe(true);
  await eventually(() => counters(lab, "xtr-a")).toMatchObject({ "encapsulated-packets": 2 });
});

test.each([4, 6] as const)("an overlay of everything, over IPv%i, does not loop", async (outer) => {
  const everything = (site: "a" | "b") => ({
    mappings: ["0.0.0.0/0", "::/0"].map((prefix) => ({
      prefix,
      locators: siteConfig(site, outer).mappings[0].locators,
    })),
  });
  const lab = await labOf(twoSites({ outer, a: everything("a"), b: everything("b") }), []);
  for (const to of Object.values(HOST_B)) expect(await pings(lab, "host-a", to)).toBe(true);
  for (const to of ["192.0.2.1", "10.1.0.2", siteConfig("b", outer).locators])
    expect(await pings(lab, "xtr-a", to), to).toBe(true);
  await eventually(() => counters(lab, "xtr-a")).toMatchObject({
    "encapsulated-packets": 2,
    "decapsulated-packets": 2,
  });
});

test("a deleted TUN device ends the router, clearly and cleanly", async () => {
  const { lab, config, before } = await busyHost();
  const router = await lab.startRouter("xtr-a", config);
  await lab.node("xtr-a").ip("link delete xtr0");
  await eventually(() => router.process.exitCode).toBe(1);
  expect(router.log()).toContain("the TUN device xtr0 was deleted");
  expect(await snapshot(lab)).toBe(before);
});

test("rules and routes that another program removes are put back", async () => {
  const lab = await labOf(twoSites(), []);
  const ours = () => lab.node("xtr-a").run(["sh", "-c", "ip rule; ip route show table 434100000"]);
  const before = await ours();
  for (const harm of [
    ["rule delete pref 32020"],
    ["route flush table 434100000"],
    ["link set xtr0 down", "link set xtr0 up"],
    ["link set xtr0 down"],
  ]) {
    await lab.node("xtr-a").ip(...harm);
    await eventually(ours).toBe(before);
  }
  for (const to of Object.values(HOST_B)) await eventually(() => pings(lab, "host-a", to, 0.3)).toBe(true);
  expect(lab.router("xtr-a").log()).toContain("another program deleted our routing rules");
});

test("as an ordinary user with the unit's capabilities, on a host that masquerades, it carries traffic and says that it is ready", async () => {
  const lab = await labOf(twoSites({ a: null }), []);
  const node = lab.node("xtr-a");
  await lab.node("core").ip("address add 203.0.113.1/32 dev lo");
  await node.run([
    "nft",
    "add table ip nat; add chain ip nat out { type nat hook postrouting priority srcnat; masquerade; }",
  ]);
  const directory = scratchDirectory();
  chmodSync(directory, 0o777);
  const [file, socket] = [join(directory, "xtr.yaml"), join(directory, "notify")];
  writeFileSync(
    file,
    JSON.stringify({ ...siteConfig("a"), overlay: "0.0.0.0/0", "map-cache": { "on-miss": "forward" } }),
  );
  const manager = node.spawn(["socat", "-u", `UNIX-RECV:${socket},mode=777`, "STDOUT"]);
  const heard = once(manager.stdout, "data");
  await eventually(() => existsSync(socket)).toBe(true);

  const granted = /^AmbientCapabilities=(.*)/m.exec(readFileSync(`${ROOT}examples/xtr.service`, "utf8"))[1];
  const caps = `-all,${granted.toLowerCase().replaceAll("cap_", "+").replaceAll(" ", ",")}`;
  const user = [
    "setpriv",
    "--reuid=65533",
    "--regid=65533",
    "--clear-groups",
    "--no-new-privs",
    `--inh-caps=${caps}`,
    `--ambient-caps=${caps}`,
    `--bounding-set=${caps}`,
  ];
  // The checkout and the device may be closed to other users here.
  const open = `mount -t tmpfs none /dev/net && mknod -m 666 /dev/net/tun c 10 200 && mount --bind "$0" /mnt && exec "$@"`;
  const command = [
    "env",
    `NOTIFY_SOCKET=${socket}`,
    "unshare",
    "--mount",
    "sh",
    "-c",
    open,
    ROOT,
    ...user,
    XTR[0],
    "/mnt/bin/xtr.js",
  ];
  const router = await lab.startRouter("xtr-a", file, command);
  expect(String(await heard)).toContain("READY=1");
  for (const to of [HOST_B[4], "203.0.113.1"]) expect(await pings(lab, "host-a", to)).toBe(true);
  expect(await router.stop()).toBe(0);
  expect(await node.run(["nft", "list", "tables"])).toBe("table ip nat\n");
});
