import { TokenBuckets } from "./token-buckets.js";

export type LogFields = Record<string, unknown>;

/** What the router's parts need of a logger. */
export interface Log {
  debug(fields: LogFields, message: string): void;
  info(fields: LogFields, message: string): void;
  warn(fields: LogFields, message: string): void;
  error(fields: LogFields, message: string): void;
}

const ignore = (): void => undefined;
export const SILENT: Log = { debug: ignore, info: ignore, warn: ignore, error: ignore };

/** Lets each kind of message through ten times at once and then once a second, as others can cause them. */
export function throttled(log: Log, nowMs = (): number => performance.now()): Log {
  const buckets = new TokenBuckets(1, 10);
  const suppressed = new Map<string, number>();
  const limit = (level: keyof Log) => (fields: LogFields, message: string) => {
    const count = suppressed.get(message);
    if (buckets.admit(message, nowMs())) {
      log[level]({ ...fields, suppressed: count }, message);
      suppressed.delete(message);
    } else {
      suppressed.set(message, (count ?? 0) + 1);
    }
  };
  return { debug: limit("debug"), info: limit("info"), warn: limit("warn"), error: limit("error") };
}
