import { Rotation } from "../base/rotation.js";
import { TokenBuckets } from "../base/token-buckets.js";
import type { Address } from "../net/address.js";
import { LispPort } from "../wire/data-header.js";
import { mapRequest } from "../wire/map-request.js";
import { encodeMessage } from "../wire/message.js";
import { EidMap, eidCovers, eidOf, wireAddress, wirePrefix, type Eid } from "./eid.js";
import { controlPort, type Environment, type Role } from "./environment.js";
import type { Inquiry } from "./replier.js";

const MAX_REMEMBERED = 65536;
const MAX_PENDING = 65536;
/** Lets the Map-Register of a change reach the Map-Server before the ITR's question does. */
const DELAY_MS = 50;
const SMRS_PER_TICK = 100;
const RETRY_MS = 3000;
const TRIES = 3;

/** An ITR that was given an answer. */
interface Asker {
  readonly rloc: Address;
  readonly answer: Eid;
  sourceEid: Eid | undefined;
  untilMs: number;
}

interface Solicitation {
  readonly rloc: Address;
  readonly changed: Eid;
  /** An EID of the ITR's own. Open Overlay Router ignores an SMR that names none. */
  readonly theirs: Eid | undefined;
  dueMs: number;
  triesLeft: number;
  sent: boolean;
}

/** Remembers who was told what, and sends them a Solicit-Map-Request when it changes (RFC 9301 §6.1). */
export class Solicitor implements Role {
  wakeAtMs = Infinity;
  private readonly askersByAnswer = new EidMap<Map<string, Asker>>();
  private readonly askers = new Rotation<Asker>();
  /** By ITR, then by what changed. */
  private readonly pending = new Map<string, EidMap<Solicitation>>();
  private pendingCount = 0;
  /** Answers given faster than this are a scan's. Remembering them would push out the rest, and slow us. */
  private readonly perItr = new TokenBuckets(200, 2000);
  private readonly allItrs = new TokenBuckets(2000, 20_000);
  /** An asker's address may be forged. What exceeds this waits. */
  private readonly smrsPerItr = new TokenBuckets(500, 2000);

  constructor(private readonly env: Environment) {}

  /** Notes that an ITR will hold `answer` for up to `ttlMinutes`. */
  remember({ request, replyTo }: Inquiry, answer: Eid, ttlMinutes: number, nowMs: number): void {
    // What asks from another port, such as lig, is not listening for an SMR.
    if (replyTo.port !== LispPort.Control || request.dontReply) return;
    const key = replyTo.address.toString();
    const pending = this.pending.get(key);
    for (const obeyed of pending ? [pending.get(answer), ...pending.inside(answer)] : [])
      if (obeyed?.sent) this.cancel(obeyed);

    if (!this.perItr.admit(key, nowMs) || !this.allItrs.admit("", nowMs)) return;
    let byRloc = this.askersByAnswer.get(answer);
    if (!byRloc) this.askersByAnswer.set(answer, (byRloc = new Map<string, Asker>()));
    const asker = byRloc.get(key) ?? { rloc: replyTo.address, answer, sourceEid: undefined, untilMs: 0 };
    asker.sourceEid = eidOf({ eid: request.sourceEid }) ?? asker.sourceEid;
    asker.untilMs = nowMs + 60_000 * ttlMinutes;
    byRloc.set(key, asker);
    this.askers.add(asker);
    const oldest = this.askers.size > MAX_REMEMBERED ? this.askers.next() : undefined;
    if (oldest) this.forget(oldest);
  }

  /** Solicits every ITR that holds an answer which this change touches. */
  changed(eid: Eid, nowMs: number): void {
    const touched = [...this.askersByAnswer.covering(eid), ...this.askersByAnswer.inside(eid)];
    for (const asker of touched.flatMap((byRloc) => [...byRloc.values()])) {
      // Whichever is narrower, as the ITR looks for this address in its cache. A wider answer stays there.
      const changed = eidCovers(eid, asker.answer) ? asker.answer : eid;
      if (changed === asker.answer) this.forget(asker);
      if (asker.untilMs > nowMs) this.solicit(asker.rloc, changed, asker.sourceEid, nowMs);
    }
  }

  solicit(rloc: Address, changed: Eid, theirs: Eid | undefined, nowMs: number, tries = TRIES): void {
    const byChange = this.pending.get(rloc.toString()) ?? new EidMap<Solicitation>();
    const earlier = byChange.get(changed);
    if (!earlier && this.pendingCount === MAX_PENDING) {
      this.env.drops["smr-queue-full"]++;
      return;
    }
    if (!earlier) this.pendingCount++;
    const dueMs = Math.min(earlier?.dueMs ?? Infinity, nowMs + DELAY_MS);
    byChange.set(changed, {
      rloc,
      changed,
      theirs: theirs ?? earlier?.theirs,
      dueMs,
      triesLeft: tries,
      sent: false,
    });
    this.pending.set(rloc.toString(), byChange);
    this.wakeAtMs = Math.min(this.wakeAtMs, dueMs);
  }

  advance(nowMs: number): void {
    let budget = SMRS_PER_TICK;
    let nextMs = Infinity;
    for (const [itr, byChange] of this.pending) {
      for (const solicitation of [...byChange.values()]) {
        if (solicitation.dueMs <= nowMs && budget > 0 && this.smrsPerItr.admit(itr, nowMs)) {
          budget--;
          this.send(solicitation, nowMs);
        }
        if (solicitation.triesLeft === 0) this.cancel(solicitation);
        else nextMs = Math.min(nextMs, solicitation.dueMs);
      }
    }
    this.wakeAtMs = Math.max(nextMs, nowMs + DELAY_MS);
  }

  private send(solicitation: Solicitation, nowMs: number): void {
    const { env } = this;
    const { rloc, changed, theirs = changed } = solicitation;
    const attempt = solicitation.sent ? solicitation.triesLeft : 0;
    solicitation.sent = true;
    solicitation.triesLeft--;
    solicitation.dueMs = nowMs + RETRY_MS;
    const fields = {
      smr: true,
      dontReply: true,
      nonce: env.services.randomNonce(),
      sourceEid: wireAddress(changed.instance, changed.prefix.address),
      records: [wirePrefix(theirs)],
    };
    env.send(
      "smrs-sent",
      controlPort(rloc),
      (source) => encodeMessage(mapRequest({ ...fields, itrRlocs: env.itrRlocs(source) })),
      { attempt },
    );
  }

  private cancel({ rloc, changed }: Solicitation): void {
    const byChange = this.pending.get(rloc.toString());
    byChange?.delete(changed);
    this.pendingCount--;
    if (byChange?.size === 0) this.pending.delete(rloc.toString());
  }

  private forget(asker: Asker): void {
    const byRloc = this.askersByAnswer.get(asker.answer);
    this.askers.delete(asker);
    byRloc?.delete(asker.rloc.toString());
    if (byRloc?.size === 0) this.askersByAnswer.delete(asker.answer);
  }
}
