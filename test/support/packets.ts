/** Builds and reads packets the slow, obvious way, sharing no code with the packet path. */
import { Address } from "../../src/net/address.js";

export const TCP = 6;
export const UDP = 17;
export const [FIN, SYN, PSH, ACK, CWR] = [0x01, 0x02, 0x08, 0x10, 0x80];
export const [DF, MF] = [0x4000, 0x2000];

export function onesSum(...parts: Buffer[]) {
  const bytes = Buffer.concat(parts);
  let sum = 0;
  for (let i = 0; i < bytes.length; i += 2) sum += bytes[i] * 256 + (bytes[i + 1] ?? 0);
  while (sum > 0xffff) sum = (sum % 0x10000) + Math.floor(sum / 0x10000);
  return sum;
}

export function addressBytes(text: string) {
  const { words } = Address.from(text);
  const bytes = Buffer.alloc(4 * words.length);
  words.forEach((word, i) => bytes.writeInt32BE(word, 4 * i));
  return bytes;
}

export function pseudoHeader(source: Buffer, destination: Buffer, protocol: number, length: number) {
  return Buffer.concat([source, destination, Buffer.of(0, protocol, length >> 8, length & 255)]);
}

export interface PacketSpec {
  source?: string;
  destination?: string;
  protocol?: number;
  ttl?: number;
  tos?: number;
  id?: number;
  /** IPv4's flags and offset. */
  fragment?: number;
  /** IPv4 options, or IPv6 extension headers of which `firstHeader` is the first. */
  options?: Buffer;
  firstHeader?: number;
  sourcePort?: number;
  destinationPort?: number;
  sequence?: number;
  flags?: number;
  payload?: Buffer;
  /** Leave only the pseudo-header's sum in the checksum, as the kernel does for its devices. */
  partial?: boolean;
  /** The payload follows the IP headers directly. */
  raw?: boolean;
}

export const V6 = { source: "2001:db8:a::2", destination: "2001:db8:b::2" };

export function packet(spec: PacketSpec = {}) {
  const { protocol = UDP, ttl = 64, tos = 0, options = Buffer.alloc(0) } = spec;
  const source = addressBytes(spec.source ?? "10.1.0.2");
  const destination = addressBytes(spec.destination ?? "10.2.0.2");
  const body = transport({ ...spec, protocol }, source, destination);

  if (source.length === 16) {
    const header = Buffer.alloc(8);
    header.writeUInt32BE(0x60000000 + (tos << 20));
    header.writeUInt16BE(options.length + body.length, 4);
    header.set([spec.firstHeader ?? protocol, ttl], 6);
    return Buffer.concat([header, source, destination, options, body]);
  }
  const header = Buffer.concat([Buffer.alloc(12), source, destination, options]);
  header.set([0x40 + header.length / 4, tos]);
  header.writeUInt16BE(header.length + body.length, 2);
  header.writeUInt16BE((spec.id ?? 0) & 0xffff, 4);
  header.writeUInt16BE(spec.fragment ?? DF, 6);
  header.set([ttl, protocol], 8);
  header.writeUInt16BE(0xffff - onesSum(header), 10);
  return Buffer.concat([header, body]);
}

function transport(spec: PacketSpec & { protocol: number }, source: Buffer, destination: Buffer) {
  const { protocol, payload = Buffer.from("payload") } = spec;
  if (spec.raw || (protocol !== TCP && protocol !== UDP)) return payload;
  const bytes = Buffer.concat([Buffer.alloc(protocol === TCP ? 32 : 8), payload]);
  bytes.writeUInt16BE(spec.sourcePort ?? 1000);
  bytes.writeUInt16BE(spec.destinationPort ?? 2000, 2);
  if (protocol === TCP) {
    bytes.writeUInt32BE((spec.sequence ?? 0) >>> 0, 4);
    bytes.set([0, 0, 0, 77, 0x80, spec.flags ?? ACK, 0x12, 0x34], 8);
    bytes.set([1, 1, 8, 10, 0, 0, 0, 5, 0, 0, 0, 6], 20);
  } else {
    bytes.writeUInt16BE(bytes.length, 4);
  }
  const pseudo = pseudoHeader(source, destination, protocol, bytes.length);
  const full = 0xffff - onesSum(pseudo, bytes) || (protocol === UDP ? 0xffff : 0);
  bytes.writeUInt16BE(spec.partial ? onesSum(pseudo) : full, protocol === TCP ? 16 : 6);
  return bytes;
}

/** The packets that a network card would make of a super-packet. */
export function segmentsOf(spec: PacketSpec & { payload: Buffer }, size: number) {
  const count = Math.ceil(spec.payload.length / size);
  return Array.from({ length: count }, (_, i) =>
    packet({
      ...spec,
      payload: spec.payload.subarray(i * size, (i + 1) * size),
      id: (spec.id ?? 0) + i,
      sequence: (spec.sequence ?? 0) + i * size,
      flags: (spec.flags ?? ACK) & ~(i > 0 ? CWR : 0) & ~(i < count - 1 ? FIN | PSH : 0),
    }),
  );
}

export function ipLength(bytes: Buffer) {
  return bytes[0] >> 4 === 4 ? bytes.readUInt16BE(2) : 40 + bytes.readUInt16BE(4);
}

export function lisp(inner: Buffer, header = "0000000000000000") {
  return Buffer.concat([Buffer.from(header, "hex"), inner]);
}

/** Compares far faster than deep equality does, and prints better. */
export function hex(packets: Buffer[]) {
  return packets.map((bytes) => bytes.toString("hex"));
}
