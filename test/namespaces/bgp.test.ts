/** The two labs with BGP that are shipped. How fast they fail over is the benchmark's business. */
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Lab } from "../../dist/lab/lab.js";
import { loadTopology } from "../../dist/lab/topology.js";
import { ROOT } from "../support/commands.js";
import {
  capture,
  counters,
  distinct,
  echo,
  eventually,
  pings,
  serveTraffic,
  transfer,
  xtrIn,
} from "../support/labs.js";

const FAR = "10.2.0.2";

async function shipped(name: string, server: string) {
  const lab = await Lab.up(loadTopology(`${ROOT}netns-scripts/${name}.yaml`));
  onTestFinished(() => lab.down());
  await serveTraffic(lab.node(server));
  return lab;
}

function birdc(lab: Lab, node: string, ...words: string[]) {
  return lab.node(node).run(["birdc", "-s", join(lab.directory, `${node}.bird.ctl`), ...words]);
}

async function pathsAt(lab: Lab, node: string, eid = FAR) {
  return (await lab.router(node).ask({ command: "paths", eid })).destinations[0]?.paths ?? [];
}

const statesAt = async (lab: Lab, node: string, eid = FAR) =>
  (await pathsAt(lab, node, eid))
    .map(({ state }) => state)
    .sort()
    .join();
const flows = (lab: Lab, node: string) =>
  echo(lab.node(node), { to: FAR, count: 96, flows: 96, intervalMs: 1, lingerMs: 10_000 });

test("an edge learns three paths, each takes its own links, a distant cut is left, and a withdrawal frees IDs", async () => {
  const lab = await shipped("path-diversity", "host-d");
  // Traffic keeps the probes fast.
  lab.node("host-s").spawn(["ping", "-i", "0.5", "-w", "400", FAR], { stdio: "ignore" });
  await eventually(() => statesAt(lab, "s")).toBe("up,up,up");
  await eventually(() => statesAt(lab, "d", "10.1.0.2")).toBe("up,up,up");

  let onward: string[][];
  const wire = await capture(lab, "a", "any", async () => {
    const atE = await capture(lab, "e", "any", async () =>
      expect(await flows(lab, "host-s")).toMatchObject({ received: 96 }),
    );
    onward = await atE(`udp.dstport == 7341 && ip.dst == ${FAR}`, "udp.srcport", "ip.dst", "lisp-data.iid");
  });
  const seen = [
    ...(await wire(`udp.dstport == 7341 && ip.dst == ${FAR}`, "udp.srcport", "ip.dst", "lisp-data.iid")),
    ...onward,
  ];
  const hopsByFlow = new Map<string, Set<string>>();
  for (const [ports, addresses, id] of seen) {
    const flow = ports.split(",")[1];
    hopsByFlow.set(flow, (hopsByFlow.get(flow) ?? new Set()).add(`${addresses.split(",")[0]}/${id}`));
  }
  const traced = JSON.parse((await xtrIn(lab, "s", "trace", FAR, "--json")).stdout).paths.map(
    ({ hops }) => hops,
  );
  expect(distinct(traced.map((hops) => hops.map(({ address }) => address)))).toEqual([
    "198.18.1.2 198.18.3.2 198.18.6.2",
    "198.18.1.2 198.18.4.2 198.18.7.2",
    "198.18.2.2 198.18.5.2 198.18.7.2",
  ]);
  // Neither capture sees the links s-b and c-d.
  const captured = traced.map((hops) =>
    hops
      .filter(({ address }) => !["198.18.2.2", "198.18.6.2"].includes(address))
      .map(({ address, pathId }) => `${address}/${pathId ?? ""}`),
  );
  const taken = distinct(Array.from(hopsByFlow.values(), (hops) => [...hops].sort()));
  expect(taken).toEqual(expect.arrayContaining(distinct(captured)));
  // Of a train, a capture shows only the first datagram, so some flows are seen on only a part of their way.
  expect(
    taken.filter((hops) => !captured.some((path) => hops.split(" ").every((hop) => path.includes(hop)))),
  ).toEqual([]);
  expect(await wire("_ws.malformed", "frame.number")).toEqual([]);

  await lab.link("c-d").cut();
  for (const [node, eid] of [
    ["s", FAR],
    ["d", "10.1.0.2"],
  ])
    await eventually(() => statesAt(lab, node, eid)).toBe("down,up,up");
  expect(await flows(lab, "host-s")).toMatchObject({ received: 96 });
  expect((await lab.router("c").ask({ command: "bgp" })).neighbours.map(({ state }) => state)).toEqual([
    "up",
    "up",
    "up",
  ]);
  expect(await xtrIn(lab, "s", "trace", FAR)).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/3 +198.18.6.2 +- +does not answer/),
  });

  await eventually(() => pings(lab, "host-s", "10.3.0.2", 1)).toBe(true);
  const idsAt = async (node: string) => {
    const { count, quarantined } = await lab.router(node).ask({ command: "path-ids" });
    return [count, quarantined];
  };
  expect(await Promise.all(["a", "c"].map(idsAt))).toEqual([
    [4, 0],
    [3, 0],
  ]);
  await birdc(lab, "legacy", "disable", "site");
  await eventually(() => Promise.all(["a", "c"].map(idsAt))).toEqual([
    [3, 1],
    [2, 1],
  ]);
  expect(await pathsAt(lab, "s", "10.3.0.2")).toEqual([]);
});

test("a distributor pushes and answers with its exits, and forwarding outlives its feed", async () => {
  const lab = await shipped("exits", "far");
  const idsAt = async (node: string) => (await pathsAt(lab, node)).map(({ pathId }) => pathId - 0x800000);
  await eventually(() => idsAt("push")).toEqual([1, 2]);
  await eventually(() => statesAt(lab, "push")).toBe("up,up");
  await eventually(() => statesAt(lab, "push", "2001:db8:b::2")).toBe("up");
  const exit2 = await capture(lab, "border", "exit-2", () => flows(lab, "host-push"));
  expect((await exit2("udp.dstport == 7341", "ip.dst")).length).toSatisfy(
    (count) => count > 20 && count < 76,
  );
  expect(await transfer(lab.node("host-push"), { to: "2001:db8:b::2", bytes: 1e7 })).toMatchObject({
    intact: true,
  });

  // The first packet takes the BGP route.
  expect(await pings(lab, "host-pull", FAR)).toBe(true);
  await eventually(() => counters(lab, "pull")).toMatchObject({ "native-packets": 1, "held-packets": 0 });
  await eventually(() => idsAt("pull")).toEqual([1]);
  await birdc(lab, "isp-1", "disable", "far");
  for (const node of ["pull", "push"]) await eventually(() => idsAt(node)).toEqual([2]);

  const bgp = () => lab.router("distributor").ask({ command: "bgp" });
  await birdc(lab, "border", "disable", "distributor");
  process.kill((await bgp()).daemonPid, "SIGKILL");
  await eventually(async () => (await bgp()).daemonRestarts).toBe(1);
  expect(await flows(lab, "host-push")).toMatchObject({ received: 96 });
  await eventually(async () => (await bgp()).neighbours.map(({ state }) => state)).toEqual(["down", "up"]);
  expect((await xtrIn(lab, "distributor", "show", "routes", FAR)).stdout).toMatch(
    /kept, stale +to 192.0.2.6 path 0x800002/,
  );
  expect(await idsAt("push")).toEqual([2]);

  await birdc(lab, "isp-1", "enable", "far");
  await birdc(lab, "isp-2", "disable", "far");
  await birdc(lab, "border", "enable", "distributor");
  for (const node of ["pull", "push"]) await eventually(() => idsAt(node)).toEqual([1]);
});
