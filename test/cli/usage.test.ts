import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { xtr } from "../support/commands.js";
import { scratchFile } from "../support/files.js";

test.each([
  [[]],
  [["frobnicate"]],
  [["run"]],
  [["lig", "10.0.0.1", "--instance", "x"]],
  [["show", "nothing"]],
  [["rank"]],
  [["rank", "x"]],
  [["plan", "egress", "--seed", "-1"]],
  [["show", "map-cache", "x"]],
  [["lab", "link", "a", "delay", "20"]],
])("xtr %j is a usage error", async (args) => {
  expect(await xtr(...args)).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringMatching(/usage/i),
  });
});

test.each(["run", "check", "lig", "decode", "show", "demo", "lab", "lab link", "rank", "plan egress"])(
  "xtr %s has help",
  async (command) => {
    const result = await xtr(...command.split(" "), "--help");
    expect(result).toMatchObject({ status: 0, stdout: expect.stringContaining(`Usage: xtr ${command}`) });
  },
);

test("check needs none of the host's addresses, and prints the canonical form", async () => {
  const file = scratchFile("locators: 192.0.2.10\neids: 10.1.0.0/24");
  expect(await xtr("check", file)).toEqual({ status: 0, stdout: `${file}: ok\n`, stderr: "" });
  expect(JSON.parse((await xtr("check", "--json", file)).stdout).locators).toMatchObject([
    { address: "192.0.2.10", priority: 1, weight: 100 },
  ]);
});

test("check refuses a key file that run would", async () => {
  const sites = { name: "a", eids: "10.1.0.0/24", "key-file": scratchFile("\n", "a.key") };
  expect(await xtr("check", scratchFile(JSON.stringify({ locators: "192.0.2.10", sites })))).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("a.key: the key file is empty"),
  });
});

test("check lists every problem, and run the first", async () => {
  const file = scratchFile("locators: x\neids: y");
  const lines = async (command: string) => {
    const { status, stderr } = await xtr(command, file);
    return [status, ...stderr.trim().split("\n")];
  };
  expect(await lines("check")).toEqual([
    1,
    expect.stringContaining(`${file}:1: locators`),
    expect.stringContaining(`${file}:2: eids`),
  ]);
  expect(await lines("run")).toEqual([1, expect.stringMatching(/:1: locators.*lists 1 more/)]);
  expect(await xtr("check", `${file}.gone`)).toMatchObject({
    status: 1,
    stderr: `xtr: ${file}.gone: no such file\n`,
  });
});

test("plan prints its result and draws it, or says why it cannot", async () => {
  const file = scratchFile("");
  const { seed, outcomes } = JSON.parse(
    (await xtr("plan", "egress", "--seed", "5", "--json", "--svg", file)).stdout,
  );
  expect([seed, outcomes[0].mode]).toEqual([5, "legacy"]);
  expect(readFileSync(file, "utf8")).toContain(`>${Math.round(outcomes[0].medianMs)}</text>`);
  expect(await xtr("plan", "egress", "--svg", `${file}/x`)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("cannot write the chart"),
  });
});
