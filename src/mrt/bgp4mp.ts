/** BGP4MP and BGP4MP_ET (RFC 6396 §4.4 and §4.5, RFC 8050 §3). */
import type { Reader } from "../wire/reader.js";
import type { MrtEvent, MrtPeer } from "./events.js";
import { AFI_FAMILIES, expectEnd, malformed, readAddress, readAs, type AsBytes } from "./fields.js";
import { skipped, type MrtRecord } from "./record.js";
import { readUpdate, type Encoding } from "./update.js";

const enum Subtype {
  StateChange = 0,
  Message = 1,
  MessageAs4 = 4,
  StateChangeAs4 = 5,
  MessageAddPath = 8,
  MessageAs4AddPath = 9,
}

/** The LOCAL subtypes are absent: they hold what the collector sent, which is no route of the peer's. */
const ENCODINGS = new Map<number, Encoding>([
  [Subtype.StateChange, { asBytes: 2, addPath: false }],
  [Subtype.StateChangeAs4, { asBytes: 4, addPath: false }],
  [Subtype.Message, { asBytes: 2, addPath: false }],
  [Subtype.MessageAs4, { asBytes: 4, addPath: false }],
  [Subtype.MessageAddPath, { asBytes: 2, addPath: true }],
  [Subtype.MessageAs4AddPath, { asBytes: 4, addPath: true }],
]);

const ESTABLISHED = 6;
const MARKER_BYTES = 16;
const UPDATE = 2;

export function* bgp4mpEvents(record: MrtRecord, extendedTimestamp: boolean): Generator<MrtEvent> {
  const { message, subtype } = record;
  const encoding = ENCODINGS.get(subtype);
  if (!encoding) {
    yield skipped(record);
    return;
  }
  const time = record.timestamp + (extendedTimestamp ? message.u32() / 1e6 : 0);
  const peer = readPeer(message, encoding.asBytes);

  if (subtype === Subtype.StateChange || subtype === Subtype.StateChangeAs4) {
    const [oldState, newState] = [message.u16(), message.u16()];
    expectEnd(message, "a STATE_CHANGE");
    yield { type: "state", time, peer, established: newState === ESTABLISHED, oldState, newState };
  } else if (readMessageType(message) === UPDATE) {
    const { withdrawn, announced, otherFamily } = readUpdate(message, encoding);
    // Withdrawals go first, so that a prefix in both lists ends up announced.
    for (const nlri of withdrawn) yield { type: "withdrawal", time, peer, ...nlri };
    for (const route of announced) yield { type: "route", time, peer, source: "update", ...route };
    if (otherFamily) yield skipped(record, `prefixes of ${otherFamily}`);
  }
}

function readPeer(reader: Reader, asBytes: AsBytes): MrtPeer {
  const as = readAs(reader, asBytes);
  reader.skip(asBytes + 2); // Local AS Number, Interface Index
  const afi = reader.u16();
  const family = AFI_FAMILIES.get(afi);
  if (!family) throw malformed(reader, `a peer of address family ${afi}`);
  const address = readAddress(reader, family);
  reader.skip(address.bits / 8); // Local IP Address
  return { address, as, routerId: undefined };
}

/** Reads the header of a BGP message (RFC 4271 §4.1). */
function readMessageType(reader: Reader): number {
  const available = reader.remaining;
  reader.skip(MARKER_BYTES);
  const length = reader.u16();
  if (length !== available) throw malformed(reader, `a BGP message of ${available} bytes claims ${length}`);
  return reader.u8();
}
