/** Route flap dampening (RFC 2439), with the figures that routers have long had as their defaults. */

export const enum Flap {
  Withdrawal = 1000,
  Change = 500,
}

const SUPPRESS_ABOVE = 2000;
const REUSE_BELOW = 750;
/** Four half-lives above reuse: no route is suppressed for longer. */
const CEILING = 16 * REUSE_BELOW;
const FORGET_BELOW = REUSE_BELOW / 2;

export const DEFAULT_HALF_LIFE_MS = 900_000;

/** One route's record of flaps. It decays only when it is read. */
export class Penalty {
  isSuppressed = false;
  private value = 0;
  private atMs = 0;

  constructor(private readonly halfLifeMs: number) {}

  /** When it may be reused or, if it is not suppressed, forgotten. */
  get reviewAtMs(): number {
    const threshold = this.isSuppressed ? REUSE_BELOW : FORGET_BELOW;
    return this.atMs + this.halfLifeMs * Math.log2(this.value / threshold);
  }

  valueAt(nowMs: number): number {
    return this.value === 0 ? 0 : this.value * 2 ** ((this.atMs - nowMs) / this.halfLifeMs);
  }

  add(flap: Flap, nowMs: number): void {
    this.value = Math.min(this.valueAt(nowMs) + flap, CEILING);
    this.atMs = nowMs;
    this.isSuppressed ||= this.value > SUPPRESS_ABOVE;
  }
}
