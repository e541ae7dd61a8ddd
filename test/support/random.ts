/** A seeded generator, so that a failure can be repeated. */
export class Random {
  constructor(private state: number) {}

  word() {
    this.state = (this.state + 0x9e3779b9) | 0;
    let z = Math.imul(this.state ^ (this.state >>> 16), 0x21f0aaad);
    z = Math.imul(z ^ (z >>> 15), 0x735a2d97);
    return z ^ (z >>> 15);
  }

  below(limit: number) {
    return (this.word() >>> 0) % limit;
  }

  pick<T>(items: readonly T[]) {
    return items[this.below(items.length)];
  }

  bytes(length: number) {
    return Buffer.from(Array.from({ length }, () => this.word() & 255));
  }

  /** A copy with a few bytes changed, and sometimes cut short or padded. */
  damage(original: Buffer, within = original.length) {
    let bytes = Buffer.from(original);
    for (let i = this.below(4); i >= 0; i--) {
      bytes[this.below(Math.min(within, bytes.length))] = this.pick([0, 1, 0xff, this.word()]);
    }
    if (this.below(4) === 0) bytes = bytes.subarray(0, this.below(bytes.length));
    return this.below(8) === 0 ? Buffer.concat([bytes, this.bytes(this.below(40))]) : bytes;
  }
}
