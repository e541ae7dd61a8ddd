/**
 * Map-Request (RFC 9301 §5.2, RFC 9437 §4).
 *
 *     |Type=1 |A|M|P|S|p|s|R|I|  Reserved |L|D|   IRC   | Record Count  |
 *     Nonce, source EID, IRC + 1 ITR-RLOCs, the EID-prefixes, with M one mapping record, and with I an xTR-ID
 */
import { readAddress, writeAddress, type LispAddress } from "./address.js";
import { bitIf, firstWord, hasBit, MessageType } from "./first-word.js";
import type { Reader } from "./reader.js";
import { readRecord, writeRecord, type EidPrefix, type MappingRecord } from "./record.js";
import { writeIdentity, type XtrIdentity } from "./registration.js";
import { fitting, type Writer } from "./writer.js";

export interface MapRequest {
  readonly type: "map-request";
  readonly authoritative: boolean;
  readonly probe: boolean;
  /** It is a Solicit-Map-Request. */
  readonly smr: boolean;
  readonly pitr: boolean;
  readonly smrInvoked: boolean;
  readonly localXtr: boolean;
  readonly dontReply: boolean;
  readonly nonce: bigint;
  readonly sourceEid: LispAddress;
  /** Where the reply may go; 1 to 32. */
  readonly itrRlocs: readonly LispAddress[];
  readonly records: readonly RequestRecord[];
  /** The sender's own mapping, piggybacked. */
  readonly mapping: MappingRecord | null;
  readonly identity?: XtrIdentity | undefined;
}

export interface RequestRecord extends EidPrefix {
  /** N: the sender subscribes to it. */
  readonly notify?: boolean | undefined;
}

const NOTIFY = 0x80;
const XTR_ID_BYTES = 16;

const enum Bit {
  Authoritative = 4,
  MapData = 5,
  Probe = 6,
  Smr = 7,
  Pitr = 8,
  SmrInvoked = 9,
  Identity = 11,
  LocalXtr = 17,
  DontReply = 18,
}

export function readMapRequest(reader: Reader, word: number): MapRequest {
  const request: MapRequest = {
    type: "map-request",
    authoritative: hasBit(word, Bit.Authoritative),
    probe: hasBit(word, Bit.Probe),
    smr: hasBit(word, Bit.Smr),
    pitr: hasBit(word, Bit.Pitr),
    smrInvoked: hasBit(word, Bit.SmrInvoked),
    localXtr: hasBit(word, Bit.LocalXtr),
    dontReply: hasBit(word, Bit.DontReply),
    nonce: reader.u64(),
    sourceEid: readAddress(reader),
    itrRlocs: reader.repeat(((word >> 8) & 31) + 1, readAddress),
    records: reader.repeat(word & 255, readRequestRecord),
    mapping: hasBit(word, Bit.MapData) ? readRecord(reader) : null,
  };
  if (!hasBit(word, Bit.Identity)) return request;
  // lispers.net follows a draft that had no Site-ID.
  const hasSiteId = reader.remaining !== XTR_ID_BYTES;
  return { ...request, identity: { xtrId: reader.hex(XTR_ID_BYTES), siteId: hasSiteId ? reader.u64() : 0n } };
}

function readRequestRecord(reader: Reader): RequestRecord {
  const [flags, maskLength, eid] = [reader.u8(), reader.u8(), readAddress(reader)];
  return flags & NOTIFY ? { eid, maskLength, notify: true } : { eid, maskLength };
}

export function writeMapRequest(writer: Writer, request: MapRequest): void {
  const flags =
    bitIf(request.authoritative, Bit.Authoritative) |
    bitIf(request.mapping !== null, Bit.MapData) |
    bitIf(request.probe, Bit.Probe) |
    bitIf(request.smr, Bit.Smr) |
    bitIf(request.pitr, Bit.Pitr) |
    bitIf(request.smrInvoked, Bit.SmrInvoked) |
    bitIf(request.identity !== undefined, Bit.Identity) |
    bitIf(request.localXtr, Bit.LocalXtr) |
    bitIf(request.dontReply, Bit.DontReply);
  const irc = fitting(request.itrRlocs.length - 1, 5, "the ITR-RLOC count less one");
  const count = fitting(request.records.length, 8, "the record count");
  writer.u32(firstWord(MessageType.MapRequest, flags | (irc << 8) | count)).u64(request.nonce, "the nonce");
  for (const address of [request.sourceEid, ...request.itrRlocs]) writeAddress(writer, address);
  for (const { eid, maskLength, notify } of request.records)
    writeAddress(writer.u8(notify ? NOTIFY : 0).u8(maskLength, "the mask length"), eid);
  if (request.mapping) writeRecord(writer, request.mapping);
  if (request.identity) writeIdentity(writer, request.identity);
}

/** A Map-Request with no flags but those given. */
export function mapRequest(
  fields: Partial<MapRequest> & Pick<MapRequest, "nonce" | "itrRlocs" | "records">,
): MapRequest {
  return {
    type: "map-request",
    authoritative: false,
    probe: false,
    smr: false,
    pitr: false,
    smrInvoked: false,
    localXtr: false,
    dontReply: false,
    sourceEid: null,
    mapping: null,
    ...fields,
  };
}
