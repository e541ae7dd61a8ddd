import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { finish, finishInSlices } from "../../src/base/slices.js";
import { loadConfig } from "../../src/config/config.js";
import { writeMappings } from "../../src/router/static-entries.js";
import { scratchFile } from "../support/files.js";
import { Harness } from "../support/forwarder-harness.js";

/** Some differ only in length or in family. */
const PREFIXES = [
  "0.0.0.0/0",
  "::/0",
  "10.0.0.0/8",
  "10.0.0.0/9",
  "a00::/8",
  "10.2.0.7/32",
  "2001:db8::1/128",
  "2001:db8::2/128",
];
const table = fc.dictionary(fc.constantFrom(...PREFIXES), fc.constantFrom("198.51.100.1", "198.51.100.2"));

function loader() {
  const file = scratchFile("");
  return (lines: object, own: object = {}) => {
    const mappings = Object.entries(own).map(([prefix, locators]) => ({ prefix, locators }));
    writeFileSync(
      file,
      JSON.stringify({ locators: "192.0.2.10", eids: "10.1.0.0/24", mappings, "mappings-file": "list" }),
    );
    writeFileSync(
      join(dirname(file), "list"),
      Object.entries(lines)
        .map((line) => line.join(" "))
        .join("\n"),
    );
    return loadConfig(file);
  };
}

test("after any series of reloads, the map-cache has the list's lines, overridden by `mappings`", () => {
  const load = loader();
  const { caches } = new Harness(["192.0.2.10"]);
  let before;
  fc.assert(
    fc.property(table, table, (lines, own) => {
      const after = load(lines, own);
      finish(writeMappings(caches, before, after));
      before = after;
      const held = caches
        .get(0)
        .list()
        .map(({ prefix, set }) => [String(prefix), String(set.locators[0].address)]);
      expect(Object.fromEntries(held)).toEqual({ ...lines, ...own });
    }),
  );
});

test("a reload writes only the lines that changed", () => {
  const load = loader();
  const { caches } = new Harness(["192.0.2.10"]);
  const before = load({ "10.2.0.0/24": "198.51.100.1", "10.3.0.0/24": "198.51.100.1" });
  const after = load({ "10.3.0.0/24": "198.51.100.2", "10.2.0.0/24": "198.51.100.1" });
  const written = [];
  finish(writeMappings(caches, before, after, ({ prefix }) => written.push(String(prefix))));
  expect(written).toEqual(["10.3.0.0/24"]);
});

test("work in slices lets other events in once its time is up, and not before", async () => {
  let nowMs = 0;
  const clock = vi.spyOn(performance, "now").mockImplementation(() => nowMs);
  const stepsBeforeEvent = async (msPerStep: number) => {
    let steps = 0;
    const event = new Promise((resolve) => setImmediate(() => resolve(steps)));
    await finishInSlices(
      (function* () {
        for (; steps < 10_000; steps++, nowMs += msPerStep) yield;
      })(),
    );
    return event;
  };
  const [quick, slow] = [await stepsBeforeEvent(0), await stepsBeforeEvent(0.01)];
  clock.mockRestore();
  expect(quick).toBe(10_000);
  expect(slow).toBeLessThan(1000);
});
