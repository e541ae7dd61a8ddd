import { createHash } from "node:crypto";
import type { Address } from "../net/address.js";
import type { XtrIdentity } from "../wire/registration.js";

/**
 * "xtr" and a version. An xTR-ID that starts so promises that its Register nonces increase, and that it
 * understands a refusal in a Map-Notify. No flag in the protocol says either.
 */
const MARK = "78747201";

/** The same at every start, and different for each router. */
export function defaultXtrId(name: string, locators: readonly Address[]): string {
  const hash = createHash("sha256").update([name, ...locators.map(String).sort()].join("\n"));
  return MARK + hash.digest("hex").slice(0, 24);
}

export function isOurKind(identity: XtrIdentity | null): boolean {
  return identity?.xtrId.startsWith(MARK) ?? false;
}

/** How our Map-Server tells our xTR why it refused a prefix: the action of a record without locators. */
export const REFUSAL_ACTIONS = {
  "prefix-not-allowed": "drop-policy-denied",
  "wrong-instance": "no-action",
  "stale-version": "send-map-request",
} as const;
