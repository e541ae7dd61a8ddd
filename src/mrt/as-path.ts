/** AS_PATH (RFC 4271 §4.3), its confederation segments (RFC 5065) and AS4_PATH (RFC 6793). */
import { DecodeError } from "../wire/errors.js";
import type { Reader } from "../wire/reader.js";
import type { AsPath } from "./events.js";
import { malformed, readAs, type AsBytes } from "./fields.js";

const enum Segment {
  AsSet = 1,
  AsSequence = 2,
  AsConfedSequence = 3,
  AsConfedSet = 4,
}

export function readAsPath(reader: Reader, asBytes: AsBytes): { asPath: AsPath; confederationPath: AsPath } {
  const asPath: AsPath[number][] = [];
  const confederationPath: AsPath[number][] = [];
  while (reader.remaining > 0) {
    const [type, count] = [reader.u8(), reader.u8()];
    if (count === 0) throw malformed(reader, "an empty AS_PATH segment");
    const members = reader.repeat(count, () => readAs(reader, asBytes));
    if (type === Segment.AsSequence) asPath.push(...members);
    else if (type === Segment.AsSet) asPath.push(members);
    else if (type === Segment.AsConfedSequence) confederationPath.push(...members);
    else if (type === Segment.AsConfedSet) confederationPath.push(members);
    else throw malformed(reader, `an AS_PATH segment of type ${type}`);
  }
  return { asPath, confederationPath };
}

/** Two-byte speakers prepend to AS_PATH alone, so AS4_PATH replaces only its tail (RFC 6793 §4.2.3). */
export function mergeAs4Path(asPath: AsPath, as4Path: Reader): AsPath {
  try {
    const tail = readAsPath(as4Path, 4).asPath;
    return tail.length > asPath.length ? asPath : [...asPath.slice(0, asPath.length - tail.length), ...tail];
  } catch (error) {
    // The route outlives a malformed AS4_PATH (§6).
    if (error instanceof DecodeError) return asPath;
    throw error;
  }
}
