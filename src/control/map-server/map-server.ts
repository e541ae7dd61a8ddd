import { isSame } from "../../base/same.js";
import { TokenBuckets } from "../../base/token-buckets.js";
import type { Address } from "../../net/address.js";
import type { MappingRecord } from "../../wire/record.js";
import { eidOf, hostEid, wirePrefix, type Eid } from "../eid.js";
import { controlPort, type Environment } from "../environment.js";
import { hopsOf, isUsable } from "../locators.js";
import { bestMatch, type Inquiry, type Replier } from "../replier.js";
import type { Solicitor } from "../solicitor.js";
import { activeClaims, mergedRecord, type Claim, type Holding } from "./holding.js";
import { Notifier } from "./notifier.js";
import { RegisterDesk } from "./register-desk.js";
import { Registry } from "./registry.js";
import { Sites, type Site } from "./sites.js";

// RFC 9301 §8.3.
const UNREGISTERED_TTL_MINUTES = 1;
const NON_LISP_TTL_MINUTES = 15;
/** An ETR's own answer is not checked against more of the registry than this. */
const MAX_MORE_SPECIFICS_CHECKED = 32;

/** A Map-Server that is also the Map-Resolver for its sites. */
export class MapServer {
  readonly sites: Sites;
  readonly notifier: Notifier;
  readonly registry: Registry;
  readonly desk: RegisterDesk;
  /** By nonce. Two servers whose ETR is each other would pass a request back and forth for ever. */
  private readonly forwardedAgain = new TokenBuckets(2, 4);

  constructor(
    private readonly env: Environment,
    sites: readonly Site[],
    private readonly replier: Replier,
    private readonly solicitor: Solicitor,
  ) {
    this.sites = new Sites(sites, env);
    this.warnOfLookalikes();
    this.notifier = new Notifier(env);
    this.registry = new Registry(env, solicitor, this.notifier);
    this.desk = new RegisterDesk(env, this.sites, this.registry);
  }

  /** A registration stays while its site may still have the prefix, even if the key has changed. */
  use(sites: readonly Site[], nowMs: number): void {
    if (isSame(sites, this.sites.all)) return;
    this.sites.use(sites);
    this.warnOfLookalikes();
    const byName = new Map(sites.map((site) => [site.name, site]));
    this.registry.retain((eid, { registrant }) => {
      const site = byName.get(registrant.site.name);
      return site !== undefined && !this.sites.objectionTo(site, eid);
    }, nowMs);
  }

  /** The request came in an ECM, and is no probe. */
  onRequest(inquiry: Inquiry, nowMs: number): void {
    const { holdings } = this.registry;
    const questions = inquiry.request.records.flatMap((record) => eidOf(record) ?? []);
    const answers: MappingRecord[][] = [];
    for (const question of questions) {
      const holding = bestMatch(holdings, question);
      const etr = holding && questions.length === 1 ? this.etrFor(holding) : undefined;
      if (holding && etr) {
        this.solicitor.remember(inquiry, holding.eid, activeClaims(holding)[0].ttlMinutes, nowMs);
        this.forward(inquiry, etr, nowMs);
        return;
      }
      const { address } = inquiry.replyTo;
      const records = holding
        ? this.replier.recordsFor(holdings, holding, question, address, mergedRecord)
        : [this.denial(question)];
      const answer =
        holding && records[0].maskLength === holding.eid.prefix.length ? holding.eid : eidOf(records[0]);
      this.solicitor.remember(inquiry, answer ?? question, records[0].ttlMinutes, nowMs);
      answers.push(records);
    }
    if (answers.length > 0) this.replier.reply(inquiry, answers, nowMs);
    else this.env.drops["control-unsupported"]++;
  }

  /**
   * Where to forward a request. Undefined if this server should answer: an ETR asked it to, none can be
   * reached but itself, or none knows the whole answer, as when several register the prefix or part of it
   * has moved.
   */
  private etrFor(holding: Holding): Address | undefined {
    const claims = activeClaims(holding);
    if (claims.some(({ registrant }) => registrant.proxyReply)) return undefined;
    const locators = claims.length === 1 ? claims[0].locators.length : mergedRecord(holding).locators.length;
    const complete = claims.filter((claim) => claim.locators.length === locators);
    const claim = complete.toSorted((a, b) => b.registeredMs - a.registeredMs).at(0);
    if (!claim || !this.hasAllInside(claim, holding)) return undefined;

    const usable = claim.locators.filter(isUsable).sort((a, b) => Number(b.local) - Number(a.local));
    const addresses = usable
      .flatMap(({ address }) => hopsOf(address).slice(-1))
      .filter((rloc) => this.env.sourceFor(rloc) && !this.env.isOwn(rloc));
    return addresses.find((rloc) => rloc.equals(claim.registrant.from.address)) ?? addresses.at(0);
  }

  private warnOfLookalikes(): void {
    for (const names of this.sites.lookalikes())
      this.env.log.warn({ sites: names }, "sites that share a prefix and a key cannot be told apart");
  }

  private hasAllInside({ registrant }: Claim, holding: Holding): boolean {
    let checked = 0;
    for (const inner of this.registry.holdings.inside(holding.eid)) {
      const foreign = activeClaims(inner).some((claim) => claim.registrant.key !== registrant.key);
      if (foreign || ++checked > MAX_MORE_SPECIFICS_CHECKED) return false;
    }
    return true;
  }

  private forward({ request, datagram, replyTo }: Inquiry, etr: Address, nowMs: number): void {
    const firstHand = replyTo.address.equals(datagram.from.address);
    if (!firstHand && !this.forwardedAgain.admit(request.nonce.toString(), nowMs)) {
      this.env.drops["request-looping"]++;
    } else if (this.env.mayReflect(datagram, etr, datagram.bytes.length, nowMs)) {
      this.env.send("map-requests-forwarded", controlPort(etr), datagram.bytes, { from: datagram.local });
    }
  }

  /** The widest prefix around the question that has no registration, nor crosses the edge of a site (§8.4). */
  private denial({ instance, prefix }: Eid): MappingRecord {
    const { allowances } = this.sites;
    const host = hostEid(instance, prefix.address);
    const site = allowances.covering(host).at(-1);
    const free = site ? this.registry.holdings.uniformAround(host) : allowances.uniformAround(host);
    return {
      ...wirePrefix(site && site.eid.prefix.length > free.prefix.length ? site.eid : free),
      ttlMinutes: site ? UNREGISTERED_TTL_MINUTES : NON_LISP_TTL_MINUTES,
      action: "natively-forward",
      authoritative: false,
      version: 0,
      locators: [],
    };
  }
}
