/** COOP's six messages (Fonte 2011, §5.4.4). The thesis gives no widths; docs/coop.md has ours. */
import { Address } from "../net/address.js";
import { Prefix } from "../net/prefix.js";
import { DecodeError } from "../wire/errors.js";
import { Reader } from "../wire/reader.js";
import { Writer } from "../wire/writer.js";

export const COOP_PORT = 9343;
export const COOP_VERSION = 1;
/** In one QUERY. */
export const MAX_FLOWS = 1000;

const MARKER = "ff".repeat(16);
const LENGTH_AT = 16;
const HEADER_BYTES = 19;
const TYPES = ["open", "query", "update", "keepalive", "notification", "close"] as const;
const ERRORS = ["bad-message", "bad-version", "out-of-turn", "hold-time", "refused"] as const;
const RATES_OPTION = 1;
const FULL_PRICE = 0xffff;

export type CoopError = (typeof ERRORS)[number];

export interface Flow {
  readonly id: number;
  readonly destination: Prefix;
  readonly serviceId: number;
  /** The traffic that the site would place on it, and how much of that it has already. */
  readonly wantedKbps: number;
  readonly presentKbps: number;
}

export interface Quote {
  readonly id: number;
  readonly serviceId: number;
  /** From 0 to 1. */
  readonly price: number;
}

export type CoopMessage =
  | { readonly type: "open"; readonly version: number; readonly as: number; readonly peerId: number }
  | { readonly type: "query"; readonly flows: readonly Flow[] }
  | { readonly type: "update"; readonly quotes: readonly Quote[] }
  | { readonly type: "notification"; readonly error: CoopError | "unknown" }
  | { readonly type: "keepalive" | "close" };

export function encodeCoop(message: CoopMessage): Buffer {
  const writer = new Writer()
    .hex(MARKER, "the marker")
    .u16(0)
    .u8(1 + TYPES.indexOf(message.type));
  if (message.type === "open") writer.u8(message.version).u32(message.as).u32(message.peerId).u8(0);
  if (message.type === "notification") writer.u8(1 + ERRORS.findIndex((error) => error === message.error));
  if (message.type === "query") for (const flow of message.flows) writeFlow(writer, flow);
  if (message.type === "update")
    for (const { id, serviceId, price } of message.quotes)
      writer
        .u32(id)
        .u32(serviceId)
        .u16(Math.round(price * FULL_PRICE));
  const bytes = writer.finish();
  bytes.writeUInt16BE(bytes.length, LENGTH_AT);
  return bytes;
}

function writeFlow(writer: Writer, { id, destination, serviceId, wantedKbps, presentKbps }: Flow): void {
  writer
    .u32(id)
    .u16(destination.family === 4 ? 1 : 2)
    .u8(destination.length)
    .ip(destination.address)
    .u32(serviceId);
  // The options' length, and then one option's type and length.
  writer.u8(10).u8(RATES_OPTION).u8(8).u32(wantedKbps).u32(presentKbps);
}

/**
 * The first message of a stream, and its length. Undefined until all of it has come.
 * @throws DecodeError
 */
export function decodeCoop(stream: Buffer): { message: CoopMessage; length: number } | undefined {
  if (stream.subarray(0, LENGTH_AT).some((byte) => byte !== 0xff))
    throw new DecodeError("malformed", 0, "no COOP marker");
  if (stream.length < HEADER_BYTES) return undefined;
  const length = stream.readUInt16BE(LENGTH_AT);
  if (length < HEADER_BYTES)
    throw new DecodeError("malformed", LENGTH_AT, "the length is less than the header's");
  if (stream.length < length) return undefined;
  return { message: readMessage(new Reader(stream, HEADER_BYTES - 1, length)), length };
}

function readMessage(reader: Reader): CoopMessage {
  const code = reader.u8();
  if (code < 1 || code > TYPES.length)
    throw new DecodeError("unknown-type", HEADER_BYTES - 1, `unknown type ${code}`);
  const type = TYPES[code - 1];
  switch (type) {
    case "open":
      return { type, version: reader.u8(), as: reader.u32(), peerId: reader.u32() };
    case "query":
      return { type, flows: readList(reader, readFlow) };
    case "update":
      return {
        type,
        quotes: readList(reader, () => ({
          id: reader.u32(),
          serviceId: reader.u32(),
          price: reader.u16() / FULL_PRICE,
        })),
      };
    case "notification": {
      const error = reader.u8();
      return { type, error: error >= 1 && error <= ERRORS.length ? ERRORS[error - 1] : "unknown" };
    }
    default:
      return { type };
  }
}

function readList<T>(reader: Reader, read: (reader: Reader) => T): T[] {
  const items = [];
  while (reader.remaining > 0) {
    if (items.push(read(reader)) > MAX_FLOWS)
      throw new DecodeError("malformed", reader.offset, `more than ${MAX_FLOWS} flows`);
  }
  return items;
}

function readFlow(reader: Reader): Flow {
  const [id, afi, length] = [reader.u32(), reader.u16(), reader.u8()];
  if (afi !== 1 && afi !== 2) throw new DecodeError("unknown-afi", reader.offset, `unknown AFI ${afi}`);
  const address = Address.from(reader.ip(afi === 1 ? 4 : 6));
  if (length > address.bits)
    throw new DecodeError("malformed", reader.offset, "the prefix is longer than its address");
  const flow = {
    id,
    destination: new Prefix(address, length),
    serviceId: reader.u32(),
    wantedKbps: 0,
    presentKbps: 0,
  };
  for (const options = reader.part(reader.u8()); options.remaining > 0;) {
    const [type, value] = [options.u8(), options.part(options.u8())];
    if (type === RATES_OPTION) [flow.wantedKbps, flow.presentKbps] = [value.u32(), value.u32()];
  }
  return flow;
}
