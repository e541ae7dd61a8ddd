import { expect, test } from "vitest";
import { ROOT, run, xtr } from "../support/commands.js";

test("bash completes commands, options, choices and files", async () => {
  const offers = {
    "xtr do": "doctor",
    "xtr cache ": "add remove clear",
    "xtr show pa": "paths path-ids",
    "xtr show --name lab ma": "map-cache",
    "xtr show --watch --j": "--json",
    "xtr show paths ": "",
    "xtr run --log-level ": "debug info warn error",
    "xtr run --log-level = w": "warn",
    "xtr check package.j": "package.json",
    "xtr lab link wire re": "restore",
    "xtr explain --ds": "--dscp",
  };
  const trials = Object.keys(offers).map((line) => {
    const words = line.split(" ");
    return `COMP_WORDS=('${words.join("' '")}'); COMP_CWORD=${words.length - 1}; _xtr; echo "\${COMPREPLY[*]}"`;
  });
  const script = [(await xtr("completion", "bash")).stdout, ...trials].join("\n");
  expect(await run(["bash", "-c", script], { cwd: ROOT })).toEqual({
    status: 0,
    stdout: `${Object.values(offers).join("\n")}\n`,
    stderr: "",
  });
});
