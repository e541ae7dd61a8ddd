import { expect, test, vi } from "vitest";
import { printable, printJson, table } from "../../src/base/format.js";
import { frame } from "../../src/cli/watch.js";
import { xtr } from "../support/commands.js";

const HOSTILE = "a\x1b]0;title\x07\r\x7f\x9b2J\u202e\u2028b";
const ONLY_TEXT = /^[ -~\n]*$/;

test("control codes become visible, and other text stays", () => {
  expect(printable("Zürich 東京\x1b[0m")).toBe("Zürich 東京\\u001b[0m");
  expect(printable(HOSTILE)).toMatch(ONLY_TEXT);
});

test("a cell can neither begin a row nor shift a column", () => {
  expect(
    table([
      ["a\nb", "x"],
      ["c", "y"],
    ]),
  ).toBe("a\\u000ab  x\nc         y");
});

test("JSON is safe to look at, and keeps its meaning", () => {
  const log = vi.spyOn(console, "log").mockImplementation(() => undefined);
  printJson({ name: HOSTILE });
  const [text] = log.mock.calls[0];
  log.mockRestore();
  expect(text).toMatch(ONLY_TEXT);
  expect(JSON.parse(text)).toEqual({ name: HOSTILE });
});

test("an error repeats no control code", async () => {
  const { stderr } = await xtr("show", "--name", HOSTILE);
  expect(stderr).toContain("a\\u001b]0;title");
  expect(stderr).toMatch(ONLY_TEXT);
});

test("--watch appends, or redraws within the screen", () => {
  const view = { report: { name: HOSTILE }, text: () => `${HOSTILE}\n2\n3\n4` };
  const options = { title: "t", intervalMs: 1000, json: false };
  const time = new Date(0);
  expect(frame(view, time, options)).toMatch(ONLY_TEXT);
  const line = frame(view, time, { ...options, json: true }, { rows: 5, columns: 5 });
  expect(line).toMatch(/^[ -~]*\n$/);
  expect(JSON.parse(line)).toEqual({ time: time.toISOString(), name: HOSTILE });
  expect(frame(view, time, options, { rows: 5, columns: 16 }).split("\n").slice(2)).toEqual([
    "\x1b[Ka\\u001b]0;title\\",
    "\x1b[Kand 3 more lines",
    "\x1b[J",
  ]);
});
