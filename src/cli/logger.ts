import { pino, type DestinationStream } from "pino";
import type { Log } from "../base/log.js";

/** Logs to standard error: readable on a terminal, JSON lines otherwise. */
export class Logger {
  readonly log: Log;
  private held: string[] | undefined = [];

  /** Lines are held until `release`, so that a failed start prints nothing but its cause. */
  constructor(name: string, level: string) {
    const destination: DestinationStream = {
      write: (line) => (this.held ? this.held.push(line) : write(line)),
    };
    const formatters = { level: (label: string) => ({ level: label }) };
    this.log = pino(
      { level, base: { name }, timestamp: pino.stdTimeFunctions.isoTime, formatters },
      destination,
    );
    // The router outlives whatever reads its log.
    process.stderr.on("error", () => undefined);
  }

  release(): void {
    this.held?.forEach(write);
    this.held = undefined;
  }
}

function write(line: string): void {
  process.stderr.write(process.stderr.isTTY ? readable(line) : line);
}

function readable(line: string): string {
  const { time, level, msg, ...fields } = JSON.parse(line) as Record<string, unknown>;
  const details = Object.entries(fields)
    .filter(([key]) => key !== "name")
    .map(([key, value]) => `  ${key}=${JSON.stringify(value).replace(/^"([\w.:/=-]+)"$/, "$1")}`);
  const clock = new Date(String(time)).toTimeString().slice(0, 8);
  return `${clock} ${String(level).padEnd(5)} ${String(msg)}${details.join("")}\n`;
}
