import { isSame } from "../../base/same.js";
import { TokenBuckets } from "../../base/token-buckets.js";
import type { Address } from "../../net/address.js";
import { encodeMessage } from "../../wire/message.js";
import type { MappingRecord } from "../../wire/record.js";
import { eidOf, hostEid, narrowest, wirePrefix, type Eid } from "../eid.js";
import { controlPort, type Environment } from "../environment.js";
import { authorize } from "../lisp-sec/protected-reply.js";
import { wrapped } from "../lisp-sec/protected-request.js";
import { hopsOf, isUsable } from "../locators.js";
import { bestMatch, denial, type Inquiry, type Replier } from "../replier.js";
import type { Solicitor } from "../solicitor.js";
import { activeClaims, mergedRecord, type Claim, type Holding } from "./holding.js";
import { Notifier } from "./notifier.js";
import { Publisher } from "./publisher.js";
import { RegisterDesk } from "./register-desk.js";
import { Registry } from "./registry.js";
import { Sites, type Site } from "./sites.js";

// RFC 9301 §8.3.
const UNREGISTERED_TTL_MINUTES = 1;
const NON_LISP_TTL_MINUTES = 15;
/** An ETR's own answer is not checked against more of the registry than this. */
const MAX_MORE_SPECIFICS_CHECKED = 32;

/** An ETR that can answer for a whole prefix. */
interface Answerer {
  readonly claim: Claim;
  readonly address: Address;
}

/** A Map-Server that is also the Map-Resolver for its sites. */
export class MapServer {
  readonly sites: Sites;
  readonly notifier: Notifier;
  readonly registry: Registry;
  readonly desk: RegisterDesk;
  readonly publisher: Publisher;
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
    const onChange = (eid: Eid, nowMs: number): void => {
      solicitor.changed(eid, nowMs);
      this.publisher.changed(eid, nowMs);
    };
    this.registry = new Registry(env, onChange, this.notifier);
    this.publisher = new Publisher(env, this.registry.holdings, replier);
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
      const answer = (): MappingRecord[] =>
        holding
          ? this.replier.recordsFor(holdings, holding, question, inquiry, mergedRecord)
          : [this.denialOf(question)];
      if (questions.length === 1) {
        if (inquiry.protection && this.publisher.onRequest(inquiry, question, answer, nowMs)) return;
        if (holding && this.passOn(inquiry, holding, nowMs)) return;
      }
      const records = answer();
      const eid =
        holding && records[0].maskLength === holding.eid.prefix.length ? holding.eid : eidOf(records[0]);
      this.solicitor.remember(inquiry, eid ?? question, records[0].ttlMinutes, nowMs);
      answers.push(records);
    }
    if (answers.length > 0) this.replier.reply(inquiry, answers, nowMs);
    else this.env.drops["control-unsupported"]++;
  }

  registeredAround(question: Eid): Eid | undefined {
    return bestMatch(this.registry.holdings, question)?.eid;
  }

  /** The prefix that a DDT Map-Resolver may deny for us. Its ITR is solicited once that is registered. */
  noteDenial(inquiry: Inquiry, question: Eid, nowMs: number): Eid {
    const record = this.denialOf(question);
    const eid = eidOf(record) ?? question;
    this.solicitor.remember(inquiry, eid, record.ttlMinutes, nowMs);
    return eid;
  }

  /** Returns false if this server is to answer with the mapping itself. */
  private passOn(inquiry: Inquiry, holding: Holding, nowMs: number): boolean {
    const etrs = this.etrsFor(holding);
    if (etrs.length === 0) return false;
    const claims = activeClaims(holding);
    const etr = etrs.find(({ claim }) => claim.registrant.canSign || !inquiry.protection);
    if (!etr && claims.some(({ registrant }) => registrant.canSign)) return false;
    this.solicitor.remember(inquiry, holding.eid, claims[0].ttlMinutes, nowMs);
    if (etr) {
      this.forward(inquiry, holding, etr, nowMs);
    } else {
      // RFC 9303 §6.7. The prefix has no more-specifics, lest they be denied too.
      const narrow = narrowest(
        holding.eid,
        this.registry.holdings.uniformAround(eidOf(inquiry.request.records[0]) ?? holding.eid),
      );
      this.replier.reply(
        inquiry,
        [[denial(narrow, UNREGISTERED_TTL_MINUTES, "drop-auth-failure")]],
        nowMs,
        true,
      );
    }
    return true;
  }

  /**
   * Where a request can be forwarded, the last to register first. Nowhere if this server should answer: an ETR
   * asked it to, none can be reached but itself, or none knows the whole answer, as when several register the
   * prefix or part of it has moved.
   */
  private etrsFor(holding: Holding): Answerer[] {
    const claims = activeClaims(holding);
    if (claims.some(({ registrant }) => registrant.proxyReply)) return [];
    const locators = claims.length === 1 ? claims[0].locators.length : mergedRecord(holding).locators.length;
    const complete = claims.filter(
      (claim) => claim.locators.length === locators && this.hasAllInside(claim, holding),
    );
    return complete
      .sort((a, b) => b.registeredMs - a.registeredMs)
      .flatMap((claim) => {
        const usable = claim.locators.filter(isUsable).sort((a, b) => Number(b.local) - Number(a.local));
        const addresses = usable
          .flatMap(({ address }) => hopsOf(address).slice(-1))
          .filter((rloc) => this.env.sourceFor(rloc) && !this.env.isOwn(rloc));
        const address =
          addresses.find((rloc) => rloc.equals(claim.registrant.from.address)) ?? addresses.at(0);
        return address ? { claim, address } : [];
      });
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

  private forward(inquiry: Inquiry, holding: Holding, { claim, address }: Answerer, nowMs: number): void {
    const { request, datagram, replyTo } = inquiry;
    const firstHand = replyTo.address.equals(datagram.from.address);
    if (!firstHand && !this.forwardedAgain.admit(request.nonce.toString(), nowMs)) {
      this.env.drops["request-looping"]++;
      return;
    }
    const bytes = forEtr(inquiry, holding, claim);
    if (this.env.mayReflect(datagram, address, bytes.length, nowMs))
      this.env.send("map-requests-forwarded", controlPort(address), bytes, { from: datagram.local });
  }

  /** The widest prefix around the question that has no registration, nor crosses the edge of a site (§8.4). */
  private denialOf({ instance, prefix }: Eid): MappingRecord {
    const { allowances } = this.sites;
    const host = hostEid(instance, prefix.address);
    const site = allowances.covering(host).at(-1);
    return site
      ? denial(narrowest(this.registry.holdings.uniformAround(host), site.eid), UNREGISTERED_TTL_MINUTES)
      : denial(allowances.uniformAround(host), NON_LISP_TTL_MINUTES);
  }
}

/** The request as it came, unless it has the D bit or the ITR's One-Time Key, which are not for the ETR. */
function forEtr(
  { request, datagram, ecm, protection }: Inquiry,
  holding: Holding,
  { registrant }: Claim,
): Uint8Array {
  if (!ecm || !(ecm.ddt || protection)) return datagram.bytes;
  const someCantSign = activeClaims(holding).some((claim) => !claim.registrant.canSign);
  const key = { key: registrant.site.key, keyId: registrant.signing.keyId };
  const authentication =
    protection && wrapped(authorize(protection, [wirePrefix(holding.eid)], someCantSign), request.nonce, key);
  return encodeMessage({ ...ecm, ddt: false, authentication });
}
