/** TABLE_DUMP (RFC 6396 §4.2): one route a record, with two-byte AS numbers. */
import { Prefix } from "../net/prefix.js";
import { readRibAttributes } from "./attributes.js";
import type { MrtEvent } from "./events.js";
import { AFI_FAMILIES, expectEnd, readAddress, readPrefixLength } from "./fields.js";
import { skipped, type MrtRecord } from "./record.js";

export function tableDumpEvent(record: MrtRecord): MrtEvent {
  const { message, timestamp: time } = record;
  const family = AFI_FAMILIES.get(record.subtype);
  if (!family) return skipped(record);
  message.skip(4); // View Number, Sequence Number
  const prefix = new Prefix(readAddress(message, family), readPrefixLength(message, family));
  message.skip(5); // Status, Originated Time
  const peer = { address: readAddress(message, family), as: message.u16(), routerId: undefined };
  const attributes = readRibAttributes(message.part(message.u16()), family, 2);
  expectEnd(message, "a TABLE_DUMP");
  return { type: "route", time, peer, source: "table", prefix, addPathId: 0, attributes };
}
