import { expect, test } from "vitest";
import { loadConfig, parseConfig } from "../../src/config/config.js";
import { scratchFile } from "../support/files.js";

const SITE = "locators: &own [192.0.2.10]\neids: 10.1.0.0/24\n";
const bomb = (item: (before: string) => string) =>
  Array.from(
    { length: 12 },
    (_, i) =>
      `k${i}: &k${i} ${
        i === 0
          ? "{ a: b }"
          : item(
              Array(9)
                .fill(`*k${i - 1}`)
                .join(", "),
            )
      }`,
  ).join("\n");

test.each([
  ["brackets", `name: ${"[".repeat(100_000)}`, "configuration:3: is nested more than 32 deep"],
  ["dashes", `name:\n${"- ".repeat(100_000)}`, "configuration:4: is nested more than 32 deep"],
  ["aliases", bomb((before) => `[${before}]`), "aliases stand for more than 1000000 values"],
  ["merges", bomb((before) => `{ <<: [${before}] }`), "aliases stand for more than 1000000 values"],
  ["a circle", "overlay: &a [*a]", "configuration:3: *a has no finished &a before it"],
])("a file of %s is refused with its line", (_, text, message) => {
  expect(() => parseConfig(SITE + text)).toThrow(message);
});

test("a file without end is refused", () => {
  expect(() => loadConfig("/dev/zero")).toThrow("/dev/zero: is larger than 64 MB");
});

test("one anchor may be used for many mappings", () => {
  const mappings = Array.from({ length: 250 }, (_, i) => `  - { prefix: 10.2.${i}.0/24, locators: *own }`);
  expect(parseConfig(`${SITE}mappings:\n${mappings.join("\n")}`).mappings).toHaveLength(250);
});

test("a Latin-1 comment leaves a UTF-8 value as it is", () => {
  const bytes = Buffer.concat([Buffer.from(`${SITE}name: Zoë # caf`), Buffer.from("é\n", "latin1")]);
  expect(loadConfig(scratchFile(bytes)).name).toBe("Zoë");
});
