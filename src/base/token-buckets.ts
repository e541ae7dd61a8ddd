const MAX_KEYS = 65536;
const FIRST_SWEEP_KEYS = 1024;

/** A rate limit for each key. Full buckets are forgotten and, beyond 65,536 keys, the oldest too. */
export class TokenBuckets {
  /** When each bucket will be full again. */
  private readonly fullAtMs = new Map<string, number>();
  private sweepAtKeys = FIRST_SWEEP_KEYS;

  constructor(
    private readonly perSecond: number,
    private readonly burst: number,
  ) {}

  admit(key: string, nowMs: number, tokens = 1): boolean {
    const intervalMs = 1000 / this.perSecond;
    const fullAtMs = Math.max(this.fullAtMs.get(key) ?? nowMs, nowMs) + tokens * intervalMs;
    // The margin absorbs rounding.
    if (fullAtMs - nowMs > (this.burst + 1e-3) * intervalMs) return false;
    this.fullAtMs.set(key, fullAtMs);
    if (this.fullAtMs.size >= this.sweepAtKeys) this.sweep(nowMs);
    return true;
  }

  /** So that forged sources, each seen once, take no lasting memory. */
  private sweep(nowMs: number): void {
    const buckets = this.fullAtMs;
    for (const [key, fullAtMs] of buckets) if (fullAtMs <= nowMs) buckets.delete(key);
    // Many at once, or each new key would cost a sweep.
    for (const key of buckets.keys()) {
      if (buckets.size <= 0.75 * MAX_KEYS) break;
      buckets.delete(key);
    }
    this.sweepAtKeys = Math.min(Math.max(2 * buckets.size, FIRST_SWEEP_KEYS), MAX_KEYS);
  }
}
