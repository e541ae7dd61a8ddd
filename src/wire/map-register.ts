/**
 * Map-Register (RFC 9301 §5.6).
 *
 *     |Type=3 |P|S|I|        Reserved       |E|T|a|R|M| Record Count  |
 */
import { bitIf, firstWord, hasBit, MessageType } from "./first-word.js";
import type { Reader } from "./reader.js";
import { readRegistration, writeRegistration, type Registration } from "./registration.js";
import type { Writer } from "./writer.js";

export interface MapRegister extends Registration {
  readonly type: "map-register";
  /** The Map-Server should answer Map-Requests itself. */
  readonly proxyReply: boolean;
  readonly security: boolean;
  readonly eidNotify: boolean;
  /** The registration lasts for the record's TTL. */
  readonly ttlTimeout: boolean;
  readonly merge: boolean;
  readonly wantNotify: boolean;
}

const enum Bit {
  ProxyReply = 4,
  Security = 5,
  Identity = 6,
  EidNotify = 19,
  TtlTimeout = 20,
  Merge = 21,
  WantNotify = 23,
}

export function readMapRegister(reader: Reader, word: number): MapRegister {
  return {
    type: "map-register",
    proxyReply: hasBit(word, Bit.ProxyReply),
    security: hasBit(word, Bit.Security),
    eidNotify: hasBit(word, Bit.EidNotify),
    ttlTimeout: hasBit(word, Bit.TtlTimeout),
    merge: hasBit(word, Bit.Merge),
    wantNotify: hasBit(word, Bit.WantNotify),
    ...readRegistration(reader, word, hasBit(word, Bit.Identity)),
  };
}

export function writeMapRegister(writer: Writer, register: MapRegister): void {
  const flags =
    bitIf(register.proxyReply, Bit.ProxyReply) |
    bitIf(register.security, Bit.Security) |
    bitIf(register.identity !== null, Bit.Identity) |
    bitIf(register.eidNotify, Bit.EidNotify) |
    bitIf(register.ttlTimeout, Bit.TtlTimeout) |
    bitIf(register.merge, Bit.Merge) |
    bitIf(register.wantNotify, Bit.WantNotify);
  writeRegistration(writer, firstWord(MessageType.MapRegister, flags), register);
}
