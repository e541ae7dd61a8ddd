import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { allPathsUp, FAR_HOST, multihomedSites, pathsOf } from "../../dist/lab/multihomed.js";
import {
  counters,
  echo,
  eventually,
  inNode,
  labOf,
  mappedSites,
  pings,
  registered,
  xtrIn,
  type Lab,
} from "../support/labs.js";

function reload(lab: Lab, node: string, change: object) {
  return lab.router(node).reconfigure(change);
}

/** Keeps echoes of many flows going, with no pause, until `work` is done. Returns how many were lost. */
async function lostDuring(lab: Lab, work: () => Promise<unknown>) {
  const state = { isDone: false, lost: 0 };
  const stream = async (count: number) => {
    while (!state.isDone) {
      const { received } = await echo(lab.node("host-a"), {
        to: FAR_HOST,
        count,
        intervalMs: 2,
        flows: 32,
        lingerMs: 5000,
      });
      state.lost += count - received;
    }
  };
  const before = (await counters(lab, "xtr-a"))["decapsulated-packets"];
  const streams = Promise.all([1500, 2300].map(stream));
  await eventually(async () => (await counters(lab, "xtr-a"))["decapsulated-packets"]).toBeGreaterThan(
    before + 20,
  );
  await Promise.all([work().finally(() => (state.isDone = true)), streams]);
  return state.lost;
}

test("reloads, cache commands and a drain lose no packet, and a bad file changes nothing", async () => {
  const topology = multihomedSites({});
  topology.nodes.tenant = {};
  topology.links.lan7 = { ends: { "xtr-a": "10.7.0.1/24", tenant: "10.7.0.2/24" } };
  const lab = await labOf(topology);
  await allPathsUp(lab);
  const router = lab.router("xtr-a");
  const original = JSON.parse(readFileSync(router.configFile, "utf8"));
  const [first, second] = original.locators;
  const hostState = () =>
    lab
      .node("xtr-a")
      .run([
        "sh",
        "-c",
        "ip rule | sort; ip route show table all | grep -v fe80 | sort; ls /sys/class/net; nft list tables",
      ]);
  const descriptors = () => readdirSync(`/proc/${router.process.pid}/fd`).length;
  const [stateBefore, descriptorsBefore] = [await hostState(), descriptors()];
  const sourcesInUse = async (site: "a" | "b", end: string) =>
    [
      ...new Set(
        (await pathsOf(lab, site)).filter(({ shares }) => shares.default > 0).map((path) => path[end]),
      ),
    ].sort();
  const cached = async () => (await router.ask({ command: "map-cache" })).entries.map(({ prefix }) => prefix);
  writeFileSync(join(lab.directory, "sites.txt"), "10.3.0.0/24 198.51.100.10\n");

  const lost = await lostDuring(lab, async () => {
    expect(await reload(lab, "xtr-a", {})).toEqual([]);
    const additions = {
      network: "trusted",
      eids: ["10.1.0.0/24", "10.1.1.0/24"],
      mappings: { prefix: "10.2.0.0/16", locators: ["198.18.2.10"] },
      "mappings-file": "sites.txt",
      "route-control": { policy: "sociable", classes: { name: "voice", dscp: 46 } },
      instances: { id: 7, interfaces: "lan7", eids: "10.7.0.0/24" },
      paths: { id: 0x800001, from: "198.51.100.10", deliver: { via: "10.1.0.2" } },
    };
    expect(await reload(lab, "xtr-a", additions)).toEqual(expect.arrayContaining(Object.keys(additions)));
    expect([await cached(), await hostState()]).toEqual([
      ["10.2.0.0/16", "10.3.0.0/24"],
      expect.stringMatching(/xtr7\nxtrn0\ntable inet xtr/),
    ]);

    for (const [change, cause] of [
      [{ eids: "10.1.0.1/24" }, "host bits"],
      [{ locators: [{ ...first, gateway: "192.0.2.255" }, second], eids: "10.1.9.0/24" }, "failed"],
      [{ forwarders: "7" }, "only a restart can change forwarders"],
      [
        { instances: [additions.instances, { id: 8, interfaces: "absent", eids: "10.8.0.0/24" }] },
        "interface absent",
      ],
    ] as const) {
      writeFileSync(router.configFile, JSON.stringify({ ...original, ...change }));
      await expect(router.ask({ command: "reload" })).rejects.toThrow(cause);
    }
    expect(await xtrIn(lab, "xtr-a", "reload")).toMatchObject({ status: 1 });
    expect(
      (await xtrIn(lab, "xtr-a", "cache", "add", "172.16.0.0/24", "198.51.100.10", "weight=5")).stdout,
    ).toBe("added 172.16.0.0/24\n");
    await router.ask({ command: "cache-remove", instance: 0, prefix: "10.3.0.0/24" });
    expect(await cached()).toEqual(["10.2.0.0/16", "172.16.0.0/24"]);

    writeFileSync(router.configFile, JSON.stringify(original));
    router.process.kill("SIGHUP");
    await eventually(cached).toEqual(["10.2.0.0/24"]);

    expect((await xtrIn(lab, "xtr-a", "drain", first.address)).status).toBe(0);
    await expect(router.ask({ command: "drain", locator: second.address, drained: true })).rejects.toThrow(
      "no other locator",
    );
    expect(await sourcesInUse("a", "source")).toEqual([second.address]);
    await eventually(() => sourcesInUse("b", "destination")).toEqual([second.address]);
    await reload(lab, "xtr-a", { locators: [second] });
    await reload(lab, "xtr-a", { locators: [first] });
    await eventually(() => sourcesInUse("b", "destination")).toEqual([first.address]);
    await reload(lab, "xtr-a", { locators: [first, second] });
  });
  expect(lost).toBe(0);
  expect(await hostState()).toBe(stateBefore);
  await eventually(descriptors).toBeLessThanOrEqual(descriptorsBefore);
});

test("an uplink that has no address at the start, and then changes it, is followed and registered", async () => {
  const topology = mappedSites({ b: { locators: { interface: "uplink-b", gateway: "198.51.100.1" } } });
  topology.links["uplink-b"].ends["xtr-b"] = [];
  topology.nodes["xtr-b"].routes = [];
  const lab = await labOf(topology, []);
  const locators = async () =>
    (await lab.router("ms").ask({ command: "sites" })).sites[1].registrations[0]?.locators.map(
      ({ address }) => address,
    );
  for (const address of ["198.51.100.20", "198.51.100.21"]) {
    await inNode(lab, "xtr-b", "ip -4 address flush dev uplink-b");
    await lab.node("xtr-b").ip(`address add ${address}/25 dev uplink-b`);
    await eventually(locators).toEqual([address]);
    await eventually(() => pings(lab, "host-a", FAR_HOST, 1)).toBe(true);
  }

  await registered(lab, "xtr-a");
  expect((await xtrIn(lab, "xtr-a", "cache", "clear")).stdout).toBe("removed 1 entry\n");
  expect(await pings(lab, "host-a", FAR_HOST)).toBe(true);
});
