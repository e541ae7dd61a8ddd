/** Finds and decodes the LISP in a captured frame. */
import { Protocol, Udp } from "../net/ip.js";
import { describeDataHeader, LispPort, type DataHeaderFields } from "../wire/data-header.js";
import { DecodeError } from "../wire/errors.js";
import { decodeMessage, type ControlMessage } from "../wire/message.js";
import { Reader } from "../wire/reader.js";
import type { Frame } from "./capture-file.js";
import { ipPacketOf, readIpPacket } from "./frame.js";

export interface Outer {
  readonly source: string;
  readonly sourcePort: number;
  readonly destination: string;
  readonly destinationPort: number;
}

export interface DataPacket extends DataHeaderFields {
  readonly type: "data";
  /** Null if it is encrypted. */
  readonly inner: {
    source: string;
    destination: string;
    protocol: number;
    ttl: number;
    length: number;
  } | null;
}

export interface Damage {
  readonly type: "error";
  readonly code: DecodeError["code"];
  readonly error: string;
}

export interface LispFrame {
  /** Null if the damage is before the ports. */
  readonly outer: Outer | null;
  readonly content: ControlMessage | DataPacket | Damage;
}

/** Undefined for a frame that is not LISP. */
export function decodeLispFrame(frame: Frame): LispFrame | undefined {
  let outer: Outer | null = null;
  try {
    const packet = ipPacketOf(frame);
    if (packet?.protocol !== Protocol.Udp || packet.fragment === "later") return undefined;
    const udp = new Reader(packet.payload);
    const [sourcePort, destinationPort, length] = [udp.u16(), udp.u16(), udp.u16(), udp.u16()];
    outer = { source: packet.source, sourcePort, destination: packet.destination, destinationPort };

    const payload = packet.payload.subarray(Udp.HeaderBytes, length);
    if (destinationPort === LispPort.Data) return { outer, content: readDataPacket(new Reader(payload)) };
    if (destinationPort !== LispPort.Control && sourcePort !== LispPort.Control) return undefined;
    if (packet.fragment)
      throw new DecodeError("unsupported", 0, "the message is in IP fragments, which are not reassembled");
    return { outer, content: decodeMessage(payload) };
  } catch (error) {
    if (!(error instanceof DecodeError)) throw error;
    return { outer, content: { type: "error", code: error.code, error: error.message } };
  }
}

function readDataPacket(reader: Reader): DataPacket {
  const header = describeDataHeader(reader.u32(), reader.u32());
  if (header.keyId !== 0) return { type: "data", ...header, inner: null };
  const { source, destination, protocol, ttl, length } = readIpPacket(reader);
  return { type: "data", ...header, inner: { source, destination, protocol, ttl, length } };
}
