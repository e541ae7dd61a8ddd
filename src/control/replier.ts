/** What an ETR and a Map-Server do alike in answering a Map-Request. */
import { TokenBuckets } from "../base/token-buckets.js";
import type { Address } from "../net/address.js";
import { MAP_REPLY_HEADER_BYTES } from "../wire/map-reply.js";
import type { MapRequest } from "../wire/map-request.js";
import { encodeMessage } from "../wire/message.js";
import { recordBytes, type MappingRecord } from "../wire/record.js";
import { hostEid, wirePrefix, type Eid, type EidMap } from "./eid.js";
import { maxMessageBytes, type Datagram, type Endpoint, type Environment } from "./environment.js";
import { hopsOf } from "./locators.js";

/** A Map-Request, and where its reply goes. */
export interface Inquiry {
  readonly request: MapRequest;
  readonly datagram: Datagram;
  readonly replyTo: Endpoint;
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

function bytesOf(records: readonly MappingRecord[]): number {
  return records.reduce((sum, record) => sum + recordBytes(record), 0);
}

export class Replier {
  private readonly toSender = new TokenBuckets(200_000, 20_000);
  private readonly toThirdParty = new TokenBuckets(5000, 5000);
  /** RFC 9301 §5.4 suggests one reply in 3 s, at which a resolver could not serve one busy ITR. */
  private readonly toAnyone = new TokenBuckets(1 / 3, 1);

  constructor(private readonly env: Environment) {}

  /** @param port The request's source port: the inner one, if it came in an ECM. */
  inquiry(request: MapRequest, datagram: Datagram, port: number): Inquiry | undefined {
    const rlocs = request.itrRlocs.flatMap(hopsOf);
    const address =
      rlocs.find((rloc) => rloc.equals(datagram.from.address)) ??
      rlocs.find((rloc) => this.env.sourceFor(rloc)) ??
      rlocs.at(0);
    if (address && port !== 0) return { request, datagram, replyTo: { address, port } };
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
    to: Address,
    recordOf: (mapping: T) => MappingRecord,
  ): MappingRecord[] {
    const records = [recordOf(best)];
    let bytes = 0;
    for (const mapping of mappings.inside(best.eid)) {
      records.push(recordOf(mapping));
      bytes =
        (bytes || MAP_REPLY_HEADER_BYTES + recordBytes(records[0])) +
        recordBytes(records[records.length - 1]);
      if (bytes > maxMessageBytes(to.family)) {
        const narrow = mappings.uniformAround(question);
        return [{ ...recordOf(mappings.covering(narrow).at(0) ?? best), ...wirePrefix(narrow) }];
      }
    }
    // Equal TTLs, so that the covering prefix never outlives its exceptions.
    const ttlMinutes = Math.min(...records.map((record) => record.ttlMinutes));
    return records.map((record) => (record.ttlMinutes === ttlMinutes ? record : { ...record, ttlMinutes }));
  }

  /** @param answers The records for each question of the request. */
  reply(inquiry: Inquiry, answers: readonly (readonly MappingRecord[])[], nowMs: number): void {
    if (inquiry.request.dontReply) return;
    const limit = maxMessageBytes(inquiry.replyTo.address.family);
    let records = answers[0];
    let room = answers.length > 1 ? limit - MAP_REPLY_HEADER_BYTES - bytesOf(records) : 0;
    // Only as many answers as fit one reply: a request must not draw a stream of them.
    for (const more of answers.slice(1)) {
      const bytes = bytesOf(more);
      if (bytes > room) continue;
      records = [...records, ...more];
      room -= bytes;
    }
    this.send(inquiry, records, nowMs);
  }

  private send(
    { request, datagram, replyTo }: Inquiry,
    records: readonly MappingRecord[],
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
    const bytes = encodeMessage({
      type: "map-reply",
      probe,
      echoNonce: false,
      security: false,
      nonce,
      records,
    });
    if (!env.mayReflect(datagram, replyTo.address, bytes.length, nowMs)) return;
    env.send(probe ? "probes-answered" : "map-replies-sent", replyTo, bytes, { from: datagram.local });
  }
}
