/** What a Map-Server knows of one registered prefix, and what follows from it. */
import type { Address } from "../../net/address.js";
import { isNewerVersion } from "../../wire/data-header.js";
import type { LocatorRecord, MappingRecord } from "../../wire/record.js";
import type { XtrIdentity } from "../../wire/registration.js";
import { wirePrefix, type Eid } from "../eid.js";
import type { Endpoint } from "../environment.js";
import { isUsable, sortLocators } from "../locators.js";
import type { Signing } from "../signing.js";
import type { Site } from "./sites.js";

/** An xTR, as of one Map-Register. */
export interface Registrant {
  /** Its xTR-ID, or else its first locator. */
  readonly key: string;
  readonly site: Site;
  readonly identity: XtrIdentity | null;
  readonly from: Endpoint;
  readonly local: Address;
  readonly signing: Signing;
  readonly proxyReply: boolean;
  /** It has LISP-SEC. */
  readonly canSign: boolean;
}

/** One xTR's registration. It names no prefix, so the equal ones of a Map-Register can be one object. */
export interface Claim {
  readonly registrant: Registrant;
  readonly ttlMinutes: number;
  readonly version: number;
  readonly locators: readonly LocatorRecord[];
  /** Of its record, which is what counts against the site's quota. */
  readonly bytes: number;
  readonly registeredMs: number;
  readonly expiresMs: number;
}

export interface Holding {
  readonly eid: Eid;
  /** In the order in which they began; a refresh keeps its place. Never empty. */
  claims: readonly Claim[];
}

/** The xTRs of one site share a prefix. Between sites it moves. */
export function sameSite({ registrant: a }: Claim, { registrant: b }: Claim): boolean {
  return a.site.name === b.site.name && (a.identity?.siteId ?? 0n) === (b.identity?.siteId ?? 0n);
}

/**
 * The claims of the site that has the prefix now: the last to begin registering it. The site that it left
 * cannot take it back by refreshing, nor, as it then lists no usable locator, after this server restarts.
 */
export function activeClaims({ claims }: Holding): readonly Claim[] {
  if (claims.length === 1) return claims;
  const newest = claims.findLast(({ locators }) => locators.some(isUsable)) ?? claims[claims.length - 1];
  return claims.filter((claim) => sameSite(claim, newest));
}

/** The mapping as a Map-Server gives it out: not authoritative, and with no locator its own (RFC 9301 §5.4). */
export function mergedRecord(holding: Holding): MappingRecord {
  const claims = activeClaims(holding);
  const locators = claims.length === 1 ? claims[0].locators : mergeLocators(claims);
  const { eid, maskLength } = wirePrefix(holding.eid);
  return {
    eid,
    maskLength,
    ttlMinutes: Math.min(...claims.map(({ ttlMinutes }) => ttlMinutes)),
    action: "no-action",
    authoritative: false,
    version: claims.reduce(
      (newest, { version }) => (isNewerVersion(version, newest) ? version : newest),
      claims[0].version,
    ),
    locators: locators.map(givenOut),
  };
}

/** Of two xTRs that list one locator, its owner is believed. */
function mergeLocators(claims: readonly Claim[]): LocatorRecord[] {
  const MAX_LOCATORS = 255;
  const byAddress = new Map<string, LocatorRecord>();
  for (const locator of claims.flatMap(({ locators }) => locators)) {
    const key = JSON.stringify(locator.address);
    if (locator.local || !byAddress.has(key)) byAddress.set(key, locator);
  }
  return sortLocators([...byAddress.values()]).slice(0, MAX_LOCATORS);
}

/** Field by field: in V8, a spread with overrides would be the slowest step of a reply. */
function givenOut({
  address,
  priority,
  weight,
  multicastPriority,
  multicastWeight,
  reachable,
}: LocatorRecord): LocatorRecord {
  return {
    address,
    priority,
    weight,
    multicastPriority,
    multicastWeight,
    local: false,
    probed: false,
    reachable,
  };
}
