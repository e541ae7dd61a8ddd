/** Every mix of xtr and Open Overlay Router. docs/interop.md has the results. */
import { describe, expect, test } from "vitest";
import {
  attachToCore,
  counters,
  dynamicConfig,
  eventually,
  HOST_B,
  labOf,
  MAP_SERVER,
  mappedSites,
  mapServerConfig,
  pings,
  registered,
  siteConfig,
  transfer,
  type Lab,
} from "../support/labs.js";
import { mixes, oorMapServer, oorRtr, oorXtr, startOor } from "./oor.js";

type Make = "xtr" | "oor";

interface Mix {
  a: Make;
  ms: Make;
  b: Make;
  rtr?: Make;
  outer: 4 | 6;
  instance: number;
  proxyReply?: boolean;
  /** Site B has a second uplink, which it prefers. */
  multihomed?: boolean;
}

const SECOND_UPLINK = { address: "198.51.100.138", gateway: "198.51.100.129" };

async function build(mix: Mix) {
  const { outer, instance, proxyReply = false } = mix;
  const topology = mappedSites({ a: null, b: null, ms: null });
  const rtr = mix.rtr && attachToCore(topology, "rtr", 1)[outer];
  if (mix.multihomed)
    topology.links["uplink-b2"] = { ends: { core: "198.51.100.129/25", "xtr-b": "198.51.100.138/25" } };
  const lab = await labOf(topology);
  if (mix.multihomed) await lab.node("xtr-b").ip(`route add default via ${SECOND_UPLINK.gateway} metric 10`);
  const logs: Record<string, () => string> = {};
  const start = async (node: string, make: Make, ours: object, theirs: string[]) => {
    if (make === "oor") logs[node] = await startOor(lab, node, theirs);
    else await lab.startRouter(node, ours);
  };
  const inInstance = (space: object, more = {}) =>
    instance === 0 ? space : { instances: { id: instance, ...space, ...more } };

  const { sites, locators } = mapServerConfig();
  const ourSites = sites.map(({ eids, ...site }) => ({ ...site, ...inInstance({ eids }) }));
  await start("ms", mix.ms, { locators, sites: ourSites }, oorMapServer("to-ms", sites, instance));
  if (rtr) {
    const ours = {
      locators: rtr,
      "map-resolvers": MAP_SERVER[outer],
      ...inInstance({ rtr: { destinations: siteConfig("b").eids } }),
    };
    await start("rtr", mix.rtr, ours, oorRtr("to-rtr", outer, MAP_SERVER[outer]));
  }
  for (const site of ["b", "a"] as const) {
    const { eids, locators: address } = siteConfig(site, outer);
    const { overlay, ...system } = dynamicConfig(site, outer, {
      algorithm: "sha1",
      "proxy-reply": proxyReply,
    });
    const via = site === "b" ? rtr : undefined;
    const addresses = site === "b" && mix.multihomed ? [SECOND_UPLINK.address, address] : [address];
    const own = addresses.map((each, i) => ({ address: each, priority: i + 1, via }));
    const ours = {
      ...system,
      locators: own,
      ...inInstance({ eids, overlay }, { interfaces: `site-${site}` }),
    };
    const theirs = oorXtr({
      locators: addresses,
      eids,
      instance,
      mapServer: MAP_SERVER[outer],
      key: `key-${site}`,
      proxyReply,
      via,
    });
    await start(`xtr-${site}`, mix[site], ours, theirs);
    if (mix[site] === "xtr") await registered(lab, `xtr-${site}`);
    else
      await eventually(
        () => logs[`xtr-${site}`]().match(/Map-Notify message confirms/g)?.length,
      ).toBeGreaterThan(1);
  }
  return { lab, logs };
}

/** Open Overlay Router drops the packet that causes a miss, so the first pings may fail. */
async function expectTraffic(lab: Lab) {
  for (const to of Object.values(HOST_B)) {
    await eventually(() => pings(lab, "host-a", to, 0.3)).toBe(true);
    expect(await transfer(lab.node("host-a"), { to, bytes: 2e6 })).toMatchObject({ intact: true });
  }
}

describe.each([
  [4, 0, false],
  [6, 0, true],
  [4, 4711, true],
  [6, 4711, false],
] as const)("IPv%i locators, instance %i, proxy reply %s", (outer, instance, proxyReply) => {
  test.each(mixes(["a", "ms", "b"]).slice(1))("site A $a, Map-Server $ms, site B $b", async (makes) => {
    await expectTraffic((await build({ ...makes, outer, instance, proxyReply })).lab);
  });
});

describe.each([4, 6] as const)("by an explicit path, IPv%i locators", (outer) => {
  test.each(mixes(["a", "ms", "rtr", "b"]).slice(1))(
    "site A $a, Map-Server $ms, RTR $rtr, site B $b",
    async (makes) => {
      const { lab } = await build({ ...makes, outer, instance: 0 });
      await expectTraffic(lab);
      const forwarded = await lab.node("rtr").run(["cat", "/sys/class/net/to-rtr/statistics/tx_bytes"]);
      expect(Number(forwarded)).toBeGreaterThan(4e6);
    },
  );
});

describe("probes", () => {
  test.each([
    [4, 0],
    [6, 4711],
  ] as const)("over IPv%i in instance %i are answered to its satisfaction", async (outer, instance) => {
    const { lab, logs } = await build({ a: "oor", ms: "xtr", b: "xtr", outer, instance });
    await expectTraffic(lab);
    await eventually(() => logs["xtr-a"]().match(/Successfully probed RLOC/g)?.length).toBeGreaterThan(3);
    expect(logs["xtr-a"]()).not.toContain("state changed to DOWN");
  });

  test.each([
    [4, 0, undefined],
    [6, 4711, undefined],
    [4, 0, "oor"],
  ] as const)(
    "from xtr over IPv%i in instance %i are answered by it (RTR: %s)",
    async (outer, instance, rtr) => {
      const { lab } = await build({ a: "xtr", ms: "xtr", b: "oor", rtr, outer, instance });
      await expectTraffic(lab);
      const paths = async () =>
        (await lab.router("xtr-a").ask({ command: "paths" })).destinations.flatMap((each) => each.paths);
      await eventually(paths).toMatchObject([{ state: "up", rttMs: expect.any(Number) }]);
    },
  );

  // It probes an RTR once for each entry: the answer stops its timer, and silence would mark the path down.
  test("are answered by an RTR", async () => {
    const { lab, logs } = await build({ a: "oor", ms: "xtr", b: "xtr", rtr: "xtr", outer: 4, instance: 0 });
    await expectTraffic(lab);
    await eventually(() => logs["xtr-a"]().match(/Received.*Map-Reply.*P=1/g)?.length).toBeGreaterThan(1);
    expect((await counters(lab, "rtr"))["probes-answered"]).toBeGreaterThan(1);
    await expectTraffic(lab);
    expect(logs["xtr-a"]()).not.toContain("state changed to DOWN");
  });
});

describe.each(["xtr", "oor"] as const)("SMR, with a Map-Server of %s", (ms) => {
  test("from xtr makes it ask again", async () => {
    const { lab, logs } = await build({ a: "oor", ms, b: "xtr", outer: 4, instance: 0, multihomed: true });
    await expectTraffic(lab);
    await lab.link("uplink-b2").setCarrier(false);
    await eventually(() => logs["xtr-a"]()).toContain("SMR: Map-Request for EID: 10.2.0.0/24");
    await expectTraffic(lab);
  });

  test("to xtr is obeyed", async () => {
    const { lab } = await build({ a: "xtr", ms, b: "oor", outer: 4, instance: 0, multihomed: true });
    const used = async () =>
      (await lab.router("xtr-a").ask({ command: "map-cache", eid: HOST_B[4] })).entries[0].locators.find(
        ({ share }) => share > 0,
      ).address;
    await expectTraffic(lab);
    expect(await used()).toBe(SECOND_UPLINK.address);
    await lab.link("uplink-b2").setCarrier(false);
    await eventually(used).toBe("198.51.100.10");
    await expectTraffic(lab);
  });
});

test("it reaches a host outside LISP through xtr as proxy ETR and proxy ITR", async () => {
  const topology = mappedSites({ a: null, b: null });
  const outside = attachToCore(topology, "outside", 1)[4];
  const roles = { "proxy-itr": { sources: "0.0.0.0/0" }, "proxy-etr": { sources: "10.0.0.0/8" } };
  const proxy = attachToCore(topology, "proxy", 2, {
    xtr: { locators: "203.0.113.74", overlay: "10.0.0.0/8", "map-resolvers": MAP_SERVER[4], ...roles },
  })[4];
  topology.nodes.core.routes = `10.0.0.0/8 via ${proxy}`;
  const lab = await labOf(topology, ["outside"]);
  const { eids, locators } = siteConfig("a");
  await startOor(
    lab,
    "xtr-a",
    oorXtr({
      locators: [locators],
      eids,
      instance: 0,
      mapServer: MAP_SERVER[4],
      key: "key-a",
      proxyEtr: proxy,
    }),
  );
  await eventually(() => pings(lab, "host-a", outside, 0.3)).toBe(true);
  expect(await transfer(lab.node("host-a"), { to: outside, bytes: 2e6 })).toMatchObject({ intact: true });
});

test.each([
  ["wrong-key", { key: "guess" }, {}],
  ["prefix-not-allowed", {}, { eids: "10.7.0.0/24" }],
])("its Map-Server's silence is diagnosed as %s", async (state, server, change) => {
  const lab = await labOf(mappedSites({ a: null, b: null, ms: null }), []);
  await startOor(lab, "ms", oorMapServer("to-ms", mapServerConfig().sites, 0));
  const router = await lab.startRouter("xtr-a", {
    ...siteConfig("a"),
    ...dynamicConfig("a", 4, { algorithm: "sha1", ...server }),
    ...change,
  });
  await eventually(async () => (await router.ask({ command: "summary" })).mapServers[0].state).toBe(state);
});
