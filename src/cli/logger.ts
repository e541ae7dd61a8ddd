import type { Writable } from "node:stream";
import { pino, type DestinationStream } from "pino";
import { printable } from "../base/format.js";
import type { Log } from "../base/log.js";

/** What may wait for a reader that has stalled. */
const MAX_BACKLOG_BYTES = 1 << 20;

/** Logs to standard error: readable on a terminal, JSON lines otherwise. */
export class Logger {
  readonly log: Log;
  private held: string[] | undefined = [];
  private heldBytes = 0;
  private dropped = 0;

  /** Lines are held until `release`, so that a failed start prints nothing but its cause. */
  constructor(
    name: string,
    level: string,
    private readonly output: Writable & { isTTY?: boolean } = process.stderr,
  ) {
    const destination: DestinationStream = { write: (line) => this.take(line) };
    const formatters = { level: (label: string) => ({ level: label }) };
    this.log = pino(
      { level, base: { name }, timestamp: pino.stdTimeFunctions.isoTime, formatters },
      destination,
    );
    // The router outlives whatever reads its log.
    output.on("error", () => undefined);
    output.on("drain", () => this.confess());
  }

  release(): void {
    if (this.output.isTTY) stopBlocking(this.output);
    for (const line of this.held ?? []) this.write(line);
    this.held = undefined;
    if (!this.output.writableNeedDrain) this.confess();
  }

  private take(line: string): void {
    if ((this.held ? this.heldBytes : this.output.writableLength) >= MAX_BACKLOG_BYTES) {
      this.dropped++;
    } else if (this.held) {
      this.held.push(line);
      this.heldBytes += line.length;
    } else {
      this.write(line);
    }
  }

  private write(line: string): void {
    this.output.write(this.output.isTTY ? readable(line) : line);
  }

  private confess(): void {
    const { dropped } = this;
    this.dropped = 0;
    if (dropped > 0) this.log.error({ dropped }, "log lines were dropped, as they were not read in time");
  }
}

/** Node blocks on a terminal, so Ctrl-S or a hung ssh would stop the control thread. It has no public switch. */
function stopBlocking(terminal: Writable): void {
  (terminal as { _handle?: { setBlocking?: (blocks: boolean) => void } })._handle?.setBlocking?.(false);
}

function readable(line: string): string {
  const { time, level, msg, ...fields } = JSON.parse(line) as Record<string, unknown>;
  const details = Object.entries(fields)
    .filter(([key]) => key !== "name")
    .map(([key, value]) => `  ${key}=${JSON.stringify(value).replace(/^"([\w.:/=-]+)"$/, "$1")}`);
  const clock = new Date(String(time)).toTimeString().slice(0, 8);
  return `${printable(`${clock} ${String(level).padEnd(5)} ${String(msg)}${details.join("")}`)}\n`;
}
