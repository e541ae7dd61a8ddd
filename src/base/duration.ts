const UNITS = [
  ["h", 3_600_000],
  ["m", 60_000],
  ["s", 1000],
  ["ms", 1],
] as const;

/** A length of time as users write it: 50ms, 2s, 1m, 24h. */
export class Duration {
  constructor(readonly ms: number) {}

  static parse(text: string): Duration | undefined {
    const match = /^(\d+(?:\.\d+)?) ?([a-z]+)$/.exec(text.toLowerCase());
    const unit = UNITS.find(([name]) => name === match?.[2]);
    return match && unit ? new Duration(Number(match[1]) * unit[1]) : undefined;
  }

  toString(): string {
    const [name, ms] = UNITS.find(([, ms]) => this.ms >= ms && this.ms % ms === 0) ?? ["ms", 1];
    return `${this.ms / ms}${name}`;
  }

  toJSON(): string {
    return this.toString();
  }
}
