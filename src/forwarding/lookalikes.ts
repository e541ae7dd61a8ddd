/**
 * A train mostly holds the segments of one flow, whose headers differ in nothing that decides their fate. These
 * find such datagrams and repeat on them what was done to the first, at a quarter of the cost of judging each.
 */
import { fold, Ipv4, Ipv6 } from "../net/ip.js";
import { DataHeader } from "../wire/data-header.js";
import type { InnerPacket } from "./inner-packet.js";

/** Version 4, and no options. */
const PLAIN_IPV4 = 0x45;

/**
 * How many datagrams in a row, after that of `packet`, have its LISP and IP headers. An IPv4 header may differ
 * in its ID and fragment fields, if its checksum is as right as the first's.
 * @param step From one datagram to the next.
 * @param end Of the train.
 */
export function countLookalikes(view: DataView, packet: InnerPacket, step: number, end: number): number {
  const first = packet.start - DataHeader.Bytes;
  const last = end - step;
  if (first + step > last) return 0;
  let at = first + step;
  if (packet.family === 6) {
    while (at <= last && isSame(view, first, at, DataHeader.Bytes + Ipv6.HeaderBytes)) at += step;
  } else if (view.getUint8(packet.start) === PLAIN_IPV4) {
    at = pastIpv4Lookalikes(view, packet.start, step, last + DataHeader.Bytes) - DataHeader.Bytes;
  }
  return ((at - first) / step - 1) | 0;
}

/** Gives the `count` packets after `packet` the TTL and TOS that it has now. */
export function rewriteLookalikes(view: DataView, packet: InnerPacket, step: number, count: number): void {
  if (count === 0) return;
  const { start } = packet;
  const last = start + count * step;
  const firstWord = view.getInt32(start);
  if (packet.family === 6) {
    for (let at = start + step; at <= last; at += step) {
      view.setInt32(at, firstWord);
      view.setUint8(at + Ipv6.HopLimit, packet.ttl);
    }
    return;
  }
  const ttlWord = view.getInt32(start + Ipv4.Ttl);
  // A valid header sums to zero, so the fields that are the same in all sum to minus those that are not.
  const fixedSum = fold(varyingSum(view.getInt32(start + Ipv4.Id), ttlWord)) ^ 0xffff;
  for (let at = start + step; at <= last; at += step) {
    const checksum = fold(fixedSum + varyingSum(view.getInt32(at + Ipv4.Id), 0)) ^ 0xffff;
    view.setInt32(at, firstWord);
    view.setInt32(at + Ipv4.Ttl, (ttlWord & ~0xffff) | checksum);
  }
}

/** `first`, `last` and the result are starts of IP headers. */
function pastIpv4Lookalikes(view: DataView, first: number, step: number, last: number): number {
  const flags = view.getInt32(first - DataHeader.Bytes);
  const id = view.getInt32(first - 4);
  const firstWord = view.getInt32(first);
  const ttlWord = view.getInt32(first + Ipv4.Ttl);
  const source = view.getInt32(first + Ipv4.Source);
  const destination = view.getInt32(first + Ipv4.Destination);
  const sum = fold(varyingSum(view.getInt32(first + Ipv4.Id), ttlWord));
  let at = first + step;
  for (; at <= last; at += step) {
    const ownTtlWord = view.getInt32(at + Ipv4.Ttl);
    const difference =
      (view.getInt32(at - DataHeader.Bytes) ^ flags) |
      (view.getInt32(at - 4) ^ id) |
      (view.getInt32(at) ^ firstWord) |
      ((ownTtlWord ^ ttlWord) >> 16) |
      (view.getInt32(at + Ipv4.Source) ^ source) |
      (view.getInt32(at + Ipv4.Destination) ^ destination) |
      (fold(varyingSum(view.getInt32(at + Ipv4.Id), ownTtlWord)) ^ sum);
    if (difference !== 0) break;
  }
  return at;
}

/** Of the ID, the fragment fields and the checksum. */
function varyingSum(idWord: number, ttlWord: number): number {
  return (idWord >>> 16) + (idWord & 0xffff) + (ttlWord & 0xffff);
}

function isSame(view: DataView, a: number, b: number, bytes: number): boolean {
  let difference = 0;
  for (let i = 0; i < bytes; i += 4) difference |= view.getInt32(a + i) ^ view.getInt32(b + i);
  return difference === 0;
}
