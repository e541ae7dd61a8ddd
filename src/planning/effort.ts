/** Says how far long work has come. It may be called often. */
export type Progress = (text: string) => void;

const STEPS_PER_REPORT = 1 << 20;

/** The steps that a search may still take. Once they are spent, what it has found is a lower bound. */
export class Effort {
  isSpent = false;
  private steps = 0;
  private reportAt = STEPS_PER_REPORT;

  constructor(
    readonly limit: number,
    private readonly progress: Progress = () => undefined,
  ) {}

  /** Returns whether the search may go on. */
  spend(steps = 1): boolean {
    this.steps += steps;
    if (this.steps > this.limit) this.isSpent = true;
    if (this.steps >= this.reportAt) {
      this.reportAt = this.steps + STEPS_PER_REPORT;
      this.progress(`${Math.round(this.steps / 1e6)} million steps of at most ${this.limit / 1e6} million`);
    }
    return !this.isSpent;
  }
}
