/** Control messages with everything but the point of a test left at a plain value. */
import { wirePrefix } from "../../src/control/eid.js";
import { Prefix } from "../../src/net/prefix.js";
import { signMessage } from "../../src/wire/authentication.js";
import { mapRequest } from "../../src/wire/map-request.js";
import { encodeMessage } from "../../src/wire/message.js";

export function locatorRecord(spec: string | object) {
  const defaults = {
    priority: 1,
    weight: 100,
    multicastPriority: 255,
    multicastWeight: 0,
    local: true,
    probed: false,
    reachable: true,
  };
  return { ...defaults, ...(typeof spec === "string" ? { address: spec } : spec) };
}

export function eid(prefix: string, instance = 0) {
  return wirePrefix({ instance, prefix: Prefix.from(prefix) });
}

export function record(prefix: string, locators: (string | object)[], fields = {}, instance = 0) {
  return {
    ...eid(prefix, instance),
    ttlMinutes: 15,
    action: "no-action",
    authoritative: true,
    version: 0,
    locators: locators.map(locatorRecord),
    ...fields,
  };
}

export function request(prefix: string, fields = {}, instance = 0) {
  return mapRequest({ nonce: 1n, itrRlocs: ["192.0.2.99"], records: [eid(prefix, instance)], ...fields });
}

export function ecm(message: object, sourcePort = 5000) {
  return {
    type: "ecm",
    ddt: false,
    source: "192.0.2.99",
    destination: "10.0.0.1",
    sourcePort,
    destinationPort: 4342,
    message,
  };
}

export function reply(nonce: bigint, records: object[]) {
  return { type: "map-reply", probe: false, echoNonce: false, security: false, nonce, records };
}

export function register(records: object[], fields = {}) {
  const flags = {
    proxyReply: false,
    security: false,
    eidNotify: false,
    ttlTimeout: false,
    merge: false,
    wantNotify: true,
  };
  return {
    type: "map-register",
    ...flags,
    nonce: 1n,
    keyId: 0,
    algorithmId: 2,
    authenticationData: "00".repeat(32),
    records,
    identity: null,
    ...fields,
  };
}

export function signed(message, key: string, options = {}) {
  return signMessage(encodeMessage(message), key, options);
}

/** "10.2.0.0/24 198.51.100.10", or "10.0.0.0/8 natively-forward 15" for a negative record. */
export function gist({ eid, maskLength, locators, action, ttlMinutes }) {
  const tail = locators.length > 0 ? locators.map(({ address }) => address) : [action, ttlMinutes];
  return [`${eid.address ?? eid}/${maskLength}`, ...tail].join(" ");
}
