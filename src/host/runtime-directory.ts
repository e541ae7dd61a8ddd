/** Where running routers and labs keep their sockets and notes. */
import { lstatSync, mkdirSync, readdirSync, statSync } from "node:fs";
import { UserError } from "../base/errors.js";

const SYSTEM_DIRECTORY = "/run/xtr";

function userId(): number {
  return process.geteuid?.() ?? 0;
}

function userDirectory(): string {
  return `/tmp/xtr-${userId()}`;
}

/** The caller's own directory, created if need be: /run/xtr, or else /tmp/xtr-UID. */
export function runtimeDirectory(): string {
  return ownDirectory(SYSTEM_DIRECTORY, userDirectory());
}

/** The same, for what must outlive a reboot. */
export function defaultStateDirectory(): string {
  return process.env.STATE_DIRECTORY ?? ownDirectory("/var/lib/xtr", `/var/tmp/xtr-${userId()}`);
}

function ownDirectory(...choices: string[]): string {
  for (const directory of choices) {
    try {
      mkdirSync(directory, { mode: 0o700 });
    } catch {
      // It exists, or it cannot: the check below covers both.
    }
    const stats = lstatSync(directory, { throwIfNoEntry: false });
    if (stats?.isDirectory() && stats.uid === userId() && (stats.mode & 0o022) === 0) return directory;
  }
  throw new UserError(`neither ${choices.join(" nor ")} can be made a directory of this user's own`);
}

/** Every directory in which the caller may find a router. Root reaches those of all users. */
export function searchedDirectories(): string[] {
  if (userId() !== 0) return [SYSTEM_DIRECTORY, userDirectory()];
  const users = readdirSync("/tmp").filter((name) => /^xtr-\d+$/.test(name));
  return [SYSTEM_DIRECTORY, ...users.map((name) => `/tmp/${name}`)];
}

/** Identifies a network namespace for as long as it exists. */
export function namespaceId(path = "/proc/self/ns/net"): number {
  return statSync(path).ino;
}
