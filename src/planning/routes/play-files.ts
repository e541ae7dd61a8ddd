import { readMrtFile } from "../../mrt/mrt-file.js";
import type { Prefix } from "../../net/prefix.js";
import type { Progress } from "../effort.js";
import type { Replay } from "./replay.js";

export interface Playing {
  /** Only one prefix in this many is followed. */
  readonly oneIn: number;
  readonly seed: number;
  /** It stops when it holds more routes than this. */
  readonly maxRoutes: number;
  readonly progress: Progress;
}

/** Tables first, and then updates by their time, in whatever order the files are given. */
export async function playFiles(
  files: readonly string[],
  replay: Replay,
  { oneIn, seed, maxRoutes, progress }: Playing,
): Promise<{ damaged: number; complete: boolean }> {
  const starts = new Map<string, number>();
  for (const file of files)
    starts.set(file, files.length === 1 || file === "-" ? Infinity : await startOf(file));
  let damaged = 0;
  for (const [file] of [...starts].sort(([, a], [, b]) => a - b || 0)) {
    for await (const events of readMrtFile(file)) {
      for (const event of events) {
        if (event.type === "damage") damaged++;
        else if (event.type === "state") replay.play(event);
        else if (event.type !== "skipped" && hashOf(event.prefix, seed) % oneIn === 0) replay.play(event);
      }
      progress(`${file}: ${replay.counts.tableRoutes} routes and ${replay.counts.updates} updates so far`);
      if (replay.routeCount > maxRoutes) return { damaged, complete: false };
    }
  }
  return { damaged, complete: true };
}

async function startOf(file: string): Promise<number> {
  for await (const events of readMrtFile(file))
    for (const event of events)
      if ("time" in event) return "source" in event && event.source === "table" ? -1 : event.time;
  return Infinity;
}

function hashOf({ address, length }: Prefix, seed: number): number {
  const mix = (hash: number, word: number): number =>
    Math.imul(hash ^ word ^ ((hash ^ word) >>> 15), 0x9e3779b1);
  return mix([length, ...address.words].reduce(mix, seed), 0) >>> 8;
}
