/** Shows a report again and again. */
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { UserError } from "../base/errors.js";
import { printable, printableLines } from "../base/format.js";

const HOME = "\x1b[H";
const CLEAR_LINE = "\x1b[K";
const CLEAR_BELOW = "\x1b[J";

export interface View {
  readonly report: object;
  readonly text: () => string;
}

export interface WatchOptions {
  readonly title: string;
  readonly intervalMs: number;
  readonly json: boolean;
}

interface Screen {
  readonly rows: number;
  readonly columns: number;
}

export async function watch(look: () => Promise<View>, options: WatchOptions): Promise<never> {
  const { stdout } = process;
  // At once, even if the router is slow to answer. The terminal has no mode to be put back.
  process.once("SIGINT", () => process.exit(0));
  for (;;) {
    const view = await look().catch((error: unknown): View => {
      if (!(error instanceof UserError)) throw error;
      return { report: { error: error.message }, text: () => `${error.message}; still trying` };
    });
    // A serial line has no size.
    const screen = stdout.isTTY ? { rows: stdout.rows || 24, columns: stdout.columns || 80 } : undefined;
    if (!stdout.write(frame(view, new Date(), options, screen))) await once(stdout, "drain");
    await sleep(options.intervalMs);
  }
}

export function frame(view: View, time: Date, { title, json }: WatchOptions, screen?: Screen): string {
  if (json) return `${printable(JSON.stringify({ time, ...view.report }))}\n`;
  const text = printableLines(`${time.toTimeString().slice(0, 8)}  ${title}\n\n${view.text()}`);
  if (!screen) return `${text}\n\n`;

  // What wraps or scrolls would push the top off the screen.
  const lines = text.split("\n");
  const room = Math.max(screen.rows - 1, 2);
  if (lines.length > room) lines.splice(room - 1, Infinity, `and ${lines.length - room + 1} more lines`);
  return HOME + lines.map((line) => `${CLEAR_LINE}${line.slice(0, screen.columns)}\n`).join("") + CLEAR_BELOW;
}
