import { appendFileSync, readFileSync, rmSync } from "node:fs";
import { afterEach, expect, test, vi } from "vitest";
import { NonceFile } from "../../src/host/nonce-file.js";
import { scratchFile } from "../support/files.js";

const log = { debug() {}, info() {}, warn() {}, error: () => expect.fail("it could not write") };
const open = (file: string) => new NonceFile(file, log);
afterEach(() => vi.useRealTimers());

test("a version 1 file opens whole", () => {
  const store = open(
    scratchFile(
      '{"version":1}\n["xtr \\"ä\\" 1","5"]\n["own","9999999999999999999"]\n["xtr \\"ä\\" 1","18446744073709551615"]\n',
    ),
  );
  expect([store.get('xtr "ä" 1'), store.increasing()]).toEqual([2n ** 64n - 1n, 9999999999999999999n]);
});

test("what was set is there without a close, whatever a crash left at the end", () => {
  const file = scratchFile("");
  open(file).set("a", 7n);
  appendFileSync(file, '["b","1');
  open(file).set("c", 8n);
  const store = open(file);
  expect(["a", "b", "c"].map((name) => store.get(name))).toEqual([7n, undefined, 8n]);
});

test("our nonces increase when the clock is set back, and when the file is lost", () => {
  vi.useFakeTimers({ now: 2e12 });
  const file = scratchFile("");
  const first = open(file).increasing();
  vi.setSystemTime(1e12);
  const second = open(file).increasing();
  rmSync(file);
  vi.setSystemTime(2e12 + 1000);
  expect([second > first, open(file).increasing() > second]).toEqual([true, true]);
});

test("the file does not grow for ever", () => {
  const file = scratchFile("");
  const store = open(file);
  for (let nonce = 0n; nonce < 25_000n; nonce++) store.set("a", nonce);
  expect(readFileSync(file, "utf8").split("\n").length).toBeLessThan(10_100);
  expect(open(file).get("a")).toBe(24_999n);
});

test("a file of a later version is refused and left alone", () => {
  const file = scratchFile('{"version":2}\n');
  expect(() => open(file)).toThrow(/not a version 1 nonce file/);
  expect(readFileSync(file, "utf8")).toBe('{"version":2}\n');
});
