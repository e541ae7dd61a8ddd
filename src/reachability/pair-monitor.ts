import { keepLast, mean, median, steps } from "../base/statistics.js";
import type { Metrics, PairState } from "../mapping/pairs.js";
import { timeoutOf, type Timeout, type TimeoutKind } from "./timeout.js";

/** With the one that raised the doubt, six must be lost: under 4% loss, once in 250 million probes. */
const FOLLOW_UPS = 5;
// As parts of the configured interval.
const JITTER = 0.2;
const DOUBT_AFTER = 0.2;
const FOLLOW_UP_SPACING = 0.1;
const HINT_PROVEN_AFTER = 1.5 * FOLLOW_UP_SPACING;
const VERDICT_AFTER = 0.6;
/** A busy host delays a thread this long now and then. */
const LEAST_VERDICT_MS = 30;
const LONGEST_TIMEOUT_MS = 5000;
/** One late reply on a steady path raises both K and the spread, and would stop the clock for seconds. */
const LONGEST_TIMEOUT_RTTS = 3;
const SLOWEST_DECAY = 0.9;

const DELAY_SAMPLES = 9;
/** A pair that loses half of these is as good as down. */
const LIVENESS_SAMPLES = 20;
const LOSS_SAMPLES = 100;
const MAX_OUTSTANDING = 256;

const LONGEST_HOLD_DOWN_FACTOR = 32;
/** A failure this soon after the last is a flap. */
const FLAP_MS = 120_000;
const FALSE_HINT_PENALTY_MS = 30_000;

export interface MonitorSettings {
  readonly intervalMs: number;
  readonly holdDownMs: number;
  readonly timeout: TimeoutKind;
}

export interface MonitorPort {
  /** Sends a probe and returns its nonce, or undefined if the budget forbids it. */
  probe(isFollowUp: boolean): bigint | undefined;
  /** Whether data packets show, by an echoed nonce, that the pair works. */
  isEchoed(): boolean;
  random(): number;
}

export interface Failure {
  readonly atMs: number;
  readonly flaps: number;
}

interface Probe {
  readonly sentMs: number;
  readonly isFollowUp: boolean;
  /** Infinity once it has expired, and undefined until it is known. */
  rttMs: number | undefined;
}

/**
 * Decides from probes whether one (local, remote) pair works.
 *
 * One overdue probe raises a doubt, and a quick burst settles it. So a failure shows in little more than
 * one interval, while the steady rate stays low and chance losses decide nothing.
 */
export class PairMonitor {
  state: PairState = "unknown";
  /** Set by the budget: longer than the configured one if the pair is idle. */
  private intervalMs: number;
  private readonly timeout: Timeout;
  private readonly probes = new Map<bigint, Probe>();
  /** The regular probes whose fate is known. */
  private history: Probe[] = [];
  private nextProbeMs: number;
  /** The longest RTT of late; 0 before the first. */
  private slowestMs = 0;
  /** When the first probe since the last reply was sent. */
  private silentSinceMs = Infinity;
  private doubt: { sinceMs: number; followUps: number; nextMs: number; stateBefore: PairState } | undefined;

  /** The last failure. One by timeout is taken back if a probe from before it proves to be only late. */
  private failure = { atMs: -Infinity, flaps: 0, revocable: false };
  private failureBefore: Failure | undefined;
  private upAtMs = Infinity;
  private trustHintsFromMs = -Infinity;

  constructor(
    private readonly settings: MonitorSettings,
    private readonly port: MonitorPort,
    nowMs: number,
  ) {
    this.intervalMs = settings.intervalMs;
    this.timeout = timeoutOf(settings.timeout);
    this.nextProbeMs = nowMs;
  }

  get wakeAtMs(): number {
    const { doubt } = this;
    const doubtMs =
      doubt?.nextMs ?? (this.state === "down" ? Infinity : this.silentSinceMs + this.waitMs(DOUBT_AFTER));
    return Math.min(this.nextProbeMs, doubtMs);
  }

  get isInDoubt(): boolean {
    return this.doubt !== undefined;
  }

  get lastFailure(): Failure | undefined {
    return this.failure.atMs === -Infinity ? undefined : this.failure;
  }

  /** Takes over from an earlier monitor of the pair, which had found it down. */
  resume(past: Failure | undefined, nowMs: number): void {
    this.state = "down";
    this.failure = { atMs: nowMs - 1, flaps: 0, ...past, revocable: false };
  }

  /** Undefined until a probe has been answered. */
  metrics(): Metrics | undefined {
    const rtts = this.history.map(({ rttMs = Infinity }) => rttMs);
    const answered = rtts.filter(Number.isFinite);
    if (answered.length === 0) return undefined;
    return {
      rttMs: median(answered.slice(-DELAY_SAMPLES)),
      jitterMs: mean(steps(answered.slice(-LIVENESS_SAMPLES))),
      // Over too few probes, one loss would look like a disaster.
      loss: (rtts.length - answered.length) / Math.max(rtts.length, LOSS_SAMPLES / 2),
    };
  }

  setInterval(intervalMs: number, nowMs: number): void {
    this.intervalMs = intervalMs;
    this.nextProbeMs = Math.min(this.nextProbeMs, nowMs + intervalMs * this.port.random());
  }

  /** Probes soon, as there is reason to think that a silent pair will now answer. */
  nudge(nowMs: number): void {
    this.nextProbeMs = Math.min(this.nextProbeMs, nowMs);
  }

  /** Someone says that the pair is down. It is avoided until probes have said who is right. */
  hint(nowMs: number): void {
    if (this.state === "down" || this.state === "suspect" || nowMs < this.trustHintsFromMs) return;
    this.doubt = { sinceMs: nowMs, followUps: 0, nextMs: nowMs, stateBefore: this.state };
    this.state = "suspect";
  }

  /** For a failure that is known for certain, or with `revocable` concluded from silence. */
  fail(nowMs: number, revocable = false): void {
    this.doubt = undefined;
    if (this.state === "down") return;
    const flaps = nowMs - this.failure.atMs < FLAP_MS + this.holdDownMs() ? this.failure.flaps + 1 : 0;
    // A peer that had not started yet has not failed.
    if (this.state !== "unknown")
      [this.failureBefore, this.failure] = [this.lastFailure, { atMs: nowMs, flaps, revocable }];
    this.state = "down";
  }

  advance(nowMs: number): void {
    this.expire(nowMs);
    if (this.nextProbeMs <= nowMs) {
      this.send(false, nowMs);
      this.nextProbeMs = nowMs + this.intervalMs * (1 + JITTER * (2 * this.port.random() - 1));
    }
    if (!this.doubt && this.state !== "down" && this.silentSinceMs + this.waitMs(DOUBT_AFTER) <= nowMs) {
      this.doubt = { sinceMs: nowMs, followUps: 0, nextMs: nowMs, stateBefore: this.state };
    }
    if (this.doubt && this.doubt.nextMs <= nowMs) this.pursue(this.doubt, nowMs);
  }

  /** Returns whether the nonce was that of a probe still unanswered. */
  onReply(nonce: bigint, nowMs: number): boolean {
    const probe = this.probes.get(nonce);
    if (!probe) return false;
    this.probes.delete(nonce);
    const rttMs = nowMs - probe.sentMs;
    this.timeout.onReply(rttMs, rttMs > this.waitMs(VERDICT_AFTER));
    this.slowestMs = Math.max(rttMs, SLOWEST_DECAY * this.slowestMs);
    const { doubt, failure, state } = this;
    if (probe.sentMs >= this.silentSinceMs) this.silentSinceMs = this.oldestUnansweredAfter(probe.sentMs);
    else if (doubt && state !== "suspect") this.silentSinceMs = nowMs;

    // The hint was right if the first probes after it were lost, although the pair is back already.
    const lostSinceHint = state === "suspect" && doubt ? probe.sentMs - doubt.sinceMs : 0;
    if (lostSinceHint > HINT_PROVEN_AFTER * this.settings.intervalMs) this.fail(probe.sentMs);
    if (this.state === "down") this.revive(probe, nowMs);
    if (probe.rttMs === undefined && !probe.isFollowUp) keepLast(this.history, probe, LOSS_SAMPLES);
    probe.rttMs = rttMs;

    // A reply that was already on its way says nothing against a hint.
    if (doubt && this.doubt && (state !== "suspect" || probe.sentMs >= doubt.sinceMs)) {
      if (state === "suspect") this.trustHintsFromMs = nowMs + FALSE_HINT_PENALTY_MS;
      this.state = doubt.stateBefore;
      this.doubt = undefined;
    }
    if (this.state === "unknown" || (this.state === "recovering" && this.upAtMs <= nowMs)) this.state = "up";
    failure.revocable &&= this.state === "down";
    return true;
  }

  private revive(probe: Probe, nowMs: number): void {
    const { failure } = this;
    if (probe.sentMs < failure.atMs) {
      if (!failure.revocable) return;
      this.failure = { atMs: -Infinity, flaps: 0, ...this.failureBefore, revocable: false };
      this.state = "up";
      return;
    }
    // The losses of the outage say nothing of the pair as it is now.
    this.history = [];
    for (const [nonce, { sentMs }] of this.probes) if (sentMs < probe.sentMs) this.probes.delete(nonce);
    this.state = failure.atMs === -Infinity ? "up" : "recovering";
    this.upAtMs = nowMs + this.holdDownMs();
    // An idle pair would otherwise be held down for a whole slow interval.
    this.nextProbeMs = Math.min(this.nextProbeMs, this.upAtMs);
  }

  private pursue(doubt: NonNullable<PairMonitor["doubt"]>, nowMs: number): void {
    if (this.port.isEchoed()) {
      this.state = doubt.stateBefore;
      this.doubt = undefined;
      this.silentSinceMs = Infinity;
      // It is only the probes that are being lost.
      this.probes.clear();
    } else if (doubt.followUps === FOLLOW_UPS) {
      this.fail(nowMs, true);
    } else {
      // A follow-up that the budget held back is not one that was lost.
      if (doubt.followUps === 0) doubt.sinceMs = nowMs;
      if (this.send(true, nowMs)) doubt.followUps++;
      const spacingMs = FOLLOW_UP_SPACING * this.settings.intervalMs;
      doubt.nextMs = nowMs + (doubt.followUps === FOLLOW_UPS ? this.verdictMs() : spacingMs);
    }
  }

  private send(isFollowUp: boolean, nowMs: number): boolean {
    const nonce = this.port.probe(isFollowUp);
    if (nonce === undefined) return false;
    this.probes.set(nonce, { sentMs: nowMs, isFollowUp, rttMs: undefined });
    this.silentSinceMs = Math.min(this.silentSinceMs, nowMs);
    return true;
  }

  private expire(nowMs: number): void {
    for (const [nonce, probe] of this.probes) {
      const ageMs = nowMs - probe.sentMs;
      if (ageMs < this.verdictMs()) break;
      if (probe.rttMs === undefined && !probe.isFollowUp) keepLast(this.history, probe, LOSS_SAMPLES);
      probe.rttMs = Infinity;
      // It is remembered for a while, so that a late reply is seen as such.
      if (ageMs > 2 * LONGEST_TIMEOUT_MS || this.probes.size > MAX_OUTSTANDING) this.probes.delete(nonce);
    }
    const recent = this.history.slice(-LIVENESS_SAMPLES).map(({ rttMs = Infinity }) => rttMs);
    const lossy = recent.length === LIVENESS_SAMPLES && median(recent) === Infinity;
    if (lossy && recent.slice(-2).some(Number.isFinite)) this.fail(nowMs);
  }

  private oldestUnansweredAfter(sentMs: number): number {
    for (const probe of this.probes.values()) if (probe.sentMs > sentMs) return probe.sentMs;
    return Infinity;
  }

  private waitMs(leastPartOfInterval: number): number {
    const timeoutMs = Math.min(this.timeout.ms, LONGEST_TIMEOUT_RTTS * this.slowestMs || Infinity);
    return Math.min(Math.max(timeoutMs, leastPartOfInterval * this.settings.intervalMs), LONGEST_TIMEOUT_MS);
  }

  private verdictMs(): number {
    return Math.max(this.waitMs(VERDICT_AFTER), LEAST_VERDICT_MS);
  }

  private holdDownMs(): number {
    return this.settings.holdDownMs * Math.min(2 ** this.failure.flaps, LONGEST_HOLD_DOWN_FACTOR);
  }
}
