import { expect, onTestFinished, test } from "vitest";
import { Lab } from "../../dist/lab/lab.js";
import { loadTopology } from "../../dist/lab/topology.js";
import { eventually, pings, xtrIn } from "../support/labs.js";

const [NORTH, SOUTH] = ["198.51.100.10", "198.51.100.138"];

test("two sites leave a loaded egress for a slower one, and go by delay once the agent is gone", async () => {
  const lab = await Lab.up(loadTopology("netns-scripts/coop.yaml"));
  onTestFinished(() => lab.down());
  const destinations = () =>
    Promise.all(
      ["xtr-a", "xtr-b"].map(
        async (node) => (await lab.router(node).ask({ command: "paths" })).destinations[0],
      ),
    );
  const used = async () =>
    (await destinations()).map(({ paths }) => paths.find(({ shares }) => shares.default === 1)?.destination);
  await eventually(used).toEqual([NORTH, NORTH]);

  lab
    .node("provider")
    .spawn(["ping", "-qn", "-w", "60", "-i", "0.02", "-s", "9000", NORTH], { stdio: "ignore" });
  await eventually(used).toEqual([SOUTH, SOUTH]);
  expect((await destinations())[0].lastSwitch.reason).toMatch(
    /^cooperative: .* at a price of 0.0\d against .* at a price of 0.\d\d$/,
  );
  expect((await xtrIn(lab, "provider", "show", "coop")).stdout).toMatch(
    /north +4 [^]*192.0.2.6 +established +2/,
  );

  await lab.router("provider").stop("SIGKILL");
  await eventually(used).toEqual([NORTH, NORTH]);
  expect(await pings(lab, "host-a", "10.9.0.2")).toBe(true);
  expect((await xtrIn(lab, "xtr-a", "show", "coop")).stdout).toMatch(/203.0.113.1 +down: /);
});
