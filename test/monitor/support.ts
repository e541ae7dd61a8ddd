import { spawn } from "node:child_process";
import { expect } from "vitest";
import { outcome } from "../support/commands.js";

export const HOSTILE_NAME = String.raw`<img src=x onerror=alert(1)>"\n}`;

/** Has promtool judge a scrape, and returns its values by series. */
export async function checkedMetrics(text: string): Promise<Record<string, number>> {
  const promtool = spawn("promtool", ["check", "metrics"]);
  promtool.stdin.end(text);
  expect(await outcome(promtool)).toEqual({ status: 0, stdout: "", stderr: "" });
  const samples = Array.from(text.matchAll(/^([^#].*) (\S+)$/gm), ([, series, value]) => [series, +value]);
  const values = Object.fromEntries(samples);
  expect(Object.keys(values), "no series occurs twice").toHaveLength(samples.length);
  return values;
}
