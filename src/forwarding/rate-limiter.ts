/** Token buckets, each kept as the time at which it will be full again. */
export class RateLimiter {
  private readonly fullAtMs: Int32Array;

  constructor(
    buckets: number,
    private readonly intervalMs: number,
    private readonly burst: number,
  ) {
    this.fullAtMs = new Int32Array(buckets);
  }

  /** Takes a token if there is one. `nowMs` may wrap. */
  admit(key: number, nowMs: number): boolean {
    const bucket = key % this.fullAtMs.length;
    const capacityMs = this.burst * this.intervalMs;
    let debtMs = (this.fullAtMs[bucket] - nowMs) | 0;
    // More debt than a bucket can have is a time from before the clock wrapped.
    if (debtMs < 0 || debtMs > capacityMs) debtMs = 0;
    if (debtMs + this.intervalMs > capacityMs) return false;
    this.fullAtMs[bucket] = nowMs + debtMs + this.intervalMs;
    return true;
  }
}
