import { readFileSync } from "node:fs";
import { UserError } from "../base/errors.js";

const CAPABILITY_BITS = { CAP_NET_ADMIN: 12n, CAP_SYS_ADMIN: 21n };

/** @param purpose Completes "… is needed to". */
export function requireCapability(name: keyof typeof CAPABILITY_BITS, purpose: string): void {
  const effective = /^CapEff:\s*(\w+)/m.exec(readFileSync("/proc/self/status", "utf8"))?.[1] ?? "0";
  if (((BigInt(`0x${effective}`) >> CAPABILITY_BITS[name]) & 1n) === 0n) {
    throw new UserError(`${name} is needed to ${purpose}; run as root (sudo), or grant that capability`);
  }
}
