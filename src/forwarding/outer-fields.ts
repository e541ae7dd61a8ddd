/** What a packet must pass, and what it takes from its outer header, as it leaves the tunnel. */
import { Ecn, ipv4HeaderBytes, sumBytes } from "../net/ip.js";
import { Drop } from "../tables/counters.js";
import type { InnerPacket } from "./inner-packet.js";

/** The reason not to decapsulate a packet, or 0. */
export function objectionTo(view: DataView, packet: InnerPacket, outerTos: number): number {
  const { start } = packet;
  if (packet.family === 4 && sumBytes(view, start, ipv4HeaderBytes(view, start)) !== 0xffff)
    return Drop.BadInnerChecksum;
  if (packet.isLinkScope()) return Drop.LinkScope;
  // RFC 6040 §4.2: its transport could learn of the congestion only by loss.
  return (packet.tos & 3) === Ecn.NotEct && (outerTos & 3) === Ecn.Ce ? Drop.CongestionNotEct : 0;
}

/** RFC 9300 §5.3: the TTL can only fall, and the DSCP is the outer header's. */
export function takeOuterFields(packet: InnerPacket, outerTtl: number, outerTos: number): void {
  const ttl = Math.min(packet.ttl, outerTtl);
  const tos = (outerTos & ~3) | decapsulatedEcn(packet.tos & 3, outerTos & 3);
  if (ttl !== packet.ttl || tos !== packet.tos) packet.rewrite(ttl, tos);
}

/** RFC 6040 §4.2. */
function decapsulatedEcn(inner: number, outer: number): number {
  if (inner === Ecn.NotEct) return Ecn.NotEct;
  if (inner === Ecn.Ce || outer === Ecn.Ce) return Ecn.Ce;
  return outer === Ecn.Ect1 ? Ecn.Ect1 : inner;
}
