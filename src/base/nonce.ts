import { randomBytes } from "node:crypto";

/** 64 bits that no one can foresee. */
export function randomNonce(): bigint {
  return randomBytes(8).readBigUInt64BE();
}
