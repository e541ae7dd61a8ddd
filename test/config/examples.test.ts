import { readdirSync, readFileSync } from "node:fs";
import Ajv from "ajv";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { loadConfig } from "../../src/config/config.js";
import { jsonSchema } from "../../src/config/json-schema.js";
import { loadTopology } from "../../src/lab/topology.js";
import { ROOT, run } from "../support/commands.js";
import { scratchFile } from "../support/files.js";

const filesIn = (folder: string, ending: string) =>
  readdirSync(ROOT + folder)
    .filter((name) => name.endsWith(ending))
    .map((name) => `${folder}/${name}`);
const read = (file: string) => readFileSync(ROOT + file, "utf8");
const examples = [
  ...["README.md", ...filesIn("docs", ".md")].flatMap((file) =>
    [...read(file).matchAll(/^```yaml\n([^]*?)^```/gm)].map(([, text]) => [file, text]),
  ),
  ...[...filesIn("netns-scripts", ".yaml"), ...filesIn("examples", ".yaml")].map((file) => [
    file,
    read(file),
  ]),
];

test.each(examples)("example %#, in %s, is valid", (_, text) => {
  const load = /^nodes:/m.test(text) ? loadTopology : loadConfig;
  expect(() => load(scratchFile(text))).not.toThrow();
});

test("the JSON Schema is current, takes every example, and finds a misspelt key", () => {
  const shipped = JSON.parse(read("examples/xtr.schema.json"));
  expect(shipped, "run: node scripts/write-schema.js").toEqual(jsonSchema());
  const isValid = new Ajv().compile(shipped);
  const configs = examples
    .map(([, text]) => parse(text))
    .flatMap((value) =>
      value.nodes ? Object.values(value.nodes).flatMap((node) => node?.xtr ?? []) : value,
    );
  expect(configs.length).toBeGreaterThan(20);
  expect(configs.filter((config) => !isValid(config))).toEqual([]);
  for (const wrong of [
    { eid: [] },
    { mappings: [{ prefix: "x", locators: [{ address: "x", wieght: 1 }] }] },
    { eids: { a: 1 } },
  ])
    expect(isValid(wrong)).toBe(false);
});

test("systemd finds no fault in the unit", async () => {
  expect(await run(["systemd-analyze", "verify", `${ROOT}examples/xtr.service`])).toEqual({
    status: 0,
    stdout: "",
    stderr: "",
  });
});
