/** Synchronous clean-ups that run however the process ends, short of SIGKILL. */
import { constants } from "node:os";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
const cleanUps = new Map<object, () => void>();

export function runAtExit(owner: object, cleanUp: () => void): void {
  if (cleanUps.size === 0) listen("on");
  cleanUps.set(owner, cleanUp);
}

export function cancelAtExit(owner: object): void {
  cleanUps.delete(owner);
  if (cleanUps.size === 0) listen("off");
}

function listen(change: "on" | "off"): void {
  process[change]("exit", runAll);
  for (const signal of SIGNALS) process[change](signal, exitOn);
}

function runAll(): void {
  for (const cleanUp of cleanUps.values()) cleanUp();
}

function exitOn(signal: NodeJS.Signals): void {
  process.exit(128 + constants.signals[signal]);
}
