/** IPv4 fragmentation (RFC 791 §3.2). */
import { Ipv4, Ipv4Fragment, ipv4HeaderBytes, setIpv4Checksum } from "../net/ip.js";
import type { InnerPacket } from "./inner-packet.js";
import type { Batch } from "./packet-io.js";

const enum Option {
  End = 0,
  NoOperation = 1,
  CopiedFlag = 0x80,
}

export function mayFragment(view: DataView, packet: InnerPacket): boolean {
  if (packet.family !== 4) return false;
  const field = view.getUint16(packet.start + Ipv4.Fragment);
  // The offsets of a datagram that claims to be over 64 KB would run into the flags.
  return (
    !(field & Ipv4Fragment.DontFragment) && 8 * (field & Ipv4Fragment.OffsetMask) + packet.length <= 0xffff
  );
}

/** The payload size that gives the fewest fragments within `mtu`, and makes them equal (RFC 9300 §7.1). */
export function fragmentPayloadBytes(view: DataView, packet: InnerPacket, mtu: number): number {
  const headerBytes = ipv4HeaderBytes(view, packet.start);
  const units = (packet.length - headerBytes + 7) >> 3;
  const unitsThatFit = (mtu - headerBytes) >> 3;
  const fragments = ((units + unitsThatFit - 1) / unitsThatFit) | 0;
  return ((units + fragments - 1) / fragments) << 3;
}

/**
 * Writes at `to` the fragment that has up to `maxBytes` of the payload from `offset` on. Returns its
 * length, or 0 past the end.
 */
export function writeFragment(
  batch: Batch,
  packet: InnerPacket,
  offset: number,
  maxBytes: number,
  to: number,
): number {
  const { arena, view } = batch;
  const { start } = packet;
  const headerBytes = ipv4HeaderBytes(view, start);
  const rest = packet.length - headerBytes - offset;
  if (rest <= 0) return 0;
  const bytes = Math.min(rest, maxBytes);
  const payload = start + headerBytes + offset;
  arena.copyWithin(to, start, start + headerBytes);
  arena.copyWithin(to + headerBytes, payload, payload + bytes);

  // The packet may be a fragment itself: its offset adds to ours, and its own flag stays on our last.
  const more = bytes < rest ? Ipv4Fragment.MoreFragments : 0;
  view.setUint16(to + Ipv4.Fragment, (view.getUint16(start + Ipv4.Fragment) + (offset >> 3)) | more);
  view.setUint16(to + Ipv4.TotalLength, headerBytes + bytes);
  if (offset > 0) blankUncopiedOptions(arena, to + Ipv4.HeaderBytes, to + headerBytes);
  setIpv4Checksum(view, to);
  return headerBytes + bytes;
}

function blankUncopiedOptions(arena: Uint8Array, start: number, end: number): void {
  for (let at = start; at < end && arena[at] !== Option.End;) {
    const length = arena[at] === Option.NoOperation ? 1 : Math.max(arena[at + 1], 1);
    if (!(arena[at] & Option.CopiedFlag)) arena.fill(Option.NoOperation, at, Math.min(at + length, end));
    at += length;
  }
}
