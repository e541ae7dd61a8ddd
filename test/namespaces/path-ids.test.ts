import { expect, test } from "vitest";
import {
  attachToCore,
  counters,
  eventually,
  HOST_B,
  labOf,
  pings,
  sendDatagrams,
  transfer,
  twoSites,
  xtrIn,
} from "../support/labs.js";
import { lisp, packet } from "../support/packets.js";

const [A, B] = ["192.0.2.10", "198.51.100.10"];

test("static Path-IDs: swaps stay off the TUN, a loop dies out, and strangers are refused", async () => {
  const [ONE, TWO] = ["203.0.113.10", "203.0.113.42"];
  const [ONE6, TWO6] = ["2001:db8:4::10", "2001:db8:5::10"];
  const mappings = [
    { prefix: "10.2.0.0/24", locators: { address: ONE, "path-id": 0x800001 } },
    { prefix: "2001:db8:b::/64", locators: { address: ONE, "path-id": 0x800002 } },
    { prefix: "10.9.0.0/24", locators: { address: ONE, "path-id": 0x800003 } },
  ];
  const topology = twoSites({
    a: { mappings },
    b: { paths: { id: 0x800021, from: TWO, deliver: { instance: 0 } } },
  });
  const swap = (id: number, from, address: string, pathId?: number) => ({
    id,
    from,
    swap: { address, "path-id": pathId },
  });
  attachToCore(topology, "one", 0, {
    xtr: {
      locators: [ONE, ONE6],
      paths: [
        swap(0x800001, A, TWO6, 0x800011),
        swap(0x800002, A, B),
        swap(0x800003, [A, TWO], TWO, 0x800013),
      ],
    },
  });
  attachToCore(topology, "two", 1, {
    xtr: {
      locators: [TWO, TWO6],
      paths: [swap(0x800011, ONE6, B, 0x800021), swap(0x800013, ONE, ONE, 0x800003)],
    },
  });
  const lab = await labOf(topology);

  const states = async () =>
    (await lab.router("xtr-a").ask({ command: "paths" })).destinations.map(({ paths }) => paths[0].state);
  await eventually(states).toEqual(["up", "down", "up"]);
  // Trains are sent once a probe has shown that the next router takes them.
  await eventually(async () => {
    await transfer(lab.node("host-a"), { to: HOST_B[4], bytes: 2e6 });
    return (await counters(lab, "two"))["received-trains"];
  }).toBeGreaterThan(0);
  for (const to of Object.values(HOST_B))
    expect(await transfer(lab.node("host-a"), { to, bytes: 2e7 })).toMatchObject({ intact: true });
  for (const node of ["one", "two"]) {
    const [{ stats64 }] = JSON.parse(
      await lab.node(node).run(["ip", "-json", "-stats", "link", "show", "xtr0"]),
    );
    expect([stats64.rx.packets, stats64.tx.packets]).toEqual([0, 0]);
  }

  // The IPv6 hop takes 20 bytes more, which the edge has learned from its probes.
  expect(
    (await lab.router("xtr-a").ask({ command: "map-cache" })).entries.map(({ locators }) => locators[0].mtu),
  ).toEqual([1480, 1500, 1500]);

  // With this TTL it ends at a swap, and not at the core between them.
  expect(await pings(lab, "host-a", "-t 63 10.9.0.1", 1)).toBe(false);
  const expiredAt = async (node: string) => (await counters(lab, node))["ttl-expired"];
  await eventually(async () => (await expiredAt("one")) + (await expiredAt("two"))).toBe(1);
  expect((await xtrIn(lab, "xtr-a", "trace", "10.9.0.1")).stdout).toMatch(
    /3 +203.0.113.10 path 0x800003 +- +the path loops/,
  );

  await sendDatagrams(
    lab,
    "core",
    ONE,
    4341,
    ["80000100", "80000900"].map((id) => lisp(packet(), `08000000${id}`)),
  );
  await eventually(() => counters(lab, "one")).toMatchObject({
    "path-id-not-allowed": 1,
    "unknown-path-id": 1,
  });
  expect(await xtrIn(lab, "core", "trace", ONE, "--path-id", "0x800001")).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("refuses"),
  });
  expect((await xtrIn(lab, "one", "show", "path-ids")).stdout).toMatch(
    /0x800001 +to 2001:db8:5::10 path 0x800011 +static +192.0.2.10\/32/,
  );
});
