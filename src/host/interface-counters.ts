import { readFileSync } from "node:fs";

/** After the name come eight figures of what was received. */
const SENT_BYTES = 8;

/** By interface. Unlike /sys, this file follows the process's network namespace. */
export function readSentBytes(): Map<string, number> {
  const lines = readFileSync("/proc/self/net/dev", "latin1").matchAll(/^ *(\S+):(.*)$/gm);
  return new Map(
    Array.from(lines, ([, name, figures]) => [name, Number(figures.trim().split(/ +/)[SENT_BYTES])]),
  );
}
