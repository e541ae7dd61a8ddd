import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.js";
import { loadTopology } from "../../src/lab/topology.js";
import { ROOT } from "../support/commands.js";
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
  ...filesIn("netns-scripts", ".yaml").map((file) => [file, read(file)]),
];

test.each(examples)("example %#, in %s, is valid", (_, text) => {
  const load = /^nodes:/m.test(text) ? loadTopology : loadConfig;
  expect(() => load(scratchFile(text))).not.toThrow();
});
