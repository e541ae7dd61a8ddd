/**
 * Encapsulated Control Message (RFC 9301 §5.8).
 *
 *     |Type=8 |S|D|                    Reserved                       |
 *     With S Authentication Data; IP header, UDP header, control message
 */
import { fold, Ipv4, Ipv6, Protocol, setIpv4Checksum, sumBytes, Udp } from "../net/ip.js";
import { DecodeError, EncodeError } from "./errors.js";
import { bitIf, firstWord, hasBit, MessageType } from "./first-word.js";
import { readEcmAuthentication, writeEcmAuthentication, type EcmAuthentication } from "./lisp-sec.js";
import type { PlainMessage } from "./message.js";
import type { Reader } from "./reader.js";
import { parseIp, type Writer } from "./writer.js";

export interface Ecm {
  readonly type: "ecm";
  /** A Map-Referral is wanted (RFC 8111). */
  readonly ddt: boolean;
  /** Of the inner headers. For a Map-Request, the destination is the EID and the reply goes to `sourcePort`. */
  readonly source: string;
  readonly destination: string;
  readonly sourcePort: number;
  readonly destinationPort: number;
  readonly message: PlainMessage;
  readonly authentication?: EcmAuthentication | undefined;
}

const enum Bit {
  Security = 4,
  Ddt = 5,
}

const INNER_TTL = 64;

/** The inner lengths and checksums are not checked: the outer ones cover them, and peers get them wrong. */
export function readEcm(reader: Reader, word: number, readMessage: (reader: Reader) => PlainMessage): Ecm {
  const authentication = hasBit(word, Bit.Security) ? readEcmAuthentication(reader) : undefined;
  const start = reader.offset;
  const first = reader.u8();
  const family = first >> 4;
  const optionBytes = family === 4 ? 4 * (first & 15) - Ipv4.HeaderBytes : 0;
  if ((family !== 4 && family !== 6) || optionBytes < 0)
    throw new DecodeError("malformed", start, "no IP header in the ECM");

  reader.skip((family === 4 ? Ipv4.Source : Ipv6.Source) - 1);
  if (reader.buffer[start + (family === 4 ? Ipv4.Protocol : Ipv6.NextHeader)] !== Protocol.Udp) {
    throw new DecodeError("unsupported", start, "the ECM does not hold UDP");
  }
  const [source, destination] = [reader.ip(family), reader.ip(family)];
  reader.skip(optionBytes);
  const [sourcePort, destinationPort] = [reader.u16(), reader.u16()];
  reader.skip(4);
  const ecm: Ecm = {
    type: "ecm",
    ddt: hasBit(word, Bit.Ddt),
    source,
    destination,
    sourcePort,
    destinationPort,
    message: readMessage(reader),
  };
  return authentication ? { ...ecm, authentication } : ecm;
}

export function writeEcm(
  writer: Writer,
  ecm: Ecm,
  writeMessage: (writer: Writer, message: PlainMessage) => void,
): void {
  const [source, destination] = [parseIp(ecm.source), parseIp(ecm.destination)];
  if (source.family !== destination.family)
    throw new EncodeError("the ECM's source and destination differ in family");
  const ipv4 = source.family === 4;
  const flags = bitIf(ecm.authentication !== undefined, Bit.Security) | bitIf(ecm.ddt, Bit.Ddt);
  writer.u32(firstWord(MessageType.Ecm, flags));
  if (ecm.authentication) writeEcmAuthentication(writer, ecm.authentication);

  const ip = writer.offset;
  if (ipv4) writer.u32(0x45000000).u32(0).u8(INNER_TTL).u8(Protocol.Udp).u16(0);
  else writer.u32(0x60000000).u16(0).u8(Protocol.Udp).u8(INNER_TTL);
  const addresses = writer.offset;
  const udp = writer.ip(source).ip(destination).offset;
  writeMessage(
    writer.u16(ecm.sourcePort, "the source port").u16(ecm.destinationPort, "the destination port").u32(0),
    ecm.message,
  );

  const view = new DataView(writer.buffer.buffer, writer.buffer.byteOffset);
  const udpBytes = writer.offset - udp;
  view.setUint16(udp + Udp.Length, udpBytes);
  // The addresses lie just before the UDP header, so one pass also takes in the pseudo-header.
  const sum = fold(sumBytes(view, addresses, writer.offset - addresses) + Protocol.Udp + udpBytes);
  view.setUint16(udp + Udp.Checksum, sum === 0xffff ? sum : ~sum);
  view.setUint16(ip + (ipv4 ? Ipv4.TotalLength : Ipv6.PayloadLength), ipv4 ? writer.offset - ip : udpBytes);
  if (ipv4) setIpv4Checksum(view, ip);
}
