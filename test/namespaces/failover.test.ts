/** That probing and route control work on real devices. How fast they are is the benchmark's business. */
import { expect, test } from "vitest";
import { allPathsUp, FAR_HOST, multihomedSites, pathInUse, pathsOf } from "../../dist/lab/multihomed.js";
import {
  capture,
  counters,
  distinct,
  eventually,
  labOf,
  mappedSites,
  pings,
  registered,
  transfer,
  xtrIn,
} from "../support/labs.js";

test("a TCP transfer survives a silent cut, a one-way cut and a lost carrier", async () => {
  const config = { network: "trusted", probing: { "hold-down": "0s" } };
  const lab = await labOf(multihomedSites({ config, primary: true }));
  await allPathsUp(lab);
  const [near, far] = [lab.link("uplink-a1"), lab.link("uplink-b1")];
  const wire = await capture(lab, "core", "uplink-b2", async () => {
    await pings(lab, "host-a", FAR_HOST);
    await eventually(async () => (await counters(lab, "xtr-b"))["probes-answered"]).toBeGreaterThan(20);
  });
  expect(distinct(await wire("lisp.type == 2 && ip.dst == 192.0.2.10", "ip.src"))).toEqual(["198.18.2.10"]);
  expect(await wire("_ws.malformed", "frame.number")).toEqual([]);

  const sent = async () => (await counters(lab, "xtr-a"))["encapsulated-bytes"];
  for (const [fail, mend, path] of [
    [() => far.cut(), () => far.restore(), "a1 b2"],
    [() => far.cut("core"), () => far.restore(), "a1 b2"],
    [() => near.setCarrier(false), () => near.setCarrier(true), "a2 b1"],
  ] as const) {
    await eventually(() => pathInUse(lab)).toBe("a1 b1");
    const before = await sent();
    const result = transfer(lab.node("host-a"), { to: FAR_HOST, bytes: 4e8 });
    await eventually(sent).toBeGreaterThan(before + 1e6);
    await fail();
    await eventually(() => pathInUse(lab)).toBe(path);
    expect(await result).toMatchObject({ intact: true });
    await mend();
  }
});

test("route control finds the fastest path, and show paths and rank say so", async () => {
  const lab = await labOf(
    multihomedSites({ config: { network: "trusted", "route-control": "sociable" } }),
    [],
  );
  await Promise.all([
    lab.link("uplink-a1").impair({ delayMs: 100 }),
    lab.link("uplink-b1").impair({ delayMs: 50 }),
  ]);
  await eventually(async () => (await pathsOf(lab)).filter(({ rttMs }) => rttMs > 90).length).toBe(3);
  await eventually(() => pathInUse(lab)).toBe("a2 b2");
  expect((await xtrIn(lab, "xtr-a", "show", "paths")).stdout).toMatch(
    /198.18.1.10 +198.18.2.10 +up .* 100%[^]*last switch/,
  );

  const rank = async (...args: string[]) =>
    JSON.parse((await xtrIn(lab, "xtr-a", "rank", "--json", ...args)).stdout);
  await eventually(() => rank(FAR_HOST, "203.0.113.1")).toMatchObject({
    paths: [
      { rank: 1, source: "198.18.1.10", destination: "198.18.2.10" },
      { rank: 2 },
      { rank: 3 },
      { rank: 4 },
    ],
    unknown: ["203.0.113.1"],
  });
  expect((await rank("198.51.100.10", "--source", "192.0.2.10")).paths).toHaveLength(1);
  expect(await xtrIn(lab, "xtr-a", "rank", FAR_HOST, "--source", "192.0.2.99")).toMatchObject({ status: 1 });
});

test("inbound control registers the faster uplink as the preferred one, and the ITR follows", async () => {
  const locators = ["198.51.100.10", { address: "203.0.113.42", gateway: "203.0.113.33", priority: 2 }];
  const topology = mappedSites({
    b: { network: "trusted", gleaning: true, locators, "route-control": { inbound: true } },
  });
  topology.links["uplink-b2"] = { ends: { "xtr-b": "203.0.113.42/27", core: "203.0.113.33/27" } };
  const lab = await labOf(topology, []);
  await registered(lab, "xtr-a", "xtr-b");
  await lab.link("uplink-b").impair({ delayMs: 50 });
  expect(await pings(lab, "host-a", FAR_HOST)).toBe(true);
  const used = async () => (await pathsOf(lab)).find(({ shares }) => shares.default === 1)?.destination;
  expect(await used()).toBe("198.51.100.10");
  await expect.poll(used, { timeout: 45_000, interval: 200 }).toBe("203.0.113.42");
});
