/** One timer, for the earliest of the times that it is given. */
export class Alarm {
  private timer: NodeJS.Timeout | undefined;
  private atMs = Infinity;

  constructor(private readonly onRing: () => void) {}

  /** @param atMs On the clock of `performance.now()`. */
  ringBy(atMs: number): void {
    if (atMs >= this.atMs) return;
    clearTimeout(this.timer);
    this.atMs = atMs;
    const ring = (): void => {
      this.atMs = Infinity;
      this.onRing();
    };
    this.timer = setTimeout(ring, Math.max(1, Math.ceil(atMs - performance.now())));
  }

  stop(): void {
    clearTimeout(this.timer);
  }
}
