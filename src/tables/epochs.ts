/**
 * Tells the one writer of the tables when its readers have moved on, with no lock. A reader holds
 * references only between `enter` and `leave`, so what was unlinked before an epoch began is out of
 * reach once every reader is idle or has entered that epoch.
 */
const enum Layout {
  /** One cache line for the current epoch, then one for each reader. */
  LineWords = 16,
  Idle = 0,
}

export function createEpochWords(readers: number): Int32Array {
  const words = new Int32Array(new SharedArrayBuffer(4 * Layout.LineWords * (readers + 1)));
  // Epochs are odd, so that none is Idle however they wrap.
  words[0] = 1;
  return words;
}

export class EpochReader {
  private readonly slot: number;

  constructor(
    private readonly words: Int32Array,
    reader: number,
  ) {
    this.slot = Layout.LineWords * (reader + 1);
  }

  enter(): void {
    Atomics.store(this.words, this.slot, Atomics.load(this.words, 0));
  }

  leave(): void {
    Atomics.store(this.words, this.slot, Layout.Idle);
  }
}

export function beginEpoch(words: Int32Array): number {
  return (Atomics.add(words, 0, 2) + 2) | 0;
}

export function readersHaveReached(words: Int32Array, epoch: number): boolean {
  for (let slot: number = Layout.LineWords; slot < words.length; slot += Layout.LineWords) {
    const seen = Atomics.load(words, slot);
    if (seen !== Layout.Idle && ((seen - epoch) | 0) < 0) return false;
  }
  return true;
}
