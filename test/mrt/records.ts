/** Builds MRT records, with no help from the code under test. */
import { Readable } from "node:stream";
import { UserError } from "../../src/base/errors.js";
import { ByteSource } from "../../src/capture/byte-source.js";
import type { MrtEvent } from "../../src/mrt/events.js";
import { readMrt } from "../../src/mrt/mrt-file.js";
import { Address } from "../../src/net/address.js";

export const TIME = 1_700_000_000;

export const join = (...parts: Buffer[]) => Buffer.concat(parts);
export const u8 = (...values: number[]) => Buffer.from(values);
export const u16 = (...values: number[]) => Buffer.from(Uint16Array.from(values).buffer).swap16();
export const u32 = (...values: number[]) => Buffer.from(Uint32Array.from(values).buffer).swap32();
export const ip = (text: string) => u32(...Address.from(text).words);
const sized = (size: typeof u8, ...parts: Buffer[]) => join(size(join(...parts).length), ...parts);
const afiOf = (text: string) => (text.includes(":") ? 2 : 1);

export function nlri(prefix: string, addPathId?: number) {
  const [address, length] = prefix.split("/");
  const id = addPathId === undefined ? u8() : u32(addPathId);
  return join(id, u8(Number(length)), ip(address).subarray(0, Math.ceil(Number(length) / 8)));
}

export function attribute(type: number, ...parts: Buffer[]) {
  const long = join(...parts).length > 255;
  return join(u8(long ? 0x50 : 0x40, type), sized(long ? u16 : u8, ...parts));
}

export const segment = (type: number, as: typeof u16, ...members: number[]) =>
  join(u8(type, members.length), as(...members));
export const basics = (as = u32) =>
  join(attribute(1, u8(0)), attribute(2, segment(2, as, 64500, 64501)), attribute(3, ip("192.0.2.9")));
export const nextHops = (...addresses: string[]) => sized(u8, ...addresses.map(ip));
export const reach = (afi: number, hops: Buffer, ...prefixes: Buffer[]) =>
  attribute(14, u16(afi), u8(1), hops, u8(0), ...prefixes);
export const unreach = (afi: number, ...prefixes: Buffer[]) => attribute(15, u16(afi), u8(1), ...prefixes);

export const record = (type: number, subtype: number, ...parts: Buffer[]) =>
  join(u32(TIME), u16(type, subtype), sized(u32, ...parts));

export function tableDump(prefix: string, peer: string, ...attributes: Buffer[]) {
  const [address, length] = prefix.split("/");
  const route = join(u16(0, 0), ip(address), u8(Number(length), 1), u32(5));
  return record(12, afiOf(prefix), route, ip(peer), u16(64500), sized(u16, ...attributes));
}

export const PEER_INDEX = record(
  13,
  1,
  ip("192.0.2.100"),
  sized(u16, Buffer.from("view")),
  u16(2),
  join(u8(0), ip("203.0.113.1"), ip("192.0.2.1"), u16(64500)),
  join(u8(3), ip("10.0.0.2"), ip("2001:db8::2"), u32(4_200_000_000)),
);

export const entry = (peer: number, attributes: Buffer, addPathId?: number) =>
  join(u16(peer), u32(5), addPathId === undefined ? u8() : u32(addPathId), sized(u16, attributes));
export const rib = (subtype: number, prefix: string, entries: Buffer[]) =>
  record(13, subtype, u32(0), nlri(prefix), u16(entries.length), Buffer.concat(entries));

export const peering = (as = u32, peer = "192.0.2.1") =>
  join(as(64500, 64999), u16(0, afiOf(peer)), ip(peer), Buffer.alloc(ip(peer).length, 7));
export const message = (type: number, body = u8()) =>
  join(Buffer.alloc(16, 0xff), u16(19 + body.length), u8(type), body);
export const update = (withdrawn: Buffer[], attributes: Buffer[], announced: Buffer[]) =>
  message(2, join(sized(u16, ...withdrawn), sized(u16, ...attributes), ...announced));
export const announce = (...attributes: Buffer[]) =>
  record(16, 4, peering(), update([], attributes, [nlri("10.1.0.0/16")]));

export const ROUTE = announce(basics());

/** One of each kind that is read. */
export const SAMPLES = [
  PEER_INDEX,
  rib(2, "10.2.0.0/15", [entry(0, basics()), entry(1, basics())]),
  rib(4, "2001:db8:4::/48", [entry(1, join(basics(), attribute(14, nextHops("2001:db8::9", "fe80::9"))))]),
  rib(8, "10.8.0.0/16", [entry(0, basics(), 8)]),
  rib(10, "2001:db8:a::/47", [entry(1, join(basics(), reach(2, nextHops("2001:db8::9"))), 10)]),
  tableDump("10.3.0.0/16", "192.0.2.1", basics(u16), attribute(17, segment(2, u32, 70000))),
  tableDump("2001:db8:3::/48", "2001:db8::1", basics(u16), reach(2, nextHops("2001:db8::9"))),
  announce(basics(), attribute(4, u32(5)), attribute(5, u32(200)), attribute(8, u16(64500, 1))),
  record(16, 1, peering(u16), update([nlri("10.4.0.0/16")], [basics(u16)], [nlri("10.5.0.0/16")])),
  record(16, 8, peering(u16), update([nlri("10.4.0.0/16", 1)], [basics(u16)], [nlri("10.5.0.0/16", 2)])),
  record(17, 9, u32(250), peering(), update([], [unreach(2, nlri("2001:db8::/32", 3))], [])),
  record(16, 5, peering(), u16(6, 1)),
];

/** What is delivered, and the UserError that ends it. Any other error is thrown. */
export async function read(...chunks: Buffer[]) {
  const batches: (readonly MrtEvent[])[] = [];
  let error: string | undefined;
  try {
    for await (const batch of readMrt(new ByteSource(Readable.from(chunks)))) batches.push(batch);
  } catch (thrown) {
    if (!(thrown instanceof UserError)) throw thrown;
    error = thrown.message;
  }
  return { batches, events: batches.flat(), error };
}

/** The events of a file that can be read to its end, with addresses as text. */
export async function eventsOf(...records: Buffer[]) {
  const { events, error } = await read(join(...records));
  if (error) throw new Error(error);
  return JSON.parse(JSON.stringify(events));
}
