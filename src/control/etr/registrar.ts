import type { Secret } from "../../base/secret.js";
import type { Address } from "../../net/address.js";
import type { AlgorithmName } from "../../wire/authentication.js";
import type { MapNotify } from "../../wire/map-notify.js";
import type { MapReply } from "../../wire/map-reply.js";
import { recordBytes, type MappingRecord } from "../../wire/record.js";
import { RegistrationLayout, type XtrIdentity } from "../../wire/registration.js";
import { eidOf, eidText } from "../eid.js";
import {
  controlPort,
  maxMessageBytes,
  type Environment,
  type Role,
  type SendOptions,
} from "../environment.js";
import { REFUSAL_ACTIONS } from "../identity.js";
import { encodeQuestion } from "../question.js";
import { authenticate, encodeSigned, signingFor, type Signing } from "../signing.js";
import type { Database, OwnMapping } from "./database.js";

// RFC 9301 §5.7 and §8.2.
const FIRST_RETRY_MS = 1000;
const INTERVAL_MS = 60_000;
/** Paces a large database, so that it does not overflow the Map-Server's socket. */
const MESSAGES_PER_TICK = 32;
const TICK_MS = 10;
const NONCES_KEPT = 4;
/** For the rest of an answer: lispers.net sends a Map-Notify for each record. */
const ANSWER_WAIT_MS = 250;
/** A Map-Server gives a shorter TTL to a prefix that it knows but has no registration for (§8.3). */
const UNKNOWN_PREFIX_TTL_MINUTES = 15;

export interface MapServerOptions {
  readonly address: Address;
  readonly key: Secret;
  readonly keyId: number;
  readonly algorithm: AlgorithmName;
  readonly proxyReply: boolean;
}

export type RegistrationState =
  "registering" | "registered" | "no-answer" | "send-failed" | "wrong-key" | keyof typeof REFUSAL_ACTIONS;

export interface RegistrationStatus {
  readonly state: RegistrationState;
  readonly detail?: string;
}

const REFUSAL_DETAILS = {
  "prefix-not-allowed": "the Map-Server does not allow this prefix in this instance",
  "wrong-instance": "the Map-Server allows this prefix only in another instance",
  "stale-version": "the Map-Server has a newer map-version of this prefix",
};

/** The mappings that share one Map-Register. */
interface Batch {
  readonly mappings: readonly OwnMapping[];
  dueMs: number;
  unanswered: number;
  /** Of its latest Map-Registers. */
  nonces: bigint[];
  /** Once an answer has begun, the mappings that it has not yet named. */
  unnamed: readonly OwnMapping[] | undefined;
  /** The nonce of our latest question about it. */
  diagnosis: bigint;
  /** What is known of why they go unanswered. */
  problem: RegistrationStatus | undefined;
}

/** Keeps the database registered with one Map-Server, and works out why if it cannot. */
export class Registrar implements Role {
  wakeAtMs = 0;
  readonly signing: Signing;
  private readonly batches: readonly Batch[];
  private readonly byNonce = new Map<bigint, Batch>();
  private readonly statuses = new Map<OwnMapping, RegistrationStatus>();
  private readonly byDiagnosis = new Map<bigint, Batch>();

  constructor(
    private readonly env: Environment,
    readonly server: MapServerOptions,
    private readonly database: Database,
    private readonly identity: XtrIdentity,
  ) {
    this.signing = signingFor(server.key, server.keyId, server.algorithm, env.strict);
    this.batches = this.split().map((mappings) => ({
      mappings,
      dueMs: 0,
      unanswered: 0,
      nonces: [],
      unnamed: undefined,
      diagnosis: 0n,
      problem: undefined,
    }));
  }

  statusOf(mapping: OwnMapping): RegistrationStatus {
    return this.statuses.get(mapping) ?? { state: "registering" };
  }

  /** Registers one mapping, or all of them, at once. */
  changed(mapping?: OwnMapping): void {
    for (const batch of this.batches) {
      if (!mapping || batch.mappings.includes(mapping)) this.reschedule(batch, 0);
    }
    this.wakeAtMs = 0;
  }

  advance(nowMs: number): void {
    const due = this.batches.filter(({ dueMs }) => dueMs <= nowMs).sort((a, b) => a.dueMs - b.dueMs);
    for (const batch of due.slice(0, MESSAGES_PER_TICK)) {
      if (batch.unnamed) this.conclude(batch, nowMs);
      else this.register(batch, nowMs);
    }
    this.wakeAtMs = Math.max(
      this.batches.reduce((ms, { dueMs }) => Math.min(ms, dueMs), Infinity),
      nowMs + TICK_MS,
    );
  }

  /** For the same Map-Server, what was registered stays so until it says otherwise. */
  succeed(predecessor: Registrar): void {
    for (const [mapping, status] of predecessor.statuses)
      if (this.database.mappings.get(mapping.eid) === mapping) this.statuses.set(mapping, status);
  }

  /** Takes back what is or may be registered, by a TTL of 0. */
  withdraw(isGone: (mapping: OwnMapping) => boolean = () => true): void {
    for (const { mappings } of this.batches) {
      const registered = mappings.filter(
        (mapping) => isGone(mapping) && ["registered", "registering"].includes(this.statusOf(mapping).state),
      );
      const records = registered.map((mapping) => ({ ...this.database.recordOf(mapping), ttlMinutes: 0 }));
      if (records.length > 0) this.send(records, this.env.services.increasingNonce(), false);
    }
  }

  /** Returns whether the Map-Notify's nonce was that of a Map-Register of ours. */
  onNotify(notify: MapNotify, bytes: Uint8Array, nowMs: number): boolean {
    const batch = this.byNonce.get(notify.nonce);
    if (!batch) return false;
    // Some Map-Servers answer a registration that they refused, with their own key.
    if (!authenticate(bytes, notify, this.server.key, this.env.strict)) {
      this.env.drops["notify-wrong-key"]++;
      this.fail(batch, {
        state: "wrong-key",
        detail: "the Map-Server signs its Map-Notify with another key",
      });
      return true;
    }

    const records = new Map(
      notify.records.flatMap((record) => [eidOf(record) ?? []].flat().map((eid) => [eidText(eid), record])),
    );
    for (const mapping of batch.mappings) {
      const record = records.get(eidText(mapping.eid));
      if (record) this.setStatus(mapping, statusBy(record));
    }
    batch.unnamed = (batch.unnamed ?? batch.mappings).filter(({ eid }) => !records.has(eidText(eid)));
    batch.dueMs = nowMs + ANSWER_WAIT_MS;
    if (batch.unnamed.length === 0) this.conclude(batch, nowMs);
    this.wakeAtMs = Math.min(this.wakeAtMs, batch.dueMs);
    return true;
  }

  /** Returns whether the reply answers our question about a registration that gets no answer. */
  onReply(reply: MapReply): boolean {
    const batch = this.byDiagnosis.get(reply.nonce);
    if (!batch) return false;
    const record = reply.records.at(0);
    const unknown = record?.locators.length === 0 && record.ttlMinutes >= UNKNOWN_PREFIX_TTL_MINUTES;
    const ignored =
      "the Map-Server knows this prefix but ignores our registration; check key, key-id and algorithm, " +
      "and that no other router has this xtr-id";
    if (batch.unanswered === 0 || batch.unnamed) return true;
    this.fail(batch, unknown ? refusal("prefix-not-allowed") : { state: "wrong-key", detail: ignored });
    return true;
  }

  /** Ends a round that was answered. A Map-Server leaves out the prefixes that it refuses. */
  private conclude(batch: Batch, nowMs: number): void {
    for (const mapping of batch.unnamed ?? []) this.setStatus(mapping, refusal("prefix-not-allowed"));
    // Up to a tenth early, so that routers that started together drift apart.
    const earlyMs = Number(this.env.services.randomNonce() % BigInt(INTERVAL_MS / 10));
    this.reschedule(batch, nowMs + INTERVAL_MS - earlyMs);
  }

  /** Starts a new round, in which the answers to the last no longer count. */
  private reschedule(batch: Batch, dueMs: number): void {
    for (const nonce of batch.nonces.splice(0)) this.byNonce.delete(nonce);
    Object.assign(batch, { dueMs, unanswered: 0, unnamed: undefined, problem: undefined });
  }

  private register(batch: Batch, nowMs: number): void {
    if (batch.unanswered > 0)
      this.fail(batch, batch.problem ?? { state: "no-answer", detail: "no Map-Notify came" });
    // The Map-Server has seen the old nonce if only its answer was lost, so each try has a new one.
    const nonce = this.env.services.increasingNonce();
    this.byNonce.set(nonce, batch);
    if (batch.nonces.push(nonce) > NONCES_KEPT) this.byNonce.delete(batch.nonces.shift() ?? nonce);
    batch.dueMs = nowMs + Math.min(FIRST_RETRY_MS * 2 ** batch.unanswered, INTERVAL_MS);
    batch.problem = undefined;

    const attempt = batch.unanswered++;
    const onFailure = (detail: string): void => this.fail(batch, { state: "send-failed", detail });
    this.send(
      batch.mappings.map((mapping) => this.database.recordOf(mapping)),
      nonce,
      true,
      { attempt, onFailure },
    );
    if (attempt > 0) this.diagnose(batch, attempt);
  }

  /** A Map-Server is silent about a registration that it refuses, but it answers a question about the prefix. */
  private diagnose(batch: Batch, attempt: number): void {
    const { env } = this;
    const question = { eid: batch.mappings[0].eid, nonce: env.services.randomNonce() };
    this.byDiagnosis.delete(batch.diagnosis);
    this.byDiagnosis.set((batch.diagnosis = question.nonce), batch);
    env.send(
      "map-requests-sent",
      controlPort(this.server.address),
      (source) => encodeQuestion(question, env.itrRlocs(source)),
      { attempt },
    );
  }

  private send(
    records: readonly MappingRecord[],
    nonce: bigint,
    wantNotify: boolean,
    options: SendOptions = {},
  ): void {
    const { server, identity } = this;
    const flags = {
      proxyReply: server.proxyReply,
      security: true,
      eidNotify: false,
      ttlTimeout: false,
      merge: true,
      wantNotify,
    };
    const bytes = encodeSigned({ type: "map-register", ...flags, nonce, records, identity }, this.signing);
    this.env.send("map-registers-sent", controlPort(server.address), bytes, options);
  }

  private fail(batch: Batch, problem: RegistrationStatus): void {
    batch.problem = problem;
    for (const mapping of batch.mappings) this.setStatus(mapping, problem);
  }

  private setStatus(mapping: OwnMapping, status: RegistrationStatus): void {
    const { log } = this.env;
    const fields = { mapServer: this.server.address, eid: eidText(mapping.eid) };
    const { state, detail } = status;
    if (state !== this.statusOf(mapping).state) {
      if (state === "registered") log.info(fields, "registered");
      else log.warn({ ...fields, reason: state, detail }, "not registered");
    }
    this.statuses.set(mapping, status);
  }

  /** Within the size limit, and one instance to a message, since each may have a key of its own. */
  private split(): OwnMapping[][] {
    const fixedBytes = RegistrationLayout.Mac + this.signing.macBytes + RegistrationLayout.IdentityBytes;
    const batches: OwnMapping[][] = [];
    let room = 0;
    for (const mapping of this.database.mappings.values()) {
      const bytes = recordBytes(this.database.recordOf(mapping));
      if (bytes > room || batches.at(-1)?.[0].eid.instance !== mapping.eid.instance) {
        batches.push([]);
        room = maxMessageBytes(this.server.address.family) - fixedBytes;
      }
      batches[batches.length - 1].push(mapping);
      room -= bytes;
    }
    return batches;
  }
}

/** @param record What the Map-Notify says of a prefix. */
function statusBy(record: MappingRecord): RegistrationStatus {
  if (record.locators.length > 0) return { state: "registered" };
  const reasons = Object.keys(REFUSAL_ACTIONS) as (keyof typeof REFUSAL_ACTIONS)[];
  return refusal(reasons.find((reason) => REFUSAL_ACTIONS[reason] === record.action) ?? "prefix-not-allowed");
}

function refusal(state: keyof typeof REFUSAL_ACTIONS): RegistrationStatus {
  return { state, detail: REFUSAL_DETAILS[state] };
}
