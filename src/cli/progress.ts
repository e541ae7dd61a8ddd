import { printable } from "../base/format.js";

const CLEAR_LINE = "\r\x1b[K";

/** Says on standard error how far long work has come: in one line on a terminal, and in a line each elsewhere. */
export function showProgress(text: string): void {
  const { stderr } = process;
  const line = printable(text);
  stderr.write(stderr.isTTY ? CLEAR_LINE + line.slice(0, (stderr.columns || 80) - 1) : `${line}\n`);
}

export function endProgress(): void {
  if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
}

/** For work that may be brief, and reports often: it is silent for the first second, and sparing afterwards. */
export function occasionalProgress(): (text: string) => void {
  let dueMs = performance.now() + 1000;
  return (text) => {
    if (performance.now() < dueMs) return;
    dueMs = performance.now() + (process.stderr.isTTY ? 200 : 5000);
    showProgress(text);
  };
}
