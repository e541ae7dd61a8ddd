/** What an ETR and a Map-Server do alike in answering a Map-Request. */
import { TokenBuckets } from "../base/token-buckets.js";
import type { Ecm } from "../wire/ecm.js";
import { MAP_REPLY_HEADER_BYTES } from "../wire/map-reply.js";
import type { MapRequest } from "../wire/map-request.js";
import { encodeMessage } from "../wire/message.js";
import { recordBytes, type Action, type MappingRecord } from "../wire/record.js";
import { eidOf, hostEid, wirePrefix, type Eid, type EidMap } from "./eid.js";
import { maxMessageBytes, type Datagram, type Endpoint, type Environment } from "./environment.js";
import { authorize, encodeProtected, PROTECTION_BYTES } from "./lisp-sec/protected-reply.js";
import type { Protection } from "./lisp-sec/protected-request.js";
import { hopsOf } from "./locators.js";

/** A Map-Request, and where its reply goes. */
export interface Inquiry {
  readonly request: MapRequest;
  readonly datagram: Datagram;
  readonly replyTo: Endpoint;
  /** What it came in, if anything. */
  readonly ecm?: Ecm | undefined;
  readonly protection?: Protection | undefined;
}

/** RFC 9437 §5. */
export function isUnsubscription({ records, itrRlocs }: MapRequest): boolean {
  return itrRlocs.length === 1 && itrRlocs[0] === null && records.at(0)?.notify === true;
}

/** A negative record. */
export function denial(eid: Eid, ttlMinutes: number, action: Action = "natively-forward"): MappingRecord {
  return { ...wirePrefix(eid), ttlMinutes, action, authoritative: false, version: 0, locators: [] };
}

/** The best match for a question: for its whole prefix or, failing that, for its first address. */
export function bestMatch<T extends object>(mappings: EidMap<T>, question: Eid): T | undefined {
  const { instance, prefix } = question;
  const whole = mappings.covering(question).at(0);
  return (
    whole ??
    (prefix.length < prefix.address.bits
      ? mappings.covering(hostEid(instance, prefix.address)).at(0)
      : undefined)
  );
}

/** For the records of its reply. A subscription's Map-Notify needs less around them than a protected reply. */
function roomIn({ replyTo, protection }: Inquiry): number {
  return (
    maxMessageBytes(replyTo.address.family) - MAP_REPLY_HEADER_BYTES - (protection ? PROTECTION_BYTES : 0)
  );
}

function bytesOf(records: readonly MappingRecord[]): number {
  return records.reduce((sum, record) => sum + recordBytes(record), 0);
}

export class Replier {
  private readonly toSender = new TokenBuckets(200_000, 20_000);
  private readonly toThirdParty = new TokenBuckets(5000, 5000);
  /** RFC 9301 §5.4 suggests one reply in 3 s, at which a resolver could not serve one busy ITR. */
  private readonly toAnyone = new TokenBuckets(1 / 3, 1);

  constructor(private readonly env: Environment) {}

  inquiry(request: MapRequest, datagram: Datagram, ecm?: Ecm, protection?: Protection): Inquiry | undefined {
    const rlocs =
      protection && isUnsubscription(request) ? [datagram.from.address] : request.itrRlocs.flatMap(hopsOf);
    const address =
      rlocs.find((rloc) => rloc.equals(datagram.from.address)) ??
      rlocs.find((rloc) => this.env.sourceFor(rloc)) ??
      rlocs.at(0);
    const port = ecm?.sourcePort ?? datagram.from.port;
    if (address && port !== 0) return { request, datagram, replyTo: { address, port }, ecm, protection };
    this.env.drops["request-no-itr-rloc"]++;
    return undefined;
  }

  /**
   * The best match with all its more-specifics (RFC 9301 §5.5). If they do not fit in one reply, a prefix
   * around the question that has none.
   */
  recordsFor<T extends { eid: Eid }>(
    mappings: EidMap<T>,
    best: T,
    question: Eid,
    inquiry: Inquiry,
    recordOf: (mapping: T) => MappingRecord,
  ): MappingRecord[] {
    const records = [recordOf(best)];
    let bytes = 0;
    for (const mapping of mappings.inside(best.eid)) {
      records.push(recordOf(mapping));
      bytes = (bytes || recordBytes(records[0])) + recordBytes(records[records.length - 1]);
      if (bytes > roomIn(inquiry)) {
        const narrow = mappings.uniformAround(question);
        return [{ ...recordOf(mappings.covering(narrow).at(0) ?? best), ...wirePrefix(narrow) }];
      }
    }
    // Equal TTLs, so that the covering prefix never outlives its exceptions.
    const ttlMinutes = Math.min(...records.map((record) => record.ttlMinutes));
    return records.map((record) => (record.ttlMinutes === ttlMinutes ? record : { ...record, ttlMinutes }));
  }

  /** Returns whether it was a subscription that is not allowed, and has been answered so (RFC 9437 §5). */
  refuseUnsponsored(inquiry: Inquiry, nowMs: number): boolean {
    const { request, protection, datagram } = inquiry;
    const question =
      protection && !protection.sponsor && request.records[0].notify && eidOf(request.records[0]);
    if (!question) return false;
    this.env.drops["subscription-denied"]++;
    const detail = "neither itrs nor subscriptions.resolvers allows it";
    this.env.log.warn({ from: datagram.from.address, detail }, "refused a subscription");
    this.reply(inquiry, [[denial(question, 1, "drop-policy-denied")]], nowMs);
    return true;
  }

  /**
   * @param answers The records for each question of the request, the widest first.
   * @param etrCantSign For LISP-SEC.
   */
  reply(
    inquiry: Inquiry,
    answers: readonly (readonly MappingRecord[])[],
    nowMs: number,
    etrCantSign = false,
  ): void {
    const { request, protection } = inquiry;
    if (request.dontReply) return;
    let records = answers[0];
    let room = answers.length > 1 && !protection ? roomIn(inquiry) - bytesOf(records) : 0;
    // Only as many answers as fit one reply: a request must not draw a stream of them.
    for (const more of answers.slice(1)) {
      const bytes = bytesOf(more);
      if (bytes > room) continue;
      records = [...records, ...more];
      room -= bytes;
    }
    const needsAuthority = protection && !protection.eidAd.authorization;
    this.send(
      inquiry,
      records,
      needsAuthority ? authorize(protection, [records[0]], etrCantSign) : protection,
      nowMs,
    );
  }

  private send(
    { request, datagram, replyTo }: Inquiry,
    records: readonly MappingRecord[],
    authorized: Protection | undefined,
    nowMs: number,
  ): void {
    const { env } = this;
    const usual = replyTo.address.equals(datagram.from.address) ? this.toSender : this.toThirdParty;
    const buckets = env.strict.replyRate ? this.toAnyone : usual;
    if (!buckets.admit(replyTo.address.toString(), nowMs)) {
      env.drops["reply-rate-limited"]++;
      return;
    }
    const { probe, nonce } = request;
    const reply = { type: "map-reply", probe, echoNonce: false, security: false, nonce, records } as const;
    const bytes = authorized ? encodeProtected(reply, authorized) : encodeMessage(reply);
    if (!env.mayReflect(datagram, replyTo.address, bytes.length, nowMs)) return;
    env.send(probe ? "probes-answered" : "map-replies-sent", replyTo, bytes, { from: datagram.local });
  }
}
