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
