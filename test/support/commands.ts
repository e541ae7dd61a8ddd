import { spawn, type ChildProcess, type SpawnOptions } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const XTR = [process.execPath, `${ROOT}bin/xtr.js`];

export async function outcome(child: ChildProcess) {
  const [stdout, stderr, [status]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, "exit"),
  ]);
  return { status, stdout, stderr };
}

export function run(command: string[], options: SpawnOptions = {}) {
  return outcome(spawn(command[0], command.slice(1), options));
}

export function xtr(...args: string[]) {
  return run([...XTR, ...args]);
}
