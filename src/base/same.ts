import { Secret } from "./secret.js";

/**
 * Deep equality of settings. It sees inside keys, takes an absent value for an undefined one, passes over
 * functions, and compares whatever has a `digest` by that alone.
 */
export function isSame(a: unknown, b: unknown): boolean {
  if (a === b || (typeof a === "function" && typeof b === "function")) return true;
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return false;
  if (a instanceof Secret && b instanceof Secret) return a.reveal() === b.reveal();
  if ("digest" in a && "digest" in b) return a.digest === b.digest;
  if (Array.isArray(a) && Array.isArray(b))
    return a.length === b.length && a.every((item, i) => isSame(item, b[i]));
  const [left, right] = [new Map(Object.entries(a)), new Map(Object.entries(b))];
  return [...new Set([...left.keys(), ...right.keys()])].every((key) =>
    isSame(left.get(key), right.get(key)),
  );
}
