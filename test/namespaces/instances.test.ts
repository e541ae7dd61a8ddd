import { expect, test } from "vitest";
import {
  capture,
  counters,
  distinct,
  eventually,
  HOST_B,
  inNode,
  labOf,
  pings,
  sendDatagrams,
  siteConfig,
  transfer,
  twoSites,
} from "../support/labs.js";
import { lisp, packet } from "../support/packets.js";

const TENANTS = [100, 200];

/** Two sites, each with instance 0 and two tenants, all three with the very same addresses. */
function withTenants() {
  const topology = twoSites();
  for (const site of ["a", "b"] as const) {
    const { eids, mappings } = siteConfig(site);
    const lan = topology.links[`site-${site}`].ends;
    topology.nodes[`xtr-${site}`].xtr.instances = TENANTS.map((id) => ({
      id,
      interfaces: `lan${id}${site}`,
      eids,
      mappings,
    }));
    for (const id of TENANTS) {
      topology.nodes[`host-${site}${id}`] = topology.nodes[`host-${site}`];
      const ends = { [`xtr-${site}`]: lan[`xtr-${site}`], [`host-${site}${id}`]: lan[`host-${site}`] };
      // First, so that the main table prefers a tenant's route to that of instance 0.
      topology.links = { [`lan${id}${site}`]: { ends }, ...topology.links };
    }
  }
  return topology;
}

test.each([0, 1])("tenants with the same prefixes stay apart, with rp_filter %i", async (filter) => {
  const topology = withTenants();
  const configs = ["xtr-a", "xtr-b"].map((node) => [node, topology.nodes[node].xtr]);
  for (const [node] of configs) delete topology.nodes[node].xtr;
  const lab = await labOf(topology, ["host-b100", "xtr-a"]);
  for (const [node, config] of configs) {
    await lab.node(node).sysctl({ "ipv4/conf/all/rp_filter": filter });
    await lab.startRouter(node, config);
  }

  const echoesSeen = () =>
    Promise.all(
      ["", ...TENANTS].map(async (id) => {
        const { stdout } = await inNode(lab, `host-b${id}`, "nstat -asz IcmpInEchos Icmp6InEchos");
        return [...stdout.matchAll(/Echos +(\d+)/g)].map(([, count]) => Number(count));
      }),
    );
  const read = await capture(lab, "core", "uplink-a", async () => {
    for (const [id, times] of [
      ["", 1],
      [100, 2],
      [200, 3],
    ] as const) {
      for (const to of Array(times).fill(Object.values(HOST_B)).flat())
        expect(await pings(lab, `host-a${id}`, to)).toBe(true);
    }
  });
  expect(await echoesSeen()).toEqual([
    [1, 1],
    [2, 2],
    [3, 3],
  ]);
  expect(distinct(await read("lisp-data", "lisp-data.flags", "lisp-data.iid"))).toEqual([
    "0x00",
    "0x08 100",
    "0x08 200",
  ]);

  // The router's own answers stay in the instance too, as does ICMP about the MTU.
  for (const id of ["", ...TENANTS]) {
    for (const to of ["10.1.0.1", "2001:db8:a::1", "10.2.0.1"])
      expect(await pings(lab, `host-a${id}`, to), `${id} ${to}`).toBe(true);
  }
  for (const to of Object.values(HOST_B))
    expect(await transfer(lab.node("host-a100"), { to, bytes: 5e6 })).toMatchObject({ intact: true });
  expect(await transfer(lab.node("host-a200"), { to: "10.1.0.1", bytes: 1e4 })).toMatchObject({
    intact: true,
  });
});

test("a tenant reaches neither the underlay nor instance 0, and the reverse, even after a crash", async () => {
  const topology = twoSites();
  topology.nodes.core.routes = "172.16.0.0/24 via 192.0.2.10";
  topology.nodes.tenant = { routes: "default via 172.16.0.1" };
  topology.links.lan100 = { ends: { "xtr-a": "172.16.0.1/24", tenant: "172.16.0.2/24" } };
  topology.nodes["xtr-a"].xtr.instances = {
    id: 100,
    interfaces: "lan100",
    eids: "172.16.0.0/24",
    mappings: { prefix: "10.2.0.0/24", locators: "198.51.100.10" },
  };
  const lab = await labOf(topology, []);
  const echoes = async (node: string) =>
    Number(/Echos +(\d+)/.exec((await inNode(lab, node, "nstat -asz IcmpInEchos")).stdout)[1]);
  const tryAll = async () => {
    const attempts = [
      ["tenant", "10.1.0.2"],
      ["tenant", "192.0.2.1"],
      ["tenant", "10.2.0.2"],
      ["host-a", "172.16.0.2"],
      ["core", "172.16.0.2"],
    ];
    await Promise.all(attempts.map(([node, to]) => pings(lab, node, to, 0.3)));
    expect(await Promise.all(["tenant", "host-a", "core", "host-b"].map(echoes))).toEqual([0, 0, 0, 0]);
  };
  await tryAll();
  await eventually(() => counters(lab, "xtr-b")).toMatchObject({ "unknown-instance": 1 });
  await sendDatagrams(lab, "tenant", "192.0.2.10", 4341, [lisp(packet({ destination: "10.1.0.2" }))]);
  expect(await lab.node("xtr-a").run(["nft", "list", "counters"])).toMatch(
    /tenant-to-lisp-port {\s+packets 1 /,
  );
  expect(await counters(lab, "xtr-a")).toMatchObject({ "decapsulated-packets": 0 });
  await lab.router("xtr-a").stop("SIGKILL");
  await tryAll();
});
