import { createHash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { TokenBuckets } from "../../base/token-buckets.js";
import type { Address } from "../../net/address.js";
import { ALGORITHMS } from "../../wire/authentication.js";
import { isNewerVersion } from "../../wire/data-header.js";
import type { MapRegister } from "../../wire/map-register.js";
import { recordBytes, type MappingRecord } from "../../wire/record.js";
import { eidOf, eidText, type Eid } from "../eid.js";
import type { Datagram, Environment } from "../environment.js";
import { isOurKind, REFUSAL_ACTIONS } from "../identity.js";
import { sortLocators } from "../locators.js";
import { encodeSigned } from "../signing.js";
import type { Claim, Registrant } from "./holding.js";
import { SITE_QUOTA_BYTES, type Registry } from "./registry.js";
import type { Objection, Sites } from "./sites.js";

/** RFC 9301 §8.2. */
const TIMEOUT_MS = 180_000;
const MAX_REFUSALS_KEPT = 100;
/** For a registration that asks to last for its TTL. */
const LONGEST_TIMEOUT_MS = 7 * 24 * 3_600_000;
const MAX_KEY_LENGTH = 256;
/** To the xTR, a full site is one more prefix that is not allowed. */
const ACTIONS = { ...REFUSAL_ACTIONS, "site-full": REFUSAL_ACTIONS["prefix-not-allowed"] };

/** A refusal, for the operator to see. */
export interface RefusalNote extends Objection {
  readonly from: Address;
  readonly eid: Eid | undefined;
  readonly atMs: number;
  readonly count: number;
}

type RecordObjection = Objection<keyof typeof ACTIONS>;

/** Judges Map-Registers, enters what is allowed in the registry, and acknowledges it. */
export class RegisterDesk {
  /** The latest for each sender and reason, oldest first. */
  readonly refusals = new Map<string, RefusalNote>();
  /** By site. The store of nonces is bounded, and one site must not push the others' out of it. */
  private readonly newXtrs = new TokenBuckets(100, 10_000);

  constructor(
    private readonly env: Environment,
    private readonly sites: Sites,
    private readonly registry: Registry,
  ) {}

  onRegister(register: MapRegister, { bytes, from, local }: Datagram, nowMs: number): void {
    const eids = register.records.map(eidOf);
    const known = eids.filter((eid) => eid !== undefined);
    const signer = this.sites.identify(register, bytes, known, nowMs);
    if ("reason" in signer) {
      this.refuse(signer, from.address, known.at(0), nowMs);
      return;
    }
    const { identity, nonce } = register;
    const proxyReply = register.proxyReply || signer.site.proxyReply;
    const registrant = {
      ...signer,
      key: keyOf(register),
      identity,
      from,
      local,
      proxyReply,
      canSign: register.security,
    };
    const nonceObjection = this.takeNonce(registrant, register, nowMs);
    if (nonceObjection) {
      this.refuse(nonceObjection, from.address, known.at(0), nowMs);
      return;
    }

    let claim: Claim | undefined;
    const records = register.records.flatMap((record, i): MappingRecord | [] => {
      claim = claimOf(record, registrant, register.ttlTimeout, nowMs, claim);
      const objection = this.enter(eids[i], claim, nowMs);
      if (!objection) return record;
      this.refuse(objection, from.address, eids[i], nowMs);
      // Any other xTR could take the mere presence of the record for success.
      return isOurKind(identity) ? { ...record, action: ACTIONS[objection.reason], locators: [] } : [];
    });
    if (!register.wantNotify || records.length === 0) return;
    const notify = encodeSigned({ type: "map-notify", nonce, records, identity }, signer.signing);
    this.env.send("map-notifies-sent", from, notify, { from: local });
  }

  private enter(eid: Eid | undefined, claim: Claim, nowMs: number): RecordObjection | undefined {
    const { site } = claim.registrant;
    if (!eid) return { reason: "prefix-not-allowed", detail: "it is not an IP prefix", site };
    const objection = this.sites.objectionTo(site, eid);
    if (objection) return objection;
    const predecessor = this.registry.predecessorOf(eid, claim);
    const held = predecessor?.version ?? 0;
    if (held !== 0 && claim.version !== 0 && isNewerVersion(held, claim.version)) {
      return { reason: "stale-version", detail: `version ${claim.version} is older than ${held}`, site };
    }
    if (!this.registry.hasRoomFor(claim, predecessor)) {
      const detail = `site ${site.name} may register ${SITE_QUOTA_BYTES / 1e6} MB of records`;
      return { reason: "site-full", detail, site };
    }
    this.registry.register(eid, claim, nowMs);
    return undefined;
  }

  /**
   * Objects to a replay (RFC 9301 §5.6). Older xTRs repeat their nonces or draw them at random, so
   * by default the rule binds only those that show they know it.
   */
  private takeNonce(
    { site, key }: Registrant,
    { nonce, identity, algorithmId }: MapRegister,
    nowMs: number,
  ): Objection | undefined {
    const { strict } = this.env;
    const { nonces } = this.env.services;
    if (!strict.registerNonces && !isOurKind(identity) && algorithmId !== ALGORITHMS["hkdf-sha256"].id)
      return undefined;
    // A new key starts a new count. Few enough bits of it are stored to tell nothing of the key.
    const keyTag = createHash("sha256").update(site.key.reveal()).digest("hex").slice(0, 4);
    const name = `xtr ${site.name} ${keyTag} ${key}`;
    const last = nonces.get(name);
    if (last === undefined && !this.newXtrs.admit(site.name, nowMs))
      return { reason: "site-full", detail: `site ${site.name} brings new xTR-IDs too fast`, site };
    if (last !== undefined && nonce <= last) {
      const detail = `nonce 0x${nonce.toString(16)} is not above the last of this xTR`;
      return { reason: "replayed-nonce", detail, site };
    }
    nonces.set(name, nonce);
    return undefined;
  }

  private refuse(objection: Objection, from: Address, eid: Eid | undefined, nowMs: number): void {
    const { refusals, env } = this;
    const { reason, detail, site } = objection;
    const key = `${from} ${reason}`;
    const count = (refusals.get(key)?.count ?? 0) + 1;
    refusals.delete(key);
    refusals.set(key, { ...objection, from, eid, atMs: nowMs, count });
    if (refusals.size > MAX_REFUSALS_KEPT) refusals.delete(refusals.keys().next().value ?? key);
    env.drops[`register-${reason}`]++;
    env.log.warn(
      { from, site: site?.name, eid: eid && eidText(eid), reason, detail },
      "refused a registration",
    );
  }
}

/** From what the MAC covers, and never the packet's source, which whoever replays it can choose. */
function keyOf({ identity, records }: MapRegister): string {
  const locators = records.at(0)?.locators ?? [];
  const key =
    identity?.xtrId ??
    JSON.stringify((locators.find(({ local }) => local) ?? locators.at(0))?.address ?? null);
  // It is stored, and a locator can fill a datagram.
  return key.length > MAX_KEY_LENGTH ? createHash("sha256").update(key).digest("hex") : key;
}

/** @param previous That of the record before, which is used again if it is the same. */
function claimOf(
  record: MappingRecord,
  registrant: Registrant,
  ttlTimeout: boolean,
  nowMs: number,
  previous?: Claim,
): Claim {
  const { ttlMinutes, version } = record;
  const locators = sortLocators(record.locators);
  if (
    previous?.ttlMinutes === ttlMinutes &&
    previous.version === version &&
    isDeepStrictEqual(previous.locators, locators)
  ) {
    return previous;
  }
  const expiresMs = nowMs + (ttlTimeout ? Math.min(60_000 * ttlMinutes, LONGEST_TIMEOUT_MS) : TIMEOUT_MS);
  return {
    registrant,
    ttlMinutes,
    version,
    locators,
    bytes: recordBytes(record),
    registeredMs: nowMs,
    expiresMs,
  };
}
