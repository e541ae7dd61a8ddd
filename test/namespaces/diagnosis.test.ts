import { once } from "node:events";
import { createInterface } from "node:readline";
import { expect, test } from "vitest";
import { XTR } from "../support/commands.js";
import { eventually, labOf, twoSites, xtrIn } from "../support/labs.js";

test("explain, doctor and --watch, on a path with a black hole", async () => {
  const lab = await labOf(
    twoSites({ a: { forwarders: 1 }, b: { forwarders: 1, eids: ["10.7.0.0/24", "10.2.0.0/24"] } }),
    [],
  );
  const json = async (...args: string[]) => {
    const { status, stdout } = await xtrIn(lab, "xtr-a", ...args, "--json");
    return { status, ...JSON.parse(stdout) };
  };
  const explained = await json("explain", "10.1.0.2", "10.2.0.2", "--port", "22");
  expect(explained).toMatchObject({
    fate: "encapsulated",
    path: { destination: "198.51.100.10" },
    mtu: { inner: 1464 },
  });
  expect(explained.path.sourcePort).toBeGreaterThanOrEqual(61000);

  await lab.node("xtr-b").ip("address add 10.7.0.1/24 dev lo");
  expect((await xtrIn(lab, "xtr-b", "doctor")).stdout).toMatch(/^ok +rules/m);

  const hole =
    "add table inet t; add chain inet t c { type filter hook forward priority 0; }; add rule inet t c meta length > 1497 drop";
  await lab.node("core").run(["nft", hole]);
  const { status, findings } = await json("doctor");
  expect([status, ...findings.filter((each) => each.status === "fail").map(({ check }) => check)]).toEqual([
    1,
    "mtu",
  ]);

  await lab
    .router("xtr-a")
    .reconfigure({ paths: { id: 0x800001, from: "192.0.2.1", deliver: { via: "10.1.0.2" } } });
  const unreached = async () =>
    (await lab.router("xtr-a").ask({ command: "examine" })).exits.unreachedNeighbours;
  const inbound = async () => (await json("explain", "10.2.0.2", "10.1.0.2")).fate;
  await lab.node("core").run(["nft", "flush ruleset"]);
  expect([await inbound(), await unreached()]).toEqual(["delivered", []]);
  await lab.node("xtr-a").ip("link set site-a down");
  await eventually(unreached).toEqual(["10.1.0.2"]);
  expect(await inbound()).toBe("unroutable");

  const watcher = lab.node("xtr-a").spawn([...XTR, "show", "--watch", "200ms", "--json"]);
  let last = {};
  createInterface(watcher.stdout).on("line", (line) => (last = JSON.parse(line)));
  await eventually(() => last).toHaveProperty("name", "xtr-a");
  await lab.router("xtr-a").stop();
  await eventually(() => last).toHaveProperty("error");
  watcher.kill("SIGINT");
  expect(await once(watcher, "exit")).toEqual([0, null]);
});
