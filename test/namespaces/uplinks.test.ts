import { expect, test } from "vitest";
import {
  capture,
  distinct,
  echo,
  eventually,
  HOST_B,
  labOf,
  pings,
  siteConfig,
  twoSites,
  type Lab,
} from "../support/labs.js";

const UPLINKS = {
  4: [
    { address: "192.0.2.10", gateway: "192.0.2.1" },
    { address: "192.0.2.138", gateway: "192.0.2.129" },
  ],
  6: [
    { address: "2001:db8:1::10", gateway: "2001:db8:1::1" },
    { address: "2001:db8:3::10", gateway: "2001:db8:3::1" },
  ],
};

/** Site A has a second uplink, which the main table's best route does not use. Filters are strict. */
async function multihomed(outer: 4 | 6, gatewaysGiven: boolean) {
  const addresses = UPLINKS[outer].map(({ address }) => address);
  const mappings = siteConfig("b", outer).mappings.map(({ prefix }) => ({ prefix, locators: addresses }));
  const topology = twoSites({ outer, a: null, b: { mappings } });
  topology.links["uplink-a2"] = {
    ends: { core: ["192.0.2.129/25", "2001:db8:3::1/64"], "xtr-a": ["192.0.2.138/25", "2001:db8:3::10/64"] },
  };
  const lab = await labOf(topology);
  if (!gatewaysGiven)
    await lab.node("xtr-a").ip(`route add default via ${UPLINKS[outer][1].gateway} metric 2000`);
  for (const node of ["xtr-a", "core"]) await lab.node(node).sysctl({ "ipv4/conf/all/rp_filter": 1 });
  await lab.startRouter("xtr-a", {
    ...siteConfig("a", outer),
    locators: gatewaysGiven ? UPLINKS[outer] : addresses,
  });
  return lab;
}

async function expectAllFlows(lab: Lab) {
  const result = await echo(lab.node("host-a"), {
    to: HOST_B[4],
    count: 60,
    intervalMs: 1,
    flows: 60,
    lingerMs: 10_000,
  });
  expect(result.received).toBe(60);
}

async function sourcesOn(lab: Lab, link: string, outer: 4 | 6) {
  const ip = outer === 4 ? "ip" : "ipv6";
  const read = await capture(lab, "xtr-a", link, () => expectAllFlows(lab));
  return distinct(
    (await read("lisp-data and ip.dst == 10.2.0.2", `${ip}.src`)).map(([sources]) => [sources.split(",")[0]]),
  );
}

test.each([4, 6] as const)(
  "with no gateways given, an IPv%i packet leaves by its source locator's uplink",
  async (outer) => {
    const lab = await multihomed(outer, false);
    expect(await sourcesOn(lab, "uplink-a", outer)).toEqual([UPLINKS[outer][0].address]);
    expect(await sourcesOn(lab, "uplink-a2", outer)).toEqual([UPLINKS[outer][1].address]);
    expect(await pings(lab, "host-a", UPLINKS[outer][1].address)).toBe(true);
  },
);

test.each([4, 6] as const)(
  "an IPv%i uplink that goes down is left, and used again when it returns",
  async (outer) => {
    const lab = await multihomed(outer, true);
    // Site B cannot know of the failure, so it keeps to the uplink that stays.
    await lab.router("xtr-b").stop();
    await lab.startRouter("xtr-b", siteConfig("b", outer));
    const states = async () =>
      (await lab.router("xtr-a").ask({ command: "summary" })).locators.map(({ state }) => state === "up");

    await lab.link("uplink-a2").setCarrier(false);
    await eventually(states).toEqual([true, false]);
    expect(await sourcesOn(lab, "uplink-a", outer)).toEqual([UPLINKS[outer][0].address]);
    await lab.link("uplink-a2").setCarrier(true);
    await eventually(states).toEqual([true, true]);
    await eventually(() => sourcesOn(lab, "uplink-a2", outer)).toEqual([UPLINKS[outer][1].address]);
    expect(await pings(lab, "host-a", UPLINKS[outer][1].address)).toBe(true);
    expect(lab.router("xtr-a").log()).not.toContain("could not follow");
  },
);

test("a locator on the loopback interface uses the host's routes", async () => {
  const topology = twoSites({
    a: { locators: "203.0.113.1", overlay: "0.0.0.0/0" },
    b: { mappings: { prefix: "10.1.0.0/24", locators: "203.0.113.1" } },
  });
  topology.nodes["xtr-a"].loopback = "203.0.113.1/32";
  topology.nodes.core.routes = "203.0.113.1/32 via 192.0.2.10";
  expect(await pings(await labOf(topology, []), "host-a", HOST_B[4])).toBe(true);
});
