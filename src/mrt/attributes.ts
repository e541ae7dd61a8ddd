/** BGP path attributes (RFC 4271 §4.3), with those for other families (RFC 4760). */
import type { Address, Family } from "../net/address.js";
import type { Reader } from "../wire/reader.js";
import { mergeAs4Path, readAsPath } from "./as-path.js";
import type { MrtAttributes } from "./events.js";
import { expectEnd, malformed, readAddress, readToEnd, type AsBytes } from "./fields.js";

export const enum Attribute {
  Origin = 1,
  AsPath = 2,
  NextHop = 3,
  MultiExitDisc = 4,
  LocalPref = 5,
  Aggregator = 7,
  Communities = 8,
  MpReachNlri = 14,
  MpUnreachNlri = 15,
  As4Path = 17,
  As4Aggregator = 18,
}

/** By type code. Each value can be read once. */
export type AttributeValues = ReadonlyMap<number, Reader>;

const EXTENDED_LENGTH = 0x10;
const AS_TRANS = 23456;
const ORIGINS = ["igp", "egp", "incomplete"] as const;

export function splitAttributes(reader: Reader): AttributeValues {
  const values = new Map<number, Reader>();
  while (reader.remaining > 0) {
    const [flags, type] = [reader.u8(), reader.u8()];
    const value = reader.part(flags & EXTENDED_LENGTH ? reader.u16() : reader.u8());
    // The first of a type counts, but to drop a second list of prefixes would lose routes unseen.
    if (!values.has(type)) values.set(type, value);
    else if (type === Attribute.MpReachNlri || type === Attribute.MpUnreachNlri)
      throw malformed(value, `a second attribute of type ${type}`);
  }
  return values;
}

/** The next hop is that of NEXT_HOP: callers know which prefixes take that of MP_REACH_NLRI instead. */
export function readAttributes(values: AttributeValues, asBytes: AsBytes): MrtAttributes {
  const read = <T>(type: Attribute, readValue: (value: Reader) => T): T | undefined => {
    const value = values.get(type);
    if (!value) return undefined;
    const result = readValue(value);
    expectEnd(value, `the attribute of type ${type}`);
    return result;
  };
  const { asPath = [], confederationPath = [] } =
    read(Attribute.AsPath, (value) => readAsPath(value, asBytes)) ?? {};
  const as4Path = asBytes === 2 && !hasOldAggregator(values) && values.get(Attribute.As4Path);
  return {
    asPath: as4Path ? mergeAs4Path(asPath, as4Path) : asPath,
    confederationPath,
    nextHop: read(Attribute.NextHop, (value) => readAddress(value, 4)),
    localPreference: read(Attribute.LocalPref, readWord),
    origin: read(Attribute.Origin, readOrigin),
    med: read(Attribute.MultiExitDisc, readWord),
    communities: read(Attribute.Communities, (value) => readToEnd(value, readWord)) ?? [],
  };
}

/** The attributes of a route in a table, whose prefix is given outside them. */
export function readRibAttributes(reader: Reader, family: Family, asBytes: AsBytes): MrtAttributes {
  const values = splitAttributes(reader);
  const attributes = readAttributes(values, asBytes);
  const reach = values.get(Attribute.MpReachNlri);
  if (!reach) return family === 4 ? attributes : { ...attributes, nextHop: undefined };
  // RFC 6396 §4.3.4 keeps only the next hop and its length, but many collectors write the whole
  // attribute. That starts with the high byte of an AFI: a zero, which cannot be the length of the rest.
  const abbreviated = reach.buffer[reach.offset] === reach.remaining - 1;
  if (!abbreviated) reach.skip(3);
  return { ...attributes, nextHop: readMpNextHop(reach) };
}

/** From the length field on. Of 32 bytes, the last 16 are a link-local address. */
export function readMpNextHop(reader: Reader): Address | undefined {
  const field = reader.part(reader.u8());
  const length = field.remaining;
  if (length === 0) return undefined;
  if (![4, 16, 32].includes(length)) throw malformed(field, `a next hop of ${length} bytes`);
  return readAddress(field, length === 4 ? 4 : 6);
}

/** A two-byte speaker that aggregated again has left AS4_PATH out of date (RFC 6793 §4.2.3). */
function hasOldAggregator(values: AttributeValues): boolean {
  const aggregator = values.get(Attribute.Aggregator);
  return values.has(Attribute.As4Aggregator) && aggregator?.remaining === 6 && aggregator.u16() !== AS_TRANS;
}

function readOrigin(value: Reader): MrtAttributes["origin"] {
  const code = value.u8();
  if (code >= ORIGINS.length) throw malformed(value, `an ORIGIN of ${code}`);
  return ORIGINS[code];
}

function readWord(value: Reader): number {
  return value.u32();
}
