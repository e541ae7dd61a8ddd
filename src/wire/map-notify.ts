/**
 * Map-Notify and Map-Notify-Ack (RFC 9301 §5.7).
 *
 *     |Type=4/5|I|           Reserved                 | Record Count  |
 *
 * The RFC reserves every flag, but deployed routers use the first to announce an xTR-ID.
 */
import { bitIf, firstWord, hasBit, MessageType } from "./first-word.js";
import type { Reader } from "./reader.js";
import { readRegistration, writeRegistration, type Registration } from "./registration.js";
import type { Writer } from "./writer.js";

export interface MapNotify extends Registration {
  readonly type: "map-notify";
}

export interface MapNotifyAck extends Registration {
  readonly type: "map-notify-ack";
}

const IDENTITY_BIT = 4;

export function readMapNotify(reader: Reader, word: number): MapNotify | MapNotifyAck {
  const type = word >>> 28 === MessageType.MapNotify ? "map-notify" : "map-notify-ack";
  return { type, ...readRegistration(reader, word, hasBit(word, IDENTITY_BIT)) };
}

export function writeMapNotify(writer: Writer, message: MapNotify | MapNotifyAck): void {
  const type = message.type === "map-notify" ? MessageType.MapNotify : MessageType.MapNotifyAck;
  writeRegistration(writer, firstWord(type, bitIf(message.identity !== null, IDENTITY_BIT)), message);
}
