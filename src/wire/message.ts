/** Any LISP control message: the payload of a UDP datagram to or from port 4342. */
import { readEcm, writeEcm, type Ecm } from "./ecm.js";
import { DecodeError, EncodeError } from "./errors.js";
import { MessageType } from "./first-word.js";
import { readMapNotify, writeMapNotify, type MapNotify, type MapNotifyAck } from "./map-notify.js";
import { readMapReferral, writeMapReferral, type MapReferral } from "./map-referral.js";
import { readMapRegister, writeMapRegister, type MapRegister } from "./map-register.js";
import { readMapReply, writeMapReply, type MapReply } from "./map-reply.js";
import { readMapRequest, writeMapRequest, type MapRequest } from "./map-request.js";
import { asBuffer, Reader } from "./reader.js";
import { Writer } from "./writer.js";

/** Later releases may add types. */
export type PlainMessage = MapRequest | MapReply | MapRegister | MapNotify | MapNotifyAck | MapReferral;
export type ControlMessage = PlainMessage | Ecm;

/**
 * Bytes after the end of the message are ignored.
 * @throws DecodeError
 */
export function decodeMessage(bytes: Uint8Array): ControlMessage {
  const reader = new Reader(asBuffer(bytes));
  return bytes[0] >> 4 === MessageType.Ecm ? readEcm(reader, reader.u32(), readPlain) : readPlain(reader);
}

/** @throws EncodeError */
export function encodeMessage(message: ControlMessage): Uint8Array {
  const writer = new Writer();
  if (message.type === "ecm") writeEcm(writer, message, writePlain);
  else writePlain(writer, message);
  return writer.finish();
}

function readPlain(reader: Reader): PlainMessage {
  const start = reader.offset;
  const word = reader.u32();
  switch (word >>> 28) {
    case MessageType.MapRequest:
      return readMapRequest(reader, word);
    case MessageType.MapReply:
      return readMapReply(reader, word);
    case MessageType.MapRegister:
      return readMapRegister(reader, word);
    case MessageType.MapNotify:
    case MessageType.MapNotifyAck:
      return readMapNotify(reader, word);
    case MessageType.MapReferral:
      return readMapReferral(reader, word);
    case MessageType.Ecm:
      throw new DecodeError("malformed", start, "an ECM holds another");
    default:
      throw new DecodeError("unknown-type", start, `unknown message type ${word >>> 28}`);
  }
}

function writePlain(writer: Writer, message: PlainMessage): void {
  switch (message.type) {
    case "map-request":
      writeMapRequest(writer, message);
      break;
    case "map-reply":
      writeMapReply(writer, message);
      break;
    case "map-register":
      writeMapRegister(writer, message);
      break;
    case "map-notify":
    case "map-notify-ack":
      writeMapNotify(writer, message);
      break;
    case "map-referral":
      writeMapReferral(writer, message);
      break;
    default:
      throw new EncodeError(`unknown message type ${String((message as { type: unknown }).type)}`);
  }
}
