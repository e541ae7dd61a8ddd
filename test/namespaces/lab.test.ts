import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { savedLabs } from "../../dist/lab/lab-state.js";
import { XTR, xtr } from "../support/commands.js";
import { scratchFile } from "../support/files.js";
import { echo, eventually, labOf, pings, transfer, twoSites } from "../support/labs.js";

const PAIR = {
  nodes: { near: {}, far: {} },
  links: { wire: { ends: { near: "192.0.2.1/24", far: "192.0.2.2/24" } } },
};
const to = "192.0.2.2";
const namespacesOf = (id: string) => readdirSync("/run/netns").filter((name) => name.includes(id));

test("a link can be cut one way or both, and restored", async () => {
  const lab = await labOf(PAIR, []);
  const echoesAtFar = async () =>
    /Echos +(\d+)/.exec(await lab.node("far").run(["nstat", "-asz", "IcmpInEchos"]))[1];
  expect(await pings(lab, "near", to)).toBe(true);
  await lab.link("wire").cut("far");
  expect([await pings(lab, "near", to, 0.2), await echoesAtFar()]).toEqual([false, "2"]);
  await lab.link("wire").cut();
  expect([await pings(lab, "near", to, 0.2), await echoesAtFar()]).toEqual([false, "2"]);
  await lab.link("wire").restore();
  expect(await pings(lab, "near", to)).toBe(true);
});

test("a link can be delayed and made lossy", async () => {
  const lab = await labOf({ ...PAIR, links: { wire: { ...PAIR.links.wire, delay: "20ms" } } }, ["far"]);
  const probe = (count: number) => echo(lab.node("near"), { to, count, intervalMs: 1, lingerMs: 2000 });
  expect((await probe(20)).medianRttMs).toBeGreaterThan(38);
  expect(await transfer(lab.node("near"), { to, bytes: 1e6 })).toMatchObject({ intact: true });
  await lab.link("wire").impair({ delayMs: 60 }, "near");
  expect((await probe(20)).medianRttMs).toBeGreaterThan(78);

  await lab.link("wire").restore();
  await lab.link("wire").impair({ lossPercent: 30 }, "near");
  // Seven standard deviations either way.
  expect(Math.abs((await probe(1000)).received - 700)).toBeLessThan(100);
  expect(await lab.node("near").run(["tc", "qdisc"])).not.toMatch(/clsact|netem/);
});

test("lab up, exec, link and down work from the command line", async () => {
  const name = `test-${process.pid}`;
  const file = scratchFile(JSON.stringify({ name, ...twoSites() }));
  onTestFinished(async () => void (await xtr("lab", "down", name)));
  const { nodes, directory } = JSON.parse((await xtr("lab", "up", file, "--json")).stdout);
  const ping = async () =>
    (await xtr("lab", "exec", "--lab", name, "host-a", "ping", "-c", "1", "-W", "1", "10.2.0.2")).status;

  await eventually(ping).toBe(0);
  expect((await xtr("lab", "up", file)).stderr).toMatch(/already up/);
  expect((await xtr("lab", "list")).stdout).toContain(nodes[0].namespace);
  expect((await xtr("lab", "exec", "--lab", name, "xtr-a", "--", "xtr", "show")).stdout).toMatch(
    /^xtr-a \(xtr\): xtr/,
  );
  for (const [harm, mend] of [
    ["cut", "restore"],
    ["loss 100%", "loss 0%"],
    ["delay 2s", "restore"],
    ["down", "up"],
  ]) {
    expect(await xtr("lab", "link", "--lab", name, "uplink-a", ...harm.split(" "))).toMatchObject({
      status: 0,
    });
    expect(await ping(), harm).toBe(1);
    await xtr("lab", "link", "--lab", name, "uplink-a", ...mend.split(" "));
    await eventually(ping).toBe(0);
  }

  const { pid } = JSON.parse(
    (await xtr("lab", "exec", "--lab", name, "xtr-a", "xtr", "show", "--json")).stdout,
  );
  expect(await xtr("lab", "down", file)).toMatchObject({ status: 0 });
  expect([directory, `/run/netns/${nodes[0].namespace}`, `/proc/${pid}/ns/net`].filter(existsSync)).toEqual(
    [],
  );
});

test("a mistake in a topology, or in a router's configuration within it, is given with its line", async () => {
  const file = scratchFile("nodes:\n  a:\n    xtr:\n      locators: 192.0.2.1\n      eid: 10.1.0.0/24\n");
  expect((await xtr("lab", "up", file)).stderr).toContain(
    `${file}:5: nodes.a.xtr.eid: unknown key; did you mean "eids"?`,
  );
});

test("a lab whose router cannot start is removed, and says why", async () => {
  const name = `broken-${process.pid}`;
  await expect(labOf({ name, ...twoSites({ a: { locators: "192.0.2.99" } }) })).rejects.toThrow(
    /xtr-a did not start: locator 192.0.2.99/,
  );
  expect(savedLabs().filter((lab) => lab.name === name)).toEqual([]);
});

test.each(["SIGINT", "SIGKILL"] as const)(
  "a demo ended by %s leaves no namespace for long",
  async (signal) => {
    const demo = spawn(XTR[0], [XTR[1], "demo"]);
    const labId = () => savedLabs().find(({ ownerPid }) => ownerPid === demo.pid)?.id;
    await eventually(() => namespacesOf(labId() ?? "?").length).toBeGreaterThan(4);
    const id = labId();
    demo.kill(signal);
    await once(demo, "exit");
    // Nothing runs after SIGKILL, so the next lab to start does the removal.
    if (signal === "SIGKILL") await labOf(PAIR, []);
    await eventually(() => namespacesOf(id)).toEqual([]);
  },
);
