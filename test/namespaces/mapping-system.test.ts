import { chmodSync, cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { decodeMessage } from "../../src/wire/message.js";
import { ROOT, XTR } from "../support/commands.js";
import { scratchDirectory } from "../support/files.js";
import {
  actLikeWire,
  attachToCore,
  capture,
  counters,
  distinct,
  dynamicConfig,
  echo,
  eventually,
  HOST_B,
  labOf,
  MAP_SERVER,
  mappedSites,
  mapServerConfig,
  pings,
  registered,
  sendDatagrams,
  serveTraffic,
  siteConfig,
  transfer,
  xtrIn,
  type Lab,
} from "../support/labs.js";

const cacheOf = async (lab: Lab, node: string, eid?: string) =>
  (await lab.router(node).ask({ command: "map-cache", eid })).entries;
const locatorsFor = async (lab: Lab, node: string, eid: string) =>
  (await cacheOf(lab, node, eid))[0]?.locators.filter(({ share }) => share > 0).map(({ address }) => address);

test.each([
  [4, "sha1", false],
  [6, "hkdf-sha256", true],
] as const)(
  "over IPv%i with %s, sites find each other, lose no first packet, and tshark finds no fault",
  async (outer, algorithm, proxy) => {
    const lab = await labOf(mappedSites({ outer, a: null, b: null }));
    for (const node of ["xtr-a", "xtr-b"]) await actLikeWire(lab, node, `uplink-${node.at(-1)}`);
    await actLikeWire(lab, "ms", "to-ms");
    const read = await capture(lab, "core", "any", async () => {
      for (const site of ["a", "b"] as const) {
        await lab.startRouter(`xtr-${site}`, {
          ...siteConfig(site, outer),
          ...dynamicConfig(site, outer, { algorithm, "proxy-reply": proxy }),
        });
      }
      await registered(lab, "xtr-a", "xtr-b");
      for (const to of Object.values(HOST_B)) {
        const result = await echo(lab.node("host-a"), { to, count: 100, intervalMs: 0, lingerMs: 10_000 });
        expect(result).toMatchObject({ received: 100, damaged: 0 });
      }
      // A withdrawal, and so an SMR.
      await lab.router("xtr-b").stop();
      await eventually(async () => (await cacheOf(lab, "xtr-a")).map(({ action }) => action)).toEqual(
        Array(2).fill("natively-forward"),
      );
    });
    expect((await counters(lab, "xtr-a"))["held-packets"]).toBeGreaterThan(1);
    expect(distinct(await read("lisp and not icmp and not icmpv6", "lisp.type"))).toEqual([
      "1",
      "2",
      "3",
      "4",
      "8,1",
    ]);
    expect(
      await read(
        "udp.port == 4342 and (_ws.malformed or _ws.expert.severity >= warning)",
        "frame.number",
        "_ws.expert.message",
      ),
    ).toEqual([]);
  },
);

test("show, lig and decode tell what the mapping system holds", async () => {
  const lab = await labOf(mappedSites({ b: { eids: ["10.2.0.0/24", "10.7.0.0/24"] } }), []);
  await eventually(async () => (await xtrIn(lab, "xtr-b", "show", "database")).stdout).toMatch(
    /10\.2\.0\.0\/24 +203\.0\.113\.10 +registered\n.*10\.7\.0\.0\/24 +203\.0\.113\.10 +prefix-not-allowed: /,
  );
  expect((await xtrIn(lab, "ms", "show", "sites")).stdout).toMatch(
    /b +0 +10\.2\.0\.0\/24 +198\.51\.100\.10[^]*198\.51\.100\.10 +b +0 +10\.7\.0\.0\/24 .*prefix-not-allowed: it is outside the eids of site b/,
  );
  expect((await xtrIn(lab, "ms", "show")).stdout).toMatch(/\(map-server\)[^]*3 prefixes, 2 sites/);

  await capture(lab, "core", "to-ms", async () => {
    expect((await xtrIn(lab, "xtr-a", "lig", "10.2.0.2")).stdout).toMatch(
      /from 198\.51\.100\.10.*\n +10\.2\.0\.0\/24, TTL 15 min.*\n +198\.51\.100\.10, priority 1/,
    );
    const { stdout } = await xtrIn(
      lab,
      "core",
      "lig",
      "2001:db8:f::1",
      "--resolver",
      MAP_SERVER[6],
      "--instance",
      "9",
      "--json",
    );
    expect(JSON.parse(stdout)).toMatchObject({
      from: MAP_SERVER[6],
      records: [{ prefix: "::/0", instance: 9, action: "natively-forward" }],
    });
  }).then(async (read) =>
    expect((await xtrIn(lab, "core", "decode", read.file)).stdout).toMatch(
      /Encapsulated Map-Request[^]*asks for 10\.2\.0\.2\/32/,
    ),
  );

  expect(await xtrIn(lab, "core", "lig", "10.2.0.2", "--resolver", "192.0.2.1")).toMatchObject({
    status: 1,
    stderr: "xtr: no answer by way of 192.0.2.1\n",
  });
  expect(await xtrIn(lab, "core", "lig", "10.2.0.2", "--resolver", "198.18.0.1")).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/cannot ask 198.18.0.1/),
  });
});

test("a wrong key, a silent server and a failed send each show as such, and the live resolver is found", async () => {
  const servers = [MAP_SERVER[4], "198.51.100.1", "198.18.0.1"];
  const lab = await labOf(mappedSites({ a: null }), []);
  await lab.node("xtr-a").ip("route add unreachable 198.18.0.0/15");
  const config = {
    ...siteConfig("a"),
    ...dynamicConfig("a"),
    "map-servers": servers.map((address) => ({ address, key: "guess" })),
    "map-resolvers": servers.toReversed(),
  };
  const router = await lab.startRouter("xtr-a", config);
  const states = async (group: string) =>
    (await router.ask({ command: "summary" }))[group].map(({ state }) => state);
  await eventually(() => states("mapServers")).toEqual(["wrong-key", "no-answer", "send-failed"]);
  expect((await xtrIn(lab, "xtr-a", "show")).stdout).not.toMatch(/\bregistered/);
  expect((await lab.router("ms").ask({ command: "sites" })).refusals).toMatchObject([
    { from: "192.0.2.10", site: "a", reason: "wrong-key" },
  ]);

  await pings(lab, "host-a", HOST_B[4], 0.1);
  await eventually(() => counters(lab, "xtr-b")).toMatchObject({ "decapsulated-packets": 1 });
  expect(await states("mapResolvers")).toEqual(["send-failed", "no-answer", "answering"]);
  expect(router.log() + lab.router("ms").log()).not.toMatch(/guess|key-a/);
});

test("a Map-Server runs unprivileged, and refuses a replay after kill -9", async () => {
  const lab = await labOf(mappedSites({ a: null, b: null, ms: null }), []);
  // A copy that any user can read, wherever the checkout is.
  const home = scratchDirectory();
  chmodSync(home, 0o777);
  for (const part of ["bin", "dist", "build", "package.json"])
    cpSync(join(ROOT, part), join(home, part), { recursive: true });
  const lock = JSON.parse(readFileSync(join(ROOT, "package-lock.json"), "utf8"));
  for (const [path, { dev }] of Object.entries(lock.packages))
    if (path && !dev) cpSync(join(ROOT, path), join(home, path), { recursive: true });
  cpSync(process.execPath, join(home, "node"));
  cpSync(await configFile(lab, { ...mapServerConfig(), "state-directory": "state" }), join(home, "ms.yaml"));
  const start = () =>
    lab.startRouter("ms", join(home, "ms.yaml"), [
      "setpriv",
      "--reuid=65534",
      "--regid=65534",
      "--clear-groups",
      join(home, "node"),
      join(home, "bin/xtr.js"),
    ]);

  const first = await start();
  const read = await capture(lab, "core", "to-ms", async () =>
    (await lab.startRouter("xtr-a", { ...siteConfig("a"), ...dynamicConfig("a") })).registered(),
  );
  const [[payload]] = await read("lisp.type == 3", "udp.payload");
  expect(decodeMessage(Buffer.from(payload, "hex")).type).toBe("map-register");
  await first.stop("SIGKILL");

  await start();
  await sendDatagrams(lab, "core", MAP_SERVER[4], 4342, [Buffer.from(payload, "hex")]);
  await eventually(() => counters(lab, "ms")).toMatchObject({ "register-replayed-nonce": 1 });
  await lab.router("xtr-a").stop("SIGKILL");
  await (await lab.startRouter("xtr-a", lab.router("xtr-a").configFile)).registered();
});

async function configFile(lab: Lab, config: object) {
  const file = join(lab.directory, "extra.yaml");
  await lab.node("core").run(["tee", file], JSON.stringify(config));
  return file;
}

test("a Map-Server in one process with an xTR serves both sites, and a tenant", async () => {
  const address = "192.0.2.10";
  const site = (name: string, id: string) => ({
    "map-servers": { address, key: `key-${name}` },
    "map-resolvers": address,
    instances: { id: 100, interfaces: `lan${id}`, eids: `172.16.${id}.0/24`, overlay: "172.16.0.0/16" },
  });
  const sites = mapServerConfig().sites.map((entry, i) => ({
    ...entry,
    instances: { id: 100, eids: `172.16.${i + 1}.0/24` },
  }));
  const topology = mappedSites({ ms: null, a: { ...site("a", "1"), sites }, b: site("b", "2") });
  for (const [id, router] of [
    [1, "xtr-a"],
    [2, "xtr-b"],
  ]) {
    topology.nodes[`tenant${id}`] = { routes: `default via 172.16.${id}.1` };
    topology.links[`lan${id}`] = {
      ends: { [router]: `172.16.${id}.1/24`, [`tenant${id}`]: `172.16.${id}.2/24` },
    };
  }
  const lab = await labOf(topology, []);
  await registered(lab, "xtr-a", "xtr-b");
  expect([await pings(lab, "host-b", "10.1.0.2"), await pings(lab, "tenant1", "172.16.2.2")]).toEqual([
    true,
    true,
  ]);
  expect((await cacheOf(lab, "xtr-b")).map(({ instance, prefix }) => [instance, prefix])).toEqual([
    [0, "10.1.0.0/24"],
    [100, "172.16.1.0/24"],
  ]);
});

test("a /32 that moves to another site is followed there and back, also from its old site", async () => {
  const HOST = "10.2.0.2";
  const ms = mapServerConfig();
  ms.sites.push({ name: "c", key: "key-c", eids: [HOST] });
  const topology = mappedSites({ ms });
  const c = attachToCore(topology, "xtr-c", 1, { loopback: HOST });
  const lab = await labOf(topology, []);
  await registered(lab, "xtr-a", "xtr-b");
  expect(await pings(lab, "host-a", HOST)).toBe(true);

  const router = await lab.startRouter("xtr-c", { locators: c[4], eids: HOST, ...dynamicConfig("c") });
  await eventually(() => locatorsFor(lab, "xtr-a", HOST)).toEqual([c[4]]);
  await eventually(() => lab.node("xtr-b").run(["ip", "route", "get", HOST])).toContain("dev xtr0");
  expect([
    await pings(lab, "host-a", HOST),
    await pings(lab, "xtr-b", HOST),
    await pings(lab, "host-a", "10.2.0.1"),
  ]).toEqual([true, true, true]);
  await eventually(() => counters(lab, "xtr-c")).toMatchObject({ "decapsulated-packets": 2 });
  expect((await xtrIn(lab, "xtr-b", "show", "database")).stdout).toMatch(
    /MOVED-AWAY.*\n.*10\.2\.0\.2\/32 +203\.0\.113\.42/,
  );

  await router.stop();
  await eventually(() => locatorsFor(lab, "xtr-a", HOST)).toEqual(["198.51.100.10"]);
  await eventually(() => pings(lab, "host-a", HOST, 0.3)).toBe(true);
});

test("an uplink that goes down is taken out of the mapping that the far site holds", async () => {
  const locators = [
    { address: "198.51.100.138", gateway: "198.51.100.129" },
    { address: "198.51.100.10", priority: 2 },
  ];
  const topology = mappedSites({ b: { locators } });
  topology.links["uplink-b2"] = { ends: { "xtr-b": "198.51.100.138/25", core: "198.51.100.129/25" } };
  const lab = await labOf(topology, []);
  await registered(lab, "xtr-a", "xtr-b");
  for (const [up, expected] of [
    [true, locators[0]],
    [false, locators[1]],
    [true, locators[0]],
  ] as const) {
    await lab.link("uplink-b2").setCarrier(up);
    await eventually(async () => [
      await pings(lab, "host-a", HOST_B[4], 0.3),
      await locatorsFor(lab, "xtr-a", HOST_B[4]),
    ]).toEqual([true, [expected.address]]);
  }
});

test("a host outside LISP is reached natively, with the TTL and filters of a plain router", async () => {
  const topology = mappedSites({ a: null, b: null });
  const outside = attachToCore(topology, "outside", 1);
  topology.nodes.core.routes = ["10.1.0.0/24 via 192.0.2.10", "2001:db8:a::/64 via 2001:db8:1::10"];
  const lab = await labOf(topology, ["outside"]);
  await lab.node("xtr-a").sysctl({ "ipv4/conf/all/rp_filter": 1 });
  await lab.startRouter("xtr-a", {
    ...siteConfig("a"),
    ...dynamicConfig("a"),
    overlay: ["0.0.0.0/0", "::/0"],
  });
  for (const to of Object.values(outside)) {
    expect([await pings(lab, "host-a", `-t 3 ${to}`), await pings(lab, "xtr-a", to)]).toEqual([true, true]);
    expect(await transfer(lab.node("host-a"), { to, bytes: 5e6 })).toMatchObject({ intact: true });
  }
  const counts = await counters(lab, "xtr-a");
  expect([
    counts["native-packets"] > 6000,
    counts["encapsulated-packets"],
    counts["tun-write-failed"],
  ]).toEqual([true, 0, 0]);
});

test("a proxy ETR and a proxy ITR join a site to a host outside LISP", async () => {
  const topology = mappedSites({
    b: null,
    a: { overlay: ["0.0.0.0/0", "::/0"], "use-proxy-etrs": "203.0.113.74" },
  });
  const outside = attachToCore(topology, "outside", 1);
  const eidSpace = ["10.0.0.0/8", "2001:db8:8::/45"];
  const roles = { "proxy-itr": { sources: ["0.0.0.0/0", "::/0"] }, "proxy-etr": { sources: eidSpace } };
  const proxy = attachToCore(topology, "proxy", 2, {
    xtr: { locators: "203.0.113.74", overlay: eidSpace, "map-resolvers": MAP_SERVER[4], ...roles },
  });
  topology.nodes.core.routes = [`${eidSpace[0]} via ${proxy[4]}`, `${eidSpace[1]} via ${proxy[6]}`];
  const lab = await labOf(topology, ["outside", "host-a"]);
  await registered(lab, "xtr-a");
  for (const to of Object.values(outside))
    expect(await transfer(lab.node("host-a"), { to, bytes: 2e6 })).toMatchObject({ intact: true });
  expect(await transfer(lab.node("outside"), { to: "10.1.0.2", bytes: 2e6 })).toMatchObject({ intact: true });
  const counts = await counters(lab, "proxy");
  expect([counts["decapsulated-bytes"] > 4e6, counts["encapsulated-bytes"] > 2e6]).toEqual([true, true]);
});

test("an explicit path leads through two RTRs, and from IPv4 to IPv6 on the way", async () => {
  const topology = mappedSites({
    b: {
      locators: { address: "2001:db8:2::10", via: ["203.0.113.42", "203.0.113.74"] },
      ...dynamicConfig("b", 6, { "proxy-reply": true }),
    },
  });
  for (const index of [1, 2]) {
    const node = `rtr${index}`;
    const locators = Object.values(attachToCore(topology, node, index));
    topology.nodes[node].xtr = {
      locators,
      rtr: { destinations: ["10.0.0.0/8"] },
      "map-resolvers": MAP_SERVER[4],
    };
  }
  // Site B has only IPv6, so its answers need a way back too.
  Object.assign(topology.nodes["xtr-a"].xtr, { locators: ["192.0.2.10", "2001:db8:1::10"] });
  const lab = await labOf(topology, []);
  await Promise.all([serveTraffic(lab.node("host-b")), registered(lab, "xtr-a", "xtr-b")]);
  expect(
    await echo(lab.node("host-a"), { to: HOST_B[4], count: 20, intervalMs: 0, lingerMs: 10_000 }),
  ).toMatchObject({ received: 20 });
  expect(await transfer(lab.node("host-a"), { to: HOST_B[4], bytes: 5e6 })).toMatchObject({ intact: true });
  for (const node of ["rtr1", "rtr2"]) {
    const counts = await counters(lab, node);
    expect([counts["relayed-packets"] > 3000, counts["decapsulated-packets"]]).toEqual([true, 0]);
  }
});

test("on a trusted network, a packet with an old version of a mapping brings the new one", async () => {
  const trusted = (version: number) => ({ network: "trusted", "map-version": version });
  const lab = await labOf(mappedSites({ a: trusted(5), b: trusted(4095) }), []);
  await registered(lab, "xtr-a", "xtr-b");
  const read = await capture(lab, "core", "uplink-a", () => pings(lab, "host-a", HOST_B[4]));
  expect(await read("lisp-data", "lisp-data.srcmapver", "lisp-data.dstmapver")).toEqual([
    ["5", "4095"],
    ["4095", "5"],
  ]);

  // A new Map-Server knows of no ITR to tell, so only the data packets can reveal the change.
  for (const node of ["ms", "xtr-b"]) await lab.router(node).stop("SIGKILL");
  await lab.startRouter("ms", lab.router("ms").configFile);
  await (
    await lab.startRouter("xtr-b", { ...siteConfig("b"), ...dynamicConfig("b"), ...trusted(1) })
  ).registered();
  await eventually(
    async () => [await pings(lab, "host-a", HOST_B[4], 0.1), (await cacheOf(lab, "xtr-a"))[0].version][1],
  ).toBe(1);
});

test("a Map-Server whose locator is missing says so in one line", async () => {
  const lab = await labOf(mappedSites({ a: null, b: null, ms: null }), []);
  await expect(lab.startRouter("core", mapServerConfig(), XTR)).rejects.toThrow(
    /start: locator 203.0.113.10 is not an address of this host[^\n]*$/,
  );
});
