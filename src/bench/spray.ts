/**
 * A program that sends small packets as fast as one thread can, each to a random entry of a table:
 * `spray prefixes COUNT SECONDS` from the site, or `spray ids COUNT SECONDS` to the transit router.
 */
import { Batch, Outgoing, Packet } from "../forwarding/packet-io.js";
import { binding, checked, createPacketIo, endpoint } from "../host/binding.js";
import { Address } from "../net/address.js";
import { Ipv4, Protocol, Udp } from "../net/ip.js";
import { FIRST_PATH_ID } from "../tables/path-id-lookup.js";
import { DataHeader, LispPort, writeDataHeader } from "../wire/data-header.js";
import { FIRST_PREFIX, TRANSIT } from "./path-id-tables.js";

const FLOWS = 256;
/** Fills a 64-byte Ethernet frame. */
const PAYLOAD_BYTES = 18;
const INNER_BYTES = Ipv4.HeaderBytes + Udp.HeaderBytes + PAYLOAD_BYTES;
const SLOT_BYTES = 64;

const [kind, ...numbers] = process.argv.slice(2);
const [count, seconds] = numbers.map(Number);
const batch = new Batch();
const { outgoing, view } = batch;
const io = createPacketIo(batch);
const spraysIds = kind === "ids";

for (let i = 0; i < FLOWS; i++) {
  const at = i * Outgoing.Words;
  outgoing[at + Outgoing.Fd] = checked(binding().udpSocket(4), "open a socket");
  outgoing[at + Packet.Start] = i * SLOT_BYTES;
  outgoing[at + Packet.Length] = spraysIds ? DataHeader.Bytes + INNER_BYTES : PAYLOAD_BYTES;
  outgoing[at + Packet.Ttl] = 64;
  outgoing.set(
    spraysIds ? endpoint(Address.from(TRANSIT), LispPort.Data) : endpoint(FIRST_PREFIX, 9),
    at + Packet.Family,
  );
  // As much of an inner packet as a swap reads.
  const inner = i * SLOT_BYTES + DataHeader.Bytes;
  view.setInt32(inner, 0x45000000 | INNER_BYTES);
  view.setUint8(inner + Ipv4.Protocol, Protocol.Udp);
  view.setUint16(inner + Ipv4.HeaderBytes, i);
}

for (const endMs = performance.now() + 1000 * seconds; performance.now() < endMs;) {
  for (let i = 0; i < FLOWS; i++) {
    const entry = Math.floor(Math.random() * count);
    if (spraysIds) writeDataHeader(view, i * SLOT_BYTES, 0, FIRST_PATH_ID + entry, 0);
    else outgoing[i * Outgoing.Words + Packet.Address] = FIRST_PREFIX.words[0] + 256 * entry + 9;
  }
  io.sendUdp(FLOWS, 0);
}
