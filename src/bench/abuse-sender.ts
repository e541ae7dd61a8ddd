/** The program that abuse.ts runs inside its lab: `abuse-sender KIND TARGET PER-SECOND SECONDS`. */
import { createSocket } from "node:dgram";
import { setTimeout as sleep } from "node:timers/promises";
import { hostEid, wirePrefix } from "../control/eid.js";
import { ownLocatorRecord } from "../control/locators.js";
import { encodeQuestion } from "../control/question.js";
import { Address } from "../net/address.js";
import { Ipv4, Protocol, setIpv4Checksum } from "../net/ip.js";
import { encodeProbe } from "../reachability/probe-messages.js";
import { DataHeader, LispPort } from "../wire/data-header.js";
import { encodeMessage } from "../wire/message.js";

const BURST_MS = 5;
const DISCARD_PORT = 9;
/** The ITR-RLOCs that requests name: 198.18.0.0/15, which leads nowhere in the lab. */
const CLAIMED = { first: 0xc6120000 | 0, count: 1 << 17 };
const SCANNED_ADDRESSES = 1 << 23;

const [kind, target] = process.argv.slice(2);
const [perSecond, seconds] = process.argv.slice(4).map(Number);
const eid = hostEid(0, Address.from("10.2.0.2"));

let state = 1;
/** Seeded, so that every run sends the same. */
function below(limit: number): number {
  state = (state * 48271) % 0x7fffffff;
  return state % limit;
}

function damaged(original: Uint8Array): Uint8Array {
  const bytes = Uint8Array.from(original);
  for (let i = below(4); i >= 0; i--) bytes[below(bytes.length)] = below(256);
  return below(4) === 0 ? bytes.subarray(0, below(bytes.length)) : bytes;
}

function claimed(): Address {
  return new Address([CLAIMED.first + below(CLAIMED.count)]);
}

function question(): Uint8Array {
  return encodeQuestion({ eid, nonce: BigInt(below(1 << 30)) }, [claimed().toString()]);
}

function dataPacket(): Uint8Array {
  const bytes = new Uint8Array(DataHeader.Bytes + 60);
  const [view, ip] = [new DataView(bytes.buffer), DataHeader.Bytes];
  view.setUint32(ip, 0x45000000 | (bytes.length - ip));
  view.setUint8(ip + Ipv4.Ttl, 64);
  view.setUint8(ip + Ipv4.Protocol, Protocol.Udp);
  view.setInt32(ip + Ipv4.Source, CLAIMED.first);
  view.setInt32(ip + Ipv4.Destination, eid.prefix.address.words[0]);
  setIpv4Checksum(view, ip);
  return bytes;
}

function controlMessages(): Uint8Array[] {
  const locators = [ownLocatorRecord({ address: claimed(), priority: 1, weight: 100 }, true)];
  const fields = { ttlMinutes: 1, action: "no-action", authoritative: true, version: 0, locators } as const;
  const body = { nonce: 1n, records: [{ ...wirePrefix(eid), ...fields }] };
  const signing = { keyId: 0, algorithmId: 2, authenticationData: "00".repeat(32), identity: null };
  return [
    question(),
    encodeProbe(1n, claimed(), {}),
    ...[false, true].map((probe) =>
      encodeMessage({ type: "map-reply", probe, echoNonce: false, security: false, ...body }),
    ),
    encodeMessage({ type: "map-notify", ...body, ...signing }),
  ];
}

const [data, control] = [dataPacket(), controlMessages()];
const socket = createSocket("udp4").on("error", () => undefined);
const SENDERS: Record<string, () => void> = {
  data: () => socket.send(damaged(data), LispPort.Data, target),
  control: () => socket.send(damaged(control[below(control.length)]), LispPort.Control, target),
  requests: () => socket.send(question(), LispPort.Control, target),
  scan: () => {
    const address = new Address([Address.from(target).words[0] + below(SCANNED_ADDRESSES)]);
    socket.send(data, DISCARD_PORT, address.toString());
  },
};

const startMs = performance.now();
let sent = 0;
for (let ms = 0; ms < 1000 * seconds; ms = performance.now() - startMs) {
  for (; sent < (ms * perSecond) / 1000; sent++) SENDERS[kind]();
  await sleep(BURST_MS);
}
socket.close();
console.log(sent);
