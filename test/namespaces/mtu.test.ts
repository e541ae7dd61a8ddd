import { describe, expect, test } from "vitest";
import {
  actLikeWire,
  capture,
  counters,
  echo,
  eventually,
  HOST_B,
  inNode,
  labOf,
  pings,
  transfer,
  twoSites,
  type Lab,
} from "../support/labs.js";

async function pathMtu(lab: Lab, node: string) {
  return (await lab.router(node).ask({ command: "map-cache" })).entries[0].locators[0].mtu;
}

async function setMtu(lab: Lab, link: string, mtu: number) {
  for (const { node } of lab.state.links[link].ends) await lab.node(node).ip(`link set ${link} mtu ${mtu}`);
}

describe.each([
  [4, 36],
  [6, 56],
] as const)("over IPv%i", (outer, overhead) => {
  test("a host at 1500 is told the path's MTU, and without DF is fragmented", async () => {
    const lab = await labOf(twoSites({ outer }));
    await actLikeWire(lab, "xtr-a", "uplink-a");
    const read = await capture(lab, "core", "uplink-a", async () =>
      expect(await pings(lab, "host-a", "-M dont -s 1472 10.2.0.2")).toBe(true),
    );
    expect(await read("lisp-data and ip.src == 10.1.0.2", "frame.len")).toEqual(
      [764, 756].map((size) => [String(14 + overhead + size)]),
    );

    for (const to of Object.values(HOST_B)) {
      expect((await inNode(lab, "host-a", `ping -c 1 -W 5 -M do -s 1452 ${to}`)).stdout).toMatch(
        new RegExp(`mtu ?= ?${1500 - overhead}`),
      );
    }
    expect(
      await echo(lab.node("host-a"), { to: HOST_B[4], count: 20, intervalMs: 20, bytes: 9000 }),
    ).toMatchObject({ damaged: 0 });
    expect(
      await echo(lab.node("host-a"), {
        to: HOST_B[4],
        count: 20,
        intervalMs: 1,
        bytes: 9000,
        lingerMs: 5000,
      }),
    ).toMatchObject({ received: 20, damaged: 0 });
  });

  test("a transfer of the other family survives a distant link that shrinks", async () => {
    const lab = await labOf(twoSites({ outer }));
    // Slow until the link has changed, however long that takes.
    const tc = (words: string) => lab.node("host-a").run(`tc qdisc ${words}`.split(" "));
    await tc("add dev site-a root tbf rate 2mbit burst 128k latency 20ms");
    const result = transfer(lab.node("host-a"), { to: HOST_B[outer === 4 ? 6 : 4], bytes: 20e6 });
    await eventually(async () => (await counters(lab, "xtr-b"))["decapsulated-bytes"]).toBeGreaterThan(1e5);
    expect(await pathMtu(lab, "xtr-a")).toBe(1500);
    await setMtu(lab, "uplink-b", 1350);
    await tc("delete dev site-a root");
    expect(await result).toMatchObject({ intact: true });
    expect(await pathMtu(lab, "xtr-a")).toBe(1350);
  });

  test("a jumbo site and a 1500-byte site reach each other", async () => {
    const topology = twoSites({ outer });
    for (const link of ["site-a", "uplink-a"]) topology.links[link].mtu = 9000;
    const lab = await labOf(topology, ["host-a", "host-b"]);
    expect(await pathMtu(lab, "xtr-a")).toBe(9000);
    await eventually(() => pings(lab, "host-a", "-M dont -s 8000 10.2.0.2", 0.3)).toBe(true);
    expect(await pathMtu(lab, "xtr-a")).toBe(1500);
    expect(await transfer(lab.node("host-a"), { to: HOST_B[6], bytes: 5e6 })).toMatchObject({ intact: true });
    expect(await transfer(lab.node("host-b"), { to: "10.1.0.2", bytes: 5e6 })).toMatchObject({
      intact: true,
    });
  });

  test("IPv6 crosses an underlay that leaves it less than 1280 bytes", async () => {
    const topology = twoSites({ outer });
    topology.links["uplink-b"].mtu = 1280;
    const lab = await labOf(topology);
    expect(await transfer(lab.node("host-a"), { to: HOST_B[6], bytes: 2e6 })).toMatchObject({ intact: true });
  });
});

test("each peer has its own MTU, and jumbo packets cross whole where they can", async () => {
  const topology = twoSites({
    a: {
      mappings: [
        { prefix: "10.2.0.0/24", locators: "198.51.100.10" },
        { prefix: "10.3.0.0/24", locators: "203.0.113.10" },
      ],
    },
  });
  for (const link of Object.values(topology.links)) link.mtu = 9000;
  topology.nodes["xtr-c"] = {
    loopback: "10.3.0.1/32",
    routes: "default via 203.0.113.1",
    xtr: {
      locators: "203.0.113.10",
      eids: "10.3.0.0/24",
      mappings: { prefix: "10.1.0.0/24", locators: "192.0.2.10" },
    },
  };
  topology.links["uplink-c"] = { ends: { "xtr-c": "203.0.113.10/24", core: "203.0.113.1/24" } };
  const lab = await labOf(topology, []);
  await eventually(() => pings(lab, "host-a", "-M dont -s 8000 10.3.0.1", 0.3)).toBe(true);
  expect(await pings(lab, "host-a", "-M do -s 8936 10.2.0.2")).toBe(true);
  const { entries } = await lab.router("xtr-a").ask({ command: "map-cache" });
  expect(entries.map(({ locators }) => locators[0].mtu)).toEqual([9000, 1500]);
});

test("a local uplink's MTU is followed up and down", async () => {
  const lab = await labOf(twoSites({ b: null }), []);
  for (const mtu of [1400, 4000]) {
    await setMtu(lab, "uplink-a", mtu);
    await eventually(() => pathMtu(lab, "xtr-a")).toBe(mtu);
  }
});

test("the far site's own ICMP comes back, though its router has no address among the EIDs", async () => {
  const topology = twoSites();
  topology.links["site-b"] = {
    mtu: 1400,
    ends: { "xtr-b": ["172.16.0.1/30", "fd00::1/64"], "host-b": ["172.16.0.2/30", "fd00::2/64"] },
  };
  topology.nodes["host-b"] = {
    loopback: Object.values(HOST_B),
    routes: ["default via 172.16.0.1", "default via fd00::1"],
  };
  topology.nodes["xtr-b"].routes.push("10.2.0.0/24 via 172.16.0.2", "2001:db8:b::/64 via fd00::2");
  const lab = await labOf(topology, []);
  for (const to of Object.values(HOST_B)) {
    expect((await inNode(lab, "host-a", `ping -c 1 -W 5 -M do -s 1400 ${to}`)).stdout).toMatch(
      /mtu ?= ?1400/,
    );
  }
});
