/** LISP messages as text and as JSON, for `decode` and `lig`. */
import { pathIdSuffix } from "../base/format.js";
import { readPathAddress } from "../control/locators.js";
import type { LispAddress } from "../wire/address.js";
import { algorithmName } from "../wire/authentication.js";
import type { EidAd } from "../wire/lisp-sec.js";
import type { ReferralRecord } from "../wire/map-referral.js";
import type { ControlMessage } from "../wire/message.js";
import type { EidPrefix, LocatorRecord, MappingRecord } from "../wire/record.js";

const NAME_AFI = 17;

const TITLES = {
  "map-request": "Map-Request",
  "map-reply": "Map-Reply",
  "map-register": "Map-Register",
  "map-notify": "Map-Notify",
  "map-notify-ack": "Map-Notify-Ack",
  "map-referral": "Map-Referral",
};

export function endpointText(address: string, port: number): string {
  return address.includes(":") ? `[${address}]:${port}` : `${address}:${port}`;
}

/** A title line, then indented details. */
export function messageLines(message: ControlMessage): string[] {
  if (message.type === "ecm") {
    const [title, ...details] = messageLines(message.message);
    const inner = `${endpointText(message.source, message.sourcePort)} > ${endpointText(message.destination, message.destinationPort)}`;
    const { authentication: ad } = message;
    if (ad) details.push(`  LISP-SEC key ID ${ad.keyId}, wrapping ${ad.wrappingId}, ${eidAdText(ad.eidAd)}`);
    return [`Encapsulated ${title}${message.ddt ? ", ddt" : ""}`, `  inner ${inner}`, ...details];
  }

  const details = [];
  if ("identity" in message && message.identity)
    details.push(`xTR-ID ${message.identity.xtrId}, Site-ID ${message.identity.siteId}`);
  if (message.type === "map-request") {
    details.push(
      ...message.records.map((r) => `${r.notify ? "subscribes to" : "asks for"} ${prefixText(r)}`),
    );
    if (message.sourceEid !== null) details.push(`source EID ${addressText(message.sourceEid)}`);
    details.push(`ITR-RLOCs ${message.itrRlocs.map(addressText).join(", ")}`);
    if (message.mapping) details.push(...recordLines(message.mapping));
  } else if (message.type === "map-referral") {
    details.push(...message.records.map(referralText));
  } else if (message.type === "map-reply") {
    details.push(...message.records.flatMap(recordLines));
    if (message.authentication) details.push(`LISP-SEC ${eidAdText(message.authentication.eidAd)}`);
  } else {
    const algorithm = algorithmName(message.algorithmId) ?? `algorithm ${message.algorithmId}`;
    details.unshift(
      `key ID ${message.keyId}, ${algorithm}, ${message.authenticationData.length / 2}-byte MAC`,
    );
    details.push(...message.records.flatMap(recordLines));
  }
  const title = [TITLES[message.type], `nonce ${hex64(message.nonce)}`, ...flagsOf(message)].join(", ");
  return [title, ...details.map((line) => `  ${line}`)];
}

export function recordLines(record: MappingRecord): string[] {
  const { ttlMinutes, version, locators, action } = record;
  const facts = [prefixText(record), `TTL ${ttlMinutes} min`, ...flagsOf(record)];
  if (version !== 0) facts.push(`version ${version}`);
  if (locators.length === 0) facts.push(`negative: ${action}`);
  return [facts.join(", "), ...locators.map((locator) => `  ${locatorText(locator)}`)];
}

export function referralText(record: ReferralRecord): string {
  const { action, locators, ttlMinutes, incomplete, signatures } = record;
  const nodes =
    locators.length > 0 ? ` at ${locators.map(({ address }) => addressText(address)).join(" ")}` : "";
  const notes = [incomplete && "incomplete", signatures.length > 0 && "signed"].filter(Boolean);
  return [`${action} ${prefixText(record)}${nodes}`, `TTL ${ttlMinutes} min`, ...notes].join(", ");
}

function eidAdText({ kdfId, authorization }: EidAd): string {
  const allowed = authorization?.prefixes.map((prefix) => `authorizes ${prefixText(prefix)}`) ?? [];
  return [`KDF ${kdfId}`, ...allowed, ...flagsOf(authorization ?? {})].join(", ");
}

function locatorText(locator: LocatorRecord): string {
  const flags = locator.reachable ? flagsOf(locator) : [...flagsOf(locator), "unreachable"];
  return [
    addressText(locator.address),
    `priority ${locator.priority}`,
    `weight ${locator.weight}`,
    ...flags,
  ].join(", ");
}

function prefixText({ eid, maskLength }: EidPrefix): string {
  if (typeof eid !== "object" || eid?.kind !== "instance") return `${addressText(eid)}/${maskLength}`;
  return `${addressText(eid.address)}/${maskLength} in instance ${eid.instanceId}`;
}

function addressText(address: LispAddress): string {
  if (address === null || typeof address === "string") return address ?? "none";
  switch (address.kind) {
    case "instance":
      if (readPathAddress(address)) return addressText(address.address) + pathIdSuffix(address.instanceId);
      return `${addressText(address.address)} in instance ${address.instanceId}`;
    case "afi-list":
      return `list(${address.addresses.map(addressText).join(", ")})`;
    case "explicit-path":
      return `path(${address.hops.map((hop) => [addressText(hop.address), ...flagsOf(hop)].join(" ")).join(" > ")})`;
    case "lcaf":
      return `LCAF type ${address.lcafType} (${address.hex})`;
    case "afi": {
      if (address.afi !== NAME_AFI) return `AFI ${address.afi} (${address.hex})`;
      // Whoever sent the packet chose these bytes, so none may reach the terminal as a control code.
      const name = Buffer.from(address.hex, "hex").subarray(0, -1).toString("latin1");
      return `name "${name.replace(/[^ -~]/g, "?")}"`;
    }
  }
}

/** The names of the fields that are true. */
function flagsOf(fields: object): string[] {
  return Object.entries(fields).flatMap(([name, value]) =>
    value === true ? name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`) : [],
  );
}

function hex64(value: bigint): string {
  return `0x${value.toString(16).padStart(16, "0")}`;
}

/** For JSON.stringify: 64-bit numbers become hex, and a record of an IP prefix gains `prefix` and `instance`. */
export function jsonReplacer(_: string, value: unknown): unknown {
  if (typeof value === "bigint") return hex64(value);
  if (typeof value !== "object" || value === null || !("maskLength" in value)) return value;
  const { eid, maskLength } = value as EidPrefix;
  const [instance, address] =
    typeof eid === "object" && eid?.kind === "instance" ? [eid.instanceId, eid.address] : [0, eid];
  return { prefix: typeof address === "string" ? `${address}/${maskLength}` : null, instance, ...value };
}
