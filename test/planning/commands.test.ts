/** `xtr plan` from its arguments to its files, on the examples that ship. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { expect, test, vi } from "vitest";
import { addPlanCommands } from "../../src/cli/plan/commands.js";
import { canonicalForm, loadConfig } from "../../src/config/config.js";
import { announce, basics, entry, PEER_INDEX, rib } from "../mrt/records.js";
import { ROOT } from "../support/commands.js";
import { scratchDirectory, scratchFile } from "../support/files.js";

/** Runs in this process, which is many times faster. */
async function plan(line: string, ...more: string[]) {
  const args = line
    .split(" ")
    .map((word) =>
      /^[\w/]+\.(txt|csv)$/.test(word) ? `${ROOT}examples/planning/${word.split("/").at(-1)}` : word,
    );
  const [log, error] = (["log", "error"] as const).map((name) =>
    vi.spyOn(console, name).mockImplementation(() => undefined),
  );
  const progress = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  const command = new Command().exitOverride().configureOutput({ writeErr: () => undefined });
  addPlanCommands(command);
  try {
    await command.parseAsync([...args, ...more], { from: "user" });
    return log.mock.calls.join("\n");
  } finally {
    for (const spy of [log, error, progress]) spy.mockRestore();
  }
}

const report = async (line: string, ...more: string[]) => JSON.parse(await plan(`${line} --json`, ...more));

async function emitted(line: string, base?: string) {
  const file = join(scratchDirectory(), "out.yaml");
  await plan(line, "--emit", file, ...(base === undefined ? [] : ["--base", scratchFile(base)]));
  return { text: readFileSync(file, "utf8"), config: canonicalForm(loadConfig(file)) };
}

const shown = [
  ...readFileSync(`${ROOT}docs/planning.md`, "utf8").matchAll(
    /^\$ xtr plan (?!routes)(.*(?:\.txt|\.csv).*)\n([^`$]*)/gm,
  ),
];

test("the manual's examples print what it shows, and draw a chart", async () => {
  expect(shown.length).toBeGreaterThanOrEqual(6);
  for (const [, line, output] of shown) {
    const svg = scratchFile("");
    const text = await plan(line, "--svg", svg);
    for (const part of output.split("…")) expect(text, line).toContain(part.trim());
    expect(readFileSync(svg, "utf8"), line).toMatch(/^<svg[^]*height="15"/);
  }
});

test("a stopped search is marked in the JSON", async () => {
  expect(await report("diversity ases.txt --from AS64510 --to 64511")).toMatchObject({
    valleyFreePaths: 5,
    complete: true,
    notes: [],
  });
  for (const line of ["diversity ases.txt --from 64510", "multipath ases.txt --from 64510"])
    expect(await report(`${line} --limit 3`)).toMatchObject({
      complete: false,
      notes: [expect.stringContaining("--limit 3")],
    });
});

test("a stopped search gives no verdict on convergence", async () => {
  const { destinations } = await report("multipath ases.txt --preferences preferences.txt --limit 400");
  expect(destinations).toMatchObject([{ bgp: { converges: null }, idrd: { converges: null } }]);
});

test("a table is played before the updates, whichever is named first", async () => {
  const table = scratchFile(
    Buffer.concat([PEER_INDEX, rib(2, "10.1.0.0/16", [entry(0, basics()), entry(1, basics())])]),
  );
  const { policies, ...counts } = await report("routes", scratchFile(announce(basics())), table);
  expect([counts, policies[0].plain]).toMatchObject([
    { tableRoutes: 2, updates: 1 },
    { routesPerPrefix: 2, churn: 0 },
  ]);
});

test("an auction's paths go to its winners, and replace only the routes on sale", async () => {
  const base = `# mine\nlocators: 203.0.113.1\npaths:\n- { id: 8388609, from: 10.0.0.1, swap: 10.0.0.2 }\n- { id: 7, from: 10.0.0.1, swap: 10.0.0.2 }`;
  const { text, config } = await emitted("auction bids.csv --routes routes.csv", base);
  expect(text).toContain("# mine");
  expect(config.paths).toMatchObject([
    { id: 7 },
    { id: 0x800001, from: ["192.0.2.64/26"], deliver: { via: ["198.18.1.2"] } },
    {
      id: 0x800002,
      from: ["192.0.2.10/32", "192.0.2.64/26"],
      swap: { address: "198.51.100.10", "path-id": 0x800009 },
    },
  ]);
});

test("first hops become priorities, and those that could loop are left out", async () => {
  const locators = scratchFile("64501 192.0.2.1\n64505 192.0.2.5 0x800005\n64510 192.0.2.10");
  const prefixes = scratchFile("10.10.0.0/16\t64510");
  const { config } = await emitted(
    `multipath ases.txt --from 64504 --locators ${locators} --prefixes ${prefixes}`,
  );
  expect(config.mappings).toMatchObject([
    {
      prefix: "10.10.0.0/16",
      locators: [
        { address: "192.0.2.10", priority: 1 },
        { "path-id": 0x800005, priority: 2 },
      ],
    },
  ]);
});

test("settings are written into a skeleton or the user's file, unless that would not be valid", async () => {
  expect((await emitted("cache flows.csv --idle-timeout 5m")).config["map-cache"]).toMatchObject({
    "idle-timeout": "5m",
  });
  expect((await emitted("provider demands.csv --egresses egresses.csv")).config.coop.optimum).toMatch(/^5\d/);
  const own = "locators: 192.0.2.1\neids: 10.1.0.0/24\nmap-cache: { idle-timeout: 1h }";
  expect((await emitted("cache flows.csv", own)).config["map-cache"]).toMatchObject({ "idle-timeout": "1h" });
  const line = "thresholds network.csv --from hq --exits exit-1,exit-2 --runs 2";
  expect((await emitted(line)).config["route-control"]).toMatchObject({
    egress: "equilibrium",
    tolerance: `${(await report(line)).threshold}ms`,
  });
  await expect(
    emitted(line, "locators: 192.0.2.1\neids: 10.1.0.0/24\nroute-control: sociable"),
  ).rejects.toThrow(/not written[^]*without peers/);
});

test.each([
  ["diversity ases.txt --from 1", "AS1 is not in the graph"],
  ["diversity ases.txt --from 64510 --to 64511 --sample 5", "cannot be used with"],
  ["auction bids.csv --emit x", "--emit needs --routes"],
  ["cache flows.csv --base x", "--base needs --emit"],
  ["cache flows.csv --eids 10.1.0.0/24", "needs a column named source"],
  ["thresholds --from hq", "go together"],
  ["provider bids.csv", "bids.csv:"],
])("%s is refused", async (line, message) => {
  await expect(plan(line)).rejects.toThrow(message);
});
