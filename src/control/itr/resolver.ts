import { setBounded } from "../../base/bounded.js";
import { isSame } from "../../base/same.js";
import type { Address } from "../../net/address.js";
import type { MapReply } from "../../wire/map-reply.js";
import type { MappingRecord } from "../../wire/record.js";
import type { XtrIdentity } from "../../wire/registration.js";
import { eidText, type Eid } from "../eid.js";
import { controlPort, type Datagram, type Environment, type Role } from "../environment.js";
import { newOtk } from "../lisp-sec/one-time-keys.js";
import { verifyReply } from "../lisp-sec/protected-reply.js";
import type { SharedKey } from "../lisp-sec/protected-request.js";
import { encodeQuestion, type Question } from "../question.js";

// RFC 9301 §5.3.
const INTERVAL_MS = 1000;
const RETRANSMISSIONS = 10;
const PAUSE_MS = 30_000;
/** As long as a forwarder holds a packet. */
const WANTED_MS = 5000;
const MAX_QUERIES = 16384;
const MAX_ITR_RLOCS = 32;
const TICK_MS = 20;
const MAX_FAREWELLS = 4096;

export type ResolverState = "unused" | "answering" | "no-answer" | "send-failed";

export interface MapResolver {
  readonly address: Address;
  state: ResolverState;
  detail: string | undefined;
  requests: number;
  replies: number;
}

export interface ResolverOptions {
  readonly resolvers: readonly Address[];
  /** Unless it is `required`, a site that has no LISP-SEC is asked without. */
  readonly lispSec: (SharedKey & { readonly required: boolean }) | undefined;
  /** Who this router is, if it subscribes. */
  readonly subscriber: XtrIdentity | undefined;
}

export type Demand = Pick<Question, "eid" | "sourceEid" | "smrInvoked" | "pitr">;

type Objection = "reply-not-covering" | "reply-unsigned" | "reply-forged" | "reply-overclaiming";

const OBJECTIONS: Record<Objection, string> = {
  "reply-not-covering": "refused a Map-Reply that does not cover the question",
  "reply-unsigned": "refused a Map-Reply without LISP-SEC",
  "reply-forged": "refused a Map-Reply whose LISP-SEC data is wrong",
  "reply-overclaiming": "refused a record that the Map-Server has not authorized",
};

export interface Query {
  demand: Demand;
  nonce: bigint;
  /** These two go with the nonce. */
  protection: Question["protection"];
  subscriber: XtrIdentity | undefined;
  /** What it goes without, as the mapping system has said that it cannot be had. */
  forgoes: "subscription" | "protection" | undefined;
  /** Since the last answer. */
  sends: number;
  /** Nothing may be sent before this. */
  dueMs: number;
  wantedUntilMs: number;
  /** Asked for anew after the last send, so that the answer on its way may be out of date. */
  again: boolean;
  resolver: MapResolver | undefined;
  problem: "no-answer" | "send-failed" | Objection | undefined;
}

export interface ResolverClient {
  /** Returns false if the reply does not cover the question. */
  accept(question: Demand, records: readonly MappingRecord[], from: Address, nowMs: number): boolean;
  hasRoomToSubscribe(eid: Eid): boolean;
  /** Whether some answer has settled a miss. */
  isResolved(eid: Eid): boolean;
}

/**
 * The silence may be a cap on answers much larger than their question, so every third try is made longer.
 * Only every third, in case a peer dislikes repeated ITR-RLOCs.
 */
function paddedFor(attempt: number, itrRlocs: readonly string[]): readonly string[] {
  if (attempt % 3 !== 2) return itrRlocs;
  return Array.from({ length: MAX_ITR_RLOCS }, (_, i) => itrRlocs.at(i) ?? itrRlocs[0]);
}

/** Asks Map-Resolvers, within the RFC's rate limits, until an answer comes or none is wanted any more. */
export class Resolver implements Role {
  wakeAtMs = Infinity;
  resolvers: readonly MapResolver[] = [];
  /** An answered query stays until its second is up, to hold back the next one. */
  readonly queries = new Map<string, Query>();
  private readonly byNonce = new Map<bigint, Query>();
  /** The nonces of unsubscriptions, whose answers are of no interest. */
  private readonly farewells = new Map<bigint, true>();
  private preferred: MapResolver | undefined;

  constructor(
    private readonly env: Environment,
    private options: ResolverOptions,
    private readonly client: ResolverClient,
  ) {
    this.use(options);
  }

  use(options: ResolverOptions): void {
    if (!isSame(options.lispSec, this.options.lispSec)) {
      // What was asked on other terms must not be answered on them.
      this.byNonce.clear();
      for (const query of this.queries.values()) Object.assign(query, { sends: 0, forgoes: undefined });
    }
    this.options = options;
    this.resolvers = options.resolvers.map(
      (address) =>
        this.resolvers.find((known) => known.address.equals(address)) ?? {
          address,
          state: "unused",
          detail: undefined,
          requests: 0,
          replies: 0,
        },
    );
  }

  /** @param limitedAs The prefix whose rate limit applies. */
  ask(demand: Demand, nowMs: number, limitedAs = demand.eid): void {
    const key = eidText(limitedAs);
    let query = this.queries.get(key);
    if (!query) {
      if (this.queries.size === MAX_QUERIES) this.makeRoom();
      query = {
        demand,
        nonce: 0n,
        protection: undefined,
        subscriber: undefined,
        forgoes: undefined,
        sends: 0,
        dueMs: nowMs,
        wantedUntilMs: 0,
        again: false,
        resolver: undefined,
        problem: undefined,
      };
      this.queries.set(key, query);
    } else if (query.wantedUntilMs <= nowMs) {
      query.demand = demand;
    } else if (demand.smrInvoked) {
      // Two changes within one prefix: its own answer covers both.
      query.demand = {
        ...demand,
        eid: demand.eid.prefix.equals(query.demand.eid.prefix) ? demand.eid : limitedAs,
      };
    }
    query.again ||= demand.smrInvoked === true;
    query.wantedUntilMs = nowMs + WANTED_MS;
    if (query.dueMs <= nowMs) this.send(query, nowMs);
    this.wakeAtMs = Math.min(this.wakeAtMs, query.dueMs);
  }

  /** Sent once: a subscription that stays runs out by itself. */
  unsubscribe(eid: Eid): void {
    const { env, options } = this;
    const nonce = env.services.randomNonce();
    const question = { eid, nonce, protection: this.newProtection(), subscriber: options.subscriber };
    setBounded(this.farewells, nonce, true, MAX_FAREWELLS);
    env.send("map-requests-sent", controlPort(this.firstChoice().address), encodeQuestion(question, []));
  }

  isFarewell(nonce: bigint): boolean {
    return this.farewells.delete(nonce);
  }

  /** The open question that has this nonce, if it asks for a subscription. */
  subscribing(nonce: bigint): Query | undefined {
    const query = this.byNonce.get(nonce);
    return query?.subscriber && query;
  }

  /** Returns whether the reply's nonce was one of ours. */
  onReply(reply: MapReply, { bytes, from: { address: from } }: Datagram, nowMs: number): boolean {
    const query = this.byNonce.get(reply.nonce);
    if (!query) return this.isFarewell(reply.nonce);
    if (!query.protection) {
      this.settle(query, reply.records, from, nowMs);
      return true;
    }

    // The question stays open, as the true answer may be on its way.
    const verdict = verifyReply(reply, bytes, query.protection.otk);
    if (typeof verdict === "string" || verdict.overclaims)
      this.object(query, typeof verdict === "string" ? verdict : "reply-overclaiming", from);
    if (typeof verdict === "string" || (verdict.overclaims && verdict.records.length === 0)) return true;

    const first = verdict.records.at(0);
    const denial = first?.locators.length === 0 ? first.action : undefined;
    const fields = { eid: eidText(query.demand.eid), from };
    if (denial && verdict.etrCantSign) {
      this.env.log.warn(fields, "a site has no LISP-SEC, and its Map-Server does not answer for it");
      if (!this.options.lispSec?.required) return this.askWithout("protection", query, nowMs);
    } else if (query.subscriber && (denial === "drop-policy-denied" || denial === "drop-auth-failure")) {
      this.env.drops["subscription-denied"]++;
      this.env.log.warn(fields, "a subscription was refused");
      return this.askWithout("subscription", query, nowMs);
    }
    this.settle(query, verdict.records, from, nowMs);
    return true;
  }

  /** Takes an answer that is authentic. Returns whether it covers the question. */
  settle(query: Query, records: readonly MappingRecord[], from: Address, nowMs: number): boolean {
    const { eid } = query.demand;
    if (query.resolver) {
      this.preferred = query.resolver;
      this.setState(query.resolver, "answering");
      query.resolver.replies++;
    }
    if (!this.client.accept(query.demand, records, from, nowMs)) {
      this.object(query, "reply-not-covering", from);
      return false;
    }

    this.byNonce.delete(query.nonce);
    if (query.sends > RETRANSMISSIONS) query.dueMs = nowMs + INTERVAL_MS;
    query.sends = 0;
    query.problem = query.forgoes = undefined;
    // After send-map-request the packets are still held, and no later one may come to ask for them.
    const stillHeld = query.demand.sourceEid !== undefined && !this.client.isResolved(eid);
    if (!query.again && !stillHeld) query.wantedUntilMs = 0;
    this.wakeAtMs = Math.min(this.wakeAtMs, query.dueMs);
    return true;
  }

  advance(nowMs: number): void {
    let nextMs = Infinity;
    for (const [key, query] of this.queries) {
      if (query.dueMs <= nowMs) {
        this.noteSilence(query);
        const { eid, sourceEid } = query.demand;
        const settled = sourceEid !== undefined && this.client.isResolved(eid);
        if (settled || query.wantedUntilMs <= nowMs) {
          this.remove(key, query);
          continue;
        }
        this.send(query, nowMs);
      }
      nextMs = Math.min(nextMs, query.dueMs);
    }
    this.wakeAtMs = Math.max(nextMs, nowMs + TICK_MS);
  }

  private send(query: Query, nowMs: number): void {
    const { env, resolvers } = this;
    if (query.sends > RETRANSMISSIONS) query.sends = 0;
    // Retransmissions keep the nonce, so that a slow answer still counts.
    if (query.sends === 0) {
      this.byNonce.delete(query.nonce);
      this.byNonce.set((query.nonce = env.services.randomNonce()), query);
      query.protection = query.forgoes === "protection" ? undefined : this.newProtection();
      const { subscriber } = this.options;
      query.subscriber =
        subscriber && !query.forgoes && this.client.hasRoomToSubscribe(query.demand.eid)
          ? subscriber
          : undefined;
    }
    const last = query.sends === 0 ? undefined : query.resolver;
    const resolver = (query.resolver = last
      ? resolvers[(resolvers.indexOf(last) + 1) % resolvers.length]
      : this.firstChoice());
    const attempt = Math.floor(query.sends / resolvers.length);
    query.again = false;
    query.dueMs = nowMs + (++query.sends > RETRANSMISSIONS ? PAUSE_MS : INTERVAL_MS);
    if (query.problem === "send-failed") query.problem = "no-answer";
    resolver.requests++;

    const onFailure = (cause: string): void => {
      query.problem = "send-failed";
      this.setState(resolver, "send-failed", cause);
      // Nothing left this host, so the next resolver need not wait out the second.
      if (query.sends < resolvers.length) this.wakeAtMs = query.dueMs = nowMs;
    };
    const question = {
      ...query.demand,
      nonce: query.nonce,
      protection: query.protection,
      subscriber: query.subscriber,
    };
    env.send(
      "map-requests-sent",
      controlPort(resolver.address),
      (source) => encodeQuestion(question, paddedFor(attempt, env.itrRlocs(source))),
      { attempt, onFailure },
    );
  }

  private firstChoice(): MapResolver {
    return this.resolvers.find((each) => each === this.preferred) ?? this.resolvers[0];
  }

  private newProtection(): Question["protection"] {
    const key = this.options.lispSec;
    return key && { key, otk: newOtk(this.env.services.randomNonce) };
  }

  private askWithout(what: Query["forgoes"], query: Query, nowMs: number): true {
    query.forgoes = what;
    query.sends = 0;
    this.send(query, nowMs);
    return true;
  }

  private object(query: Query, objection: Objection, from: Address): void {
    query.problem = objection;
    this.env.drops[objection]++;
    this.env.log.warn({ eid: eidText(query.demand.eid), from }, OBJECTIONS[objection]);
  }

  private noteSilence(query: Query): void {
    if (query.sends === 0 || !query.resolver) return;
    query.problem ??= "no-answer";
    if (query.problem !== "no-answer") return;
    const hint = query.protection ? "; it must have LISP-SEC, and our key and key-id in its itrs" : "";
    this.setState(
      query.resolver,
      "no-answer",
      `for ${eidText(query.demand.eid)}, from it or from the ETR${hint}`,
    );
  }

  private setState(resolver: MapResolver, state: ResolverState, detail?: string): void {
    const { log } = this.env;
    const fields = { resolver: resolver.address, reason: state, detail };
    if (state !== resolver.state && state !== "answering") log.warn(fields, "a Map-Request went unanswered");
    resolver.state = state;
    resolver.detail = detail;
  }

  /** The oldest go, many at once: finding the first of a Map gets slower with each deletion before it. */
  private makeRoom(): void {
    for (const [key, query] of [...this.queries].slice(0, MAX_QUERIES / 16)) {
      if (query.sends > 0) this.env.drops["request-queue-full"]++;
      this.remove(key, query);
    }
  }

  private remove(key: string, query: Query): void {
    this.queries.delete(key);
    this.byNonce.delete(query.nonce);
  }
}
