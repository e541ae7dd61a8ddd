import { setBounded } from "../../base/bounded.js";
import { DeadlineQueue } from "../../base/deadline-queue.js";
import { isSame } from "../../base/same.js";
import type { Address } from "../../net/address.js";
import type { MapReferral, ReferralRecord } from "../../wire/map-referral.js";
import { encodeMessage } from "../../wire/message.js";
import { eidCovers, eidOf, eidText, hostEid, narrowest, type Eid } from "../eid.js";
import { controlPort, type Environment, type Role } from "../environment.js";
import { fromResolver } from "../lisp-sec/protected-request.js";
import { hopsOf } from "../locators.js";
import { encodeQuestion } from "../question.js";
import { denial, type Inquiry, type Replier } from "../replier.js";
import { ReferralCache, type Referral } from "./referral-cache.js";
import { Step, type Walk } from "./walk.js";

/** Before the next replica is asked. Short, as a late answer still counts. */
const PATIENCE_MS = 250;
/** For how long a node that did not answer is asked last. */
const SILENT_MS = 60_000;
const MAX_SILENT = 1024;
const MAX_WALKS = 16384;
/** A walk keeps its request. */
const MAX_REQUEST_BYTES = 1280;
const MAX_SENDS = 32;
const MAX_TTL_MINUTES = 1440;
// RFC 8111 §7.3.2.
const UNREGISTERED_TTL_MINUTES = 1;
const HOLE_TTL_MINUTES = 15;

type Objection = "referral-not-covering" | "referral-not-narrowing" | "referral-unusable";

/** What one node did with one question. */
export interface Visit {
  readonly node: Address;
  /** These two are undefined if it did not answer in time. */
  readonly record?: ReferralRecord | undefined;
  readonly rttMs?: number;
  readonly objection?: Objection | undefined;
}

/** A DDT Map-Resolver: follows referrals down to the Map-Server, which has the ITR answered (RFC 8111 §7.3). */
export class DdtResolver implements Role {
  readonly cache = new ReferralCache();
  /** By the ITR's nonce, which its retransmissions repeat. */
  private readonly walks = new Map<bigint, Walk>();
  private readonly byStepNonce = new Map<bigint, Walk>();
  private readonly deadlines = new DeadlineQueue<Walk>();
  private readonly silentUntilMs = new Map<string, number>();

  constructor(
    private readonly env: Environment,
    private roots: readonly Address[],
    private readonly replier: Replier,
    private readonly onVisit?: (visit: Visit) => void,
  ) {}

  get wakeAtMs(): number {
    return this.deadlines.nextMs;
  }

  use(roots: readonly Address[]): void {
    if (!isSame(roots, this.roots)) this.cache.clear();
    this.roots = roots;
  }

  isSilent(node: Address, nowMs: number): boolean {
    return (this.silentUntilMs.get(node.toString()) ?? 0) > nowMs;
  }

  /** The request came in an ECM. Only its first record is resolved. */
  onRequest(inquiry: Inquiry, nowMs: number): void {
    const { nonce, records } = inquiry.request;
    const question = records.length > 0 ? eidOf(records[0]) : undefined;
    if (!question) {
      this.env.drops["control-unsupported"]++;
      return;
    }
    if (inquiry.datagram.bytes.length > MAX_REQUEST_BYTES) {
      this.env.drops["control-too-long"]++;
      return;
    }
    if (this.replier.refuseUnsponsored(inquiry, nowMs)) return;
    const host = hostEid(question.instance, question.prefix.address);
    const pending = this.walks.get(nonce);
    if (pending && eidCovers(pending.host, host)) {
      pending.inquiry = inquiry;
      return;
    }
    if (pending) this.end(pending);

    const shortcut = this.cache.find(host, nowMs);
    if (shortcut?.action === "delegation-hole") {
      const ttlMinutes = Math.ceil((shortcut.expiresMs - nowMs) / 60_000);
      this.replier.reply(inquiry, [[denial(shortcut.eid, ttlMinutes)]], nowMs);
    } else if (this.walks.size >= MAX_WALKS) {
      this.env.drops["request-queue-full"]++;
    } else {
      const walk = { inquiry, host, step: undefined, shortcut, isTainted: false, sends: 0 };
      this.walks.set(nonce, walk);
      this.descend(walk, shortcut, nowMs);
    }
  }

  onReferral({ nonce, records }: MapReferral, node: Address, nowMs: number): void {
    const walk = this.byStepNonce.get(nonce);
    const askedMs = walk?.step?.asked.get(node.toString());
    if (!walk?.step || askedMs === undefined) {
      this.env.drops["referral-unknown-nonce"]++;
      return;
    }
    const { step, host } = walk;
    this.silentUntilMs.delete(node.toString());
    step.dismiss(node);
    const record = records.at(0);
    const eid = record && eidOf(record);
    const objection =
      record && eid && eidCovers(eid, host) ? this.objectionTo(record, eid, step) : "referral-not-covering";
    this.onVisit?.({ node, record, rttMs: nowMs - askedMs, objection });
    if (record && eid && !objection) {
      this.follow(walk, step, node, record, eid, nowMs);
    } else if (objection) {
      this.env.drops[objection]++;
      this.env.log.warn({ node, eid: eidText(host), reason: objection }, "refused a Map-Referral");
      this.doubt(walk, step, nowMs);
    }
  }

  advance(nowMs: number): void {
    for (let walk = this.deadlines.due(nowMs); walk?.step; walk = this.deadlines.due(nowMs)) {
      const node = walk.step.awaited;
      if (node) {
        if (!this.isSilent(node, nowMs)) this.env.log.warn({ node }, "a DDT node does not answer");
        setBounded(this.silentUntilMs, node.toString(), nowMs + SILENT_MS, MAX_SILENT);
        this.onVisit?.({ node });
      }
      this.askNext(walk, walk.step, nowMs);
    }
  }

  private objectionTo(record: ReferralRecord, eid: Eid, { referral }: Step): Objection | undefined {
    if (record.action.startsWith("unassigned")) return "referral-unusable";
    if (!record.action.endsWith("-referral")) return undefined;
    // Both cover the question, so the longer lies within the shorter (§7.3.4).
    if (referral && eid.prefix.length <= referral.eid.prefix.length) return "referral-not-narrowing";
    return this.nodesOf(record).length === 0 ? "referral-unusable" : undefined;
  }

  private follow(
    walk: Walk,
    step: Step,
    node: Address,
    record: ReferralRecord,
    eid: Eid,
    nowMs: number,
  ): void {
    const { action } = record;
    // No node speaks for more than was delegated to it.
    const own = narrowest(eid, step.referral?.eid);
    if (action === "node-referral" || action === "ms-referral") {
      walk.isTainted ||= step.isFinal;
      this.descend(
        walk,
        this.remember(walk, { eid, action, nodes: this.nodesOf(record) }, record, nowMs),
        nowMs,
      );
    } else if (action === "ms-ack") {
      if (step.isFinal) this.end(walk);
      else this.enter(walk, new Step(step.referral, [node], true, walk.inquiry.request.nonce), nowMs);
    } else if (action === "ms-not-registered") {
      step.unregistered = narrowest(own, step.unregistered);
      if (!step.awaited) this.askNext(walk, step, nowMs);
    } else if (
      action === "delegation-hole" &&
      !(walk.shortcut && eidCovers(eid, step.referral?.eid ?? eid))
    ) {
      walk.isTainted ||= step.isFinal;
      const ttlMinutes = Math.min(record.ttlMinutes, HOLE_TTL_MINUTES);
      this.remember(walk, { eid: own, action, nodes: [] }, { ...record, ttlMinutes }, nowMs);
      this.deny(walk, own, ttlMinutes, nowMs);
    } else {
      // It is not authoritative, or has nothing of what a cached referral says that it has.
      this.doubt(walk, step, nowMs);
    }
  }

  private remember(
    { isTainted }: Walk,
    said: Omit<Referral, "expiresMs">,
    { incomplete, ttlMinutes }: ReferralRecord,
    nowMs: number,
  ): Referral {
    const referral = { ...said, expiresMs: nowMs + 60_000 * Math.min(ttlMinutes, MAX_TTL_MINUTES) };
    if (!isTainted && !incomplete && ttlMinutes > 0) this.cache.add(referral);
    return referral;
  }

  /** After a wrong answer: the cached referral may be out of date, or else that replica is. */
  private doubt(walk: Walk, step: Step, nowMs: number): void {
    if (walk.shortcut) {
      this.cache.remove(walk.shortcut);
      this.restart(walk, nowMs);
    } else if (!step.awaited) {
      this.askNext(walk, step, nowMs);
    }
  }

  private restart(walk: Walk, nowMs: number): void {
    Object.assign(walk, { shortcut: undefined, isTainted: false });
    this.descend(walk, undefined, nowMs);
  }

  /** @param referral Undefined for the roots. */
  private descend(walk: Walk, referral: Referral | undefined, nowMs: number): void {
    const silence = (node: Address): number => Number(this.isSilent(node, nowMs));
    const nodes = (referral?.nodes ?? this.roots).toSorted((a, b) => silence(a) - silence(b));
    const isFinal = referral?.action === "ms-referral";
    // A nonce of our own keeps the requester from answering in a node's name.
    const nonce = isFinal ? walk.inquiry.request.nonce : this.env.services.randomNonce();
    this.enter(walk, new Step(referral, nodes, isFinal, nonce), nowMs);
  }

  private enter(walk: Walk, step: Step, nowMs: number): void {
    if (walk.step) this.byStepNonce.delete(walk.step.nonce);
    walk.step = step;
    this.byStepNonce.set(step.nonce, walk);
    this.askNext(walk, step, nowMs);
  }

  private askNext(walk: Walk, step: Step, nowMs: number): void {
    const node = walk.sends < MAX_SENDS ? step.next(nowMs) : undefined;
    if (node) {
      walk.sends++;
      this.deadlines.set(walk, nowMs + PATIENCE_MS);
      this.env.send("ddt-requests-sent", controlPort(node), (source) => this.requestFor(walk, step, source));
    } else if (step.unregistered) {
      this.deny(walk, step.unregistered, UNREGISTERED_TTL_MINUTES, nowMs);
    } else if (walk.shortcut) {
      this.restart(walk, nowMs);
    } else {
      this.env.drops["ddt-unresolved"]++;
      const at = step.referral ? eidText(step.referral.eid) : "the root";
      this.env.log.warn({ eid: eidText(walk.host), at }, "no DDT node gave a usable answer");
      this.end(walk);
    }
  }

  private requestFor({ inquiry, host }: Walk, { isFinal, nonce }: Step, source: Address): Uint8Array {
    const { ecm, request, protection } = inquiry;
    if (!isFinal || !ecm)
      return encodeQuestion({ eid: host, nonce, referralOnly: true }, [source.toString()]);
    const [{ eid, maskLength, notify }] = request.records;
    // A Map-Server relies on us to pass on only the subscriptions that we have checked.
    const records = [{ eid, maskLength, notify: notify && protection?.sponsor !== undefined }];
    const authentication = protection && fromResolver(protection);
    return encodeMessage({
      ...ecm,
      ddt: true,
      authentication,
      message: { ...request, records, mapping: null },
    });
  }

  private nodesOf({ locators }: ReferralRecord): Address[] {
    return locators
      .flatMap(({ address }) => hopsOf(address).slice(-1))
      .filter((node) => this.env.sourceFor(node));
  }

  private deny(walk: Walk, eid: Eid, ttlMinutes: number, nowMs: number): void {
    this.end(walk);
    this.replier.reply(walk.inquiry, [[denial(eid, ttlMinutes)]], nowMs);
  }

  private end(walk: Walk): void {
    this.walks.delete(walk.inquiry.request.nonce);
    if (walk.step) this.byStepNonce.delete(walk.step.nonce);
    this.deadlines.delete(walk);
  }
}
