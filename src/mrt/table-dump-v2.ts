/** TABLE_DUMP_V2 (RFC 6396 §4.3, RFC 8050 §4): a list of peers, then all the routes of a prefix a record. */
import type { Family } from "../net/address.js";
import type { Reader } from "../wire/reader.js";
import { readRibAttributes } from "./attributes.js";
import type { MrtEvent, MrtPeer } from "./events.js";
import { expectEnd, malformed, readAddress, readAs, readPrefix } from "./fields.js";
import { damage, skipped, type MrtRecord } from "./record.js";

const enum Subtype {
  PeerIndexTable = 1,
  RibIpv4Unicast = 2,
  RibIpv6Unicast = 4,
  RibIpv4UnicastAddPath = 8,
  RibIpv6UnicastAddPath = 10,
}

const enum PeerType {
  Ipv6 = 1,
  As4 = 2,
}

interface RibKind {
  readonly family: Family;
  readonly addPath: boolean;
}

const RIB_KINDS = new Map<number, RibKind>([
  [Subtype.RibIpv4Unicast, { family: 4, addPath: false }],
  [Subtype.RibIpv6Unicast, { family: 6, addPath: false }],
  [Subtype.RibIpv4UnicastAddPath, { family: 4, addPath: true }],
  [Subtype.RibIpv6UnicastAddPath, { family: 6, addPath: true }],
]);

/** One for each file: it remembers the latest PEER_INDEX_TABLE. */
export class TableDumpV2 {
  private peers: readonly MrtPeer[] | undefined;

  events(record: MrtRecord): Iterable<MrtEvent> {
    const kind = RIB_KINDS.get(record.subtype);
    if (kind) return this.ribEvents(record, kind);
    if (record.subtype !== Subtype.PeerIndexTable) return [skipped(record)];
    // If this table is damaged, its routes must not go to the peers of the one before.
    this.peers = undefined;
    this.peers = readPeerIndexTable(record.message);
    return [];
  }

  private *ribEvents(record: MrtRecord, { family, addPath }: RibKind): Generator<MrtEvent> {
    const { message, timestamp: time } = record;
    if (!this.peers) throw malformed(message, "routes with no readable PEER_INDEX_TABLE before them");
    message.skip(4); // Sequence Number
    const prefix = readPrefix(message, family);
    for (let count = message.u16(); count > 0; count--) {
      const index = message.u16();
      message.skip(4); // Originated Time
      const addPathId = addPath ? message.u32() : 0;
      const field = message.part(message.u16());
      // Each entry has its own length, so those after a bad one can still be found.
      try {
        const peer = this.peers.at(index);
        if (!peer) throw malformed(field, `peer ${index} is not in the PEER_INDEX_TABLE`);
        const attributes = readRibAttributes(field, family, 4);
        yield { type: "route", time, peer, source: "table", prefix, addPathId, attributes };
      } catch (error) {
        yield damage(record, error);
      }
    }
    expectEnd(message, "a RIB record");
  }
}

function readPeerIndexTable(reader: Reader): MrtPeer[] {
  reader.skip(4); // Collector BGP ID
  reader.skip(reader.u16()); // View Name
  const peers = reader.repeat(reader.u16(), () => {
    const [type, routerId] = [reader.u8(), reader.u32()];
    const address = readAddress(reader, type & PeerType.Ipv6 ? 6 : 4);
    return { address, as: readAs(reader, type & PeerType.As4 ? 4 : 2), routerId };
  });
  expectEnd(reader, "a PEER_INDEX_TABLE");
  return peers;
}
