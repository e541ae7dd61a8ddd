import type { Address } from "../../net/address.js";
import type { MapReply } from "../../wire/map-reply.js";
import { eidText, type Eid } from "../eid.js";
import { controlPort, type Environment, type Role } from "../environment.js";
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

export type ResolverState = "unused" | "answering" | "no-answer" | "send-failed";

export interface MapResolver {
  readonly address: Address;
  state: ResolverState;
  detail: string | undefined;
  requests: number;
  replies: number;
}

export type Demand = Omit<Question, "nonce">;

export interface Query {
  demand: Demand;
  nonce: bigint;
  /** Since the last answer. */
  sends: number;
  /** Nothing may be sent before this. */
  dueMs: number;
  wantedUntilMs: number;
  /** Asked for anew after the last send, so that the answer on its way may be out of date. */
  again: boolean;
  resolver: MapResolver | undefined;
  problem: "no-answer" | "send-failed" | "reply-not-covering" | undefined;
}

export interface ResolverClient {
  /** Returns false if the reply does not cover the question. */
  accept(question: Demand, reply: MapReply, from: Address, nowMs: number): boolean;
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
  private preferred: MapResolver | undefined;

  constructor(
    private readonly env: Environment,
    addresses: readonly Address[],
    private readonly client: ResolverClient,
  ) {
    this.use(addresses);
  }

  use(addresses: readonly Address[]): void {
    this.resolvers = addresses.map(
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

  /** Returns whether the reply's nonce was one of ours. */
  onReply(reply: MapReply, from: Address, nowMs: number): boolean {
    const query = this.byNonce.get(reply.nonce);
    if (!query?.resolver) return false;
    const { eid } = query.demand;
    this.preferred = query.resolver;
    this.setState(query.resolver, "answering");
    query.resolver.replies++;
    if (!this.client.accept(query.demand, reply, from, nowMs)) {
      query.problem = "reply-not-covering";
      this.env.drops["reply-not-covering"]++;
      this.env.log.warn({ eid: eidText(eid), from }, "refused a Map-Reply that does not cover the question");
      return true;
    }

    this.byNonce.delete(query.nonce);
    if (query.sends > RETRANSMISSIONS) query.dueMs = nowMs + INTERVAL_MS;
    query.sends = 0;
    query.problem = undefined;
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
    }
    const last = query.sends === 0 ? undefined : query.resolver;
    const resolver = (query.resolver = last
      ? resolvers[(resolvers.indexOf(last) + 1) % resolvers.length]
      : (resolvers.find((each) => each === this.preferred) ?? resolvers[0]));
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
    const question = { ...query.demand, nonce: query.nonce };
    env.send(
      "map-requests-sent",
      controlPort(resolver.address),
      (source) => encodeQuestion(question, paddedFor(attempt, env.itrRlocs(source))),
      { attempt, onFailure },
    );
  }

  private noteSilence(query: Query): void {
    if (query.sends === 0 || !query.resolver) return;
    query.problem ??= "no-answer";
    if (query.problem === "no-answer")
      this.setState(query.resolver, "no-answer", `for ${eidText(query.demand.eid)}, from it or from the ETR`);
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
