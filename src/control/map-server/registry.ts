import { isDeepStrictEqual } from "node:util";
import { Rotation } from "../../base/rotation.js";
import { EidMap, eidText, type Eid } from "../eid.js";
import type { Environment, Role } from "../environment.js";
import { activeClaims, mergedRecord, sameSite, type Claim, type Holding } from "./holding.js";
import type { Notifier } from "./notifier.js";

const SWEEP_MS = 1000;
const SWEEPS_PER_PASS = 5;
const MAX_CLAIMS = 64;
/** In bytes of records, since one locator can be as large as thousands of ordinary prefixes. */
export const SITE_QUOTA_BYTES = 32_000_000;

/** The registered prefixes. It tells ITRs when one changes, and ETRs when one leaves them. */
export class Registry implements Role {
  wakeAtMs = Infinity;
  readonly holdings = new EidMap<Holding>();
  private readonly all = new Rotation<Holding>();
  private readonly bytesBySite = new Map<string, number>();

  constructor(
    private readonly env: Environment,
    private readonly onChange: (eid: Eid, nowMs: number) => void,
    private readonly notifier: Notifier,
  ) {}

  /** The claim that `claim` would replace. */
  predecessorOf(eid: Eid, claim: Claim): Claim | undefined {
    return this.holdings.get(eid)?.claims.find((other) => isSameXtr(other, claim));
  }

  /** A refresh and a withdrawal always have room. */
  hasRoomFor(claim: Claim, predecessor: Claim | undefined): boolean {
    const used = this.bytesBySite.get(claim.registrant.site.name) ?? 0;
    return isWithdrawal(claim) || used - (predecessor?.bytes ?? 0) + claim.bytes <= SITE_QUOTA_BYTES;
  }

  /** Adds or refreshes a claim. One with a TTL of 0, or without locators, is a withdrawal. */
  register(eid: Eid, claim: Claim, nowMs: number): void {
    const holding = this.holdings.get(eid) ?? { eid, claims: [] };
    const place = holding.claims.findIndex((other) => isSameXtr(other, claim));
    const others = holding.claims.filter((other) => !isSameXtr(other, claim));
    if (isWithdrawal(claim)) this.update(holding, others, nowMs);
    else
      this.update(
        holding,
        others.toSpliced(place < 0 ? others.length : place, 0, claim).slice(-MAX_CLAIMS),
        nowMs,
      );
    this.wakeAtMs = Math.min(this.wakeAtMs, nowMs + SWEEP_MS);

    // The xTR may have just started, and not know which parts of its prefix are elsewhere.
    for (const inner of this.holdings.inside(eid)) {
      const foreign = !sameSite(claim, activeClaims(inner)[0]);
      if (foreign && this.displacedBy(inner).includes(claim))
        this.notifier.notify(claim.registrant, mergedRecord(inner), nowMs);
    }
  }

  retain(isAllowed: (eid: Eid, claim: Claim) => boolean, nowMs: number): void {
    for (const holding of [...this.holdings.values()]) {
      const allowed = holding.claims.filter((claim) => isAllowed(holding.eid, claim));
      if (allowed.length < holding.claims.length) this.update(holding, allowed, nowMs);
    }
  }

  advance(nowMs: number): void {
    this.all.sweep(SWEEPS_PER_PASS, (holding) => {
      const expired = holding.claims.find(({ expiresMs }) => expiresMs <= nowMs);
      if (!expired) return;
      this.env.log.warn(
        { site: expired.registrant.site.name, eid: eidText(holding.eid) },
        "a registration expired",
      );
      this.update(
        holding,
        holding.claims.filter(({ expiresMs }) => expiresMs > nowMs),
        nowMs,
      );
    });
    this.wakeAtMs = this.all.size > 0 ? nowMs + SWEEP_MS : Infinity;
  }

  private update(holding: Holding, claims: readonly Claim[], nowMs: number): void {
    const { eid } = holding;
    const before = holding.claims.length > 0 ? mergedRecord(holding) : undefined;
    const displacedBefore = this.displacedBy(holding);
    this.charge(holding.claims, -1);
    this.charge(claims, 1);
    holding.claims = claims;
    if (claims.length > 0) {
      this.holdings.set(eid, holding);
      this.all.add(holding);
    } else {
      this.holdings.delete(eid);
      this.all.delete(holding);
    }

    const after = claims.length > 0 ? mergedRecord(holding) : undefined;
    if (!isDeepStrictEqual(before, after)) this.onChange(eid, nowMs);
    if (after && !before)
      this.env.log.info(
        { site: claims[0].registrant.site.name, eid: eidText(eid) },
        "a prefix was registered",
      );

    // Sent at every refresh, as an ETR that hears no more takes the prefix to be back.
    const displaced = this.displacedBy(holding);
    for (const claim of displaced) if (after) this.notifier.notify(claim.registrant, after, nowMs);
    for (const claim of displacedBefore) {
      if (!before || displaced.some((still) => isSameXtr(still, claim))) continue;
      this.notifier.notify(claim.registrant, { ...before, ttlMinutes: 0, locators: [] }, nowMs);
    }
  }

  private charge(claims: readonly Claim[], sign: 1 | -1): void {
    for (const { registrant, bytes } of claims) {
      const { name } = registrant.site;
      this.bytesBySite.set(name, (this.bytesBySite.get(name) ?? 0) + sign * bytes);
    }
  }

  /** The claims of other sites on this prefix, or on the one that it is cut from. */
  private displacedBy(holding: Holding): Claim[] {
    if (holding.claims.length === 0) return [];
    const [owner] = activeClaims(holding);
    const parent = this.holdings.covering(holding.eid).find((other) => other !== holding);
    return [...holding.claims, ...(parent ? activeClaims(parent) : [])].filter(
      (claim) => !sameSite(claim, owner),
    );
  }
}

function isWithdrawal({ ttlMinutes, locators }: Claim): boolean {
  return ttlMinutes === 0 || locators.length === 0;
}

/** By its locators too, since an xTR that is set up anew may come back under another ID. */
function isSameXtr(a: Claim, b: Claim): boolean {
  if (a.registrant.site.name !== b.registrant.site.name) return false;
  const own = ({ locators }: Claim): unknown[] =>
    locators.filter(({ local }) => local).map(({ address }) => address);
  return (
    a.registrant.key === b.registrant.key ||
    own(a).some((address) => own(b).some((other) => isDeepStrictEqual(address, other)))
  );
}
