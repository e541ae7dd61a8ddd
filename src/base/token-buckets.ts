const MAX_KEYS = 65536;

/** A rate limit for each key. Beyond 65,536 keys, the oldest is forgotten. */
export class TokenBuckets {
  /** When each bucket will be full again. */
  private readonly fullAtMs = new Map<string, number>();
  private readonly oldestFirst = this.fullAtMs.keys();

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
    if (this.fullAtMs.size > MAX_KEYS) this.fullAtMs.delete(this.oldestFirst.next().value ?? key);
    return true;
  }
}
