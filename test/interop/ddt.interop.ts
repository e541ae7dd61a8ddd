/** LISP-DDT and LISP-SEC beside Open Overlay Router. docs/interop.md has the results. */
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
  xtrIn,
} from "../support/labs.js";
import { mixes, oorDdtNode, oorDdtResolver, oorMapServer, oorXtr, startOor } from "./oor.js";

const EVERYTHING = ["0.0.0.0/0", "::/0"];
const UPPER = ["10.0.0.0/8", "2001:db8::/32"];
const LOWER = ["10.0.0.0/14", "2001:db8:8::/45"];

async function tree(makes, outer: 4 | 6, instance: number) {
  const topology = mappedSites({ a: null, b: null, ms: null });
  const [resolver, root, node] = ["resolver", "root", "node"].map(
    (name, i) => attachToCore(topology, name, i + 1)[outer],
  );
  const lab = await labOf(topology, []);
  const start = (name: string, ours: object, theirs: string[]) =>
    makes[name] === "oor" ? startOor(lab, name, theirs) : lab.startRouter(name, ours);
  const startNode = (name: string, locators: string, own: string[], parts: string[], to: object) => {
    const delegations = parts.map((prefix) => ({ prefix, instance, ...to }));
    return start(name, { locators, delegations }, oorDdtNode(`to-${name}`, own, delegations, instance));
  };
  const inInstance = (space: object, more = {}) =>
    instance === 0 ? space : { instances: { id: instance, ...space, ...more } };
  const { sites, locators } = mapServerConfig();
  await Promise.all([
    start("resolver", { locators: resolver, "ddt-roots": root }, oorDdtResolver("to-resolver", root)),
    startNode("root", root, EVERYTHING, UPPER, { nodes: node }),
    startNode("node", node, UPPER, LOWER, { "map-servers": MAP_SERVER[outer] }),
    start(
      "ms",
      { locators, sites: sites.map(({ eids, ...site }) => ({ ...site, ...inInstance({ eids }) })) },
      oorMapServer("to-ms", sites, instance),
    ),
  ]);
  const starts = (["a", "b"] as const).map(async (site) => {
    const { eids, locators: address } = siteConfig(site, outer);
    const { overlay, ...system } = dynamicConfig(site, outer, { algorithm: "sha1" });
    const ours = {
      ...system,
      locators: address,
      "map-resolvers": resolver,
      ...inInstance({ eids, overlay }, { interfaces: `site-${site}` }),
    };
    const theirs = oorXtr({
      locators: [address],
      eids,
      instance,
      mapServer: MAP_SERVER[outer],
      mapResolver: resolver,
      key: `key-${site}`,
    });
    const log = await start(`xtr-${site}`, ours, theirs);
    if (typeof log === "function")
      await eventually(() => log().match(/Map-Notify message confirms/g)?.length).toBeGreaterThan(1);
    else await registered(lab, `xtr-${site}`);
  });
  await Promise.all(starts);
  for (const to of Object.values(HOST_B)) await eventually(() => pings(lab, "host-a", to, 0.3)).toBe(true);
  return { lab, root };
}

describe.each([
  [4, 0],
  [6, 4711],
] as const)("a tree with IPv%i locators, in instance %i", (outer, instance) => {
  const roles = ["resolver", "root", "node", "ms"];
  const all = [...mixes(roles).slice(1), Object.fromEntries(roles.map((role) => [role, "oor"]))];
  test.each(all)("resolver $resolver, root $root, node $node, Map-Server $ms", async (makes) => {
    const { lab, root } = await tree(makes, outer, instance);
    const lig = async (eid: string) => {
      const args = ["--trace", "--json", "--resolver", root, "--instance", String(instance)];
      const { walk, records } = JSON.parse((await xtrIn(lab, "xtr-a", "lig", eid, ...args)).stdout);
      const { record, refused } = walk.at(-1);
      return [record.action, refused ?? records[0].prefix];
    };
    expect(await Promise.all([HOST_B[4], "10.200.0.1"].map(lig))).toEqual([
      ["ms-ack", "10.2.0.0/24"],
      // Its node names 11.128.0.0/9 here.
      ["delegation-hole", makes.node === "oor" ? "referral-not-covering" : "10.128.0.0/9"],
    ]);
  });

  test("of xtr serves its xTRs", async () => {
    const { lab } = await tree({ "xtr-a": "oor", "xtr-b": "oor" }, outer, instance);
    expect((await counters(lab, "resolver"))["map-referrals-received"]).toBeGreaterThan(5);
  });
});

test.each([
  ["is refused", {}, {}, false],
  ["is asked again without it", { required: false }, {}, true],
  ["is answered for by the Map-Server", {}, { proxyReply: true }, true],
  ["is subscribed to", { subscribe: true }, {}, true],
])("its ETR, which has no LISP-SEC, %s", async (_, { subscribe = false, ...more }, change, isReached) => {
  const key = { key: "itr-key" };
  const a = { "lisp-sec": { ...key, ...more }, subscribe };
  const lab = await labOf(mappedSites({ a, b: null, ms: { itrs: { ...key, subscribe } } }), []);
  const { eids, locators } = siteConfig("b");
  const log = await startOor(
    lab,
    "xtr-b",
    oorXtr({ locators: [locators], eids, instance: 0, mapServer: MAP_SERVER[4], key: "key-b", ...change }),
  );
  await eventually(() => log().match(/Map-Notify message confirms/g)?.length).toBeGreaterThan(1);
  await eventually(() => pings(lab, "host-a", HOST_B[4], 0.3)).toBe(isReached);
  expect((await counters(lab, "xtr-a"))["authentication-failed"] > 0).toBe(!isReached);
});
