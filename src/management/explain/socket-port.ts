import { readFileSync, readlinkSync } from "node:fs";
import type { Family } from "../../net/address.js";

/** The port of one of this process's UDP sockets. It cannot be reckoned, as ports in use were passed over. */
export function portOf(fd: number, family: Family): number | null {
  const INODE_COLUMN = 9;
  try {
    const inode = /\d+/.exec(readlinkSync(`/proc/self/fd/${fd}`))?.[0];
    const row = readFileSync(`/proc/self/net/udp${family === 6 ? "6" : ""}`, "utf8")
      .split("\n")
      .map((line) => line.trim().split(/\s+/))
      .find((columns) => columns[INODE_COLUMN] === inode);
    return row ? parseInt(row[1].split(":")[1], 16) : null;
  } catch {
    // A hardened service may see little of /proc.
    return null;
  }
}
