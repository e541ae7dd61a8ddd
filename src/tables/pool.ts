import { UserError } from "../base/errors.js";
import { beginEpoch, readersHaveReached } from "./epochs.js";
import { Trie } from "./prefix-lookup.js";

export class TablesFullError extends UserError {}

/** What was unlinked in one period. */
class Retired {
  /** Offset and size, alternating. */
  readonly blocks: number[] = [];
  readonly callbacks: (() => void)[] = [];
  epoch = 0;
}

/**
 * Hands out records of shared words to the one thread that writes the tables. A record is known by its
 * offset, and offset 0 means "none". A retired record is reused once no reader can still hold it.
 */
export class Pool {
  /** The words below stay zero, so a lookup from root 0 finds nothing. */
  private top = 1 << Trie.RootBits;
  private wordsInUse = 0;
  private readonly freeBySize = new Map<number, number[]>();
  private collecting: Retired | undefined;
  private waiting: Retired | undefined;

  constructor(
    readonly words: Int32Array,
    private readonly epochs: Int32Array,
  ) {}

  get bytesInUse(): number {
    return 4 * this.wordsInUse;
  }

  /** The most that has been needed at once. Pages beyond it were never touched, and take no memory. */
  get bytesReserved(): number {
    return 4 * this.top;
  }

  /** Whether `count` records of `size` words can be had. */
  hasRoom(size: number, count = 1): boolean {
    return this.top + size * count <= this.words.length || this.reusable(size).length >= count;
  }

  /** A record of `size` zero words. */
  allocate(size: number): number {
    let offset = this.reusable(size).pop();
    if (offset !== undefined) {
      this.words.fill(0, offset, offset + size);
    } else if (this.top + size <= this.words.length) {
      offset = this.top;
      this.top += size;
    } else {
      throw new TablesFullError(`the forwarding tables are full (${this.words.byteLength >> 20} MB)`);
    }
    this.wordsInUse += size;
    return offset;
  }

  /** Makes a finished record, or any new value, visible to readers. */
  publish(offset: number, value: number): void {
    Atomics.store(this.words, offset, value);
  }

  /** Gives up a record that no other record points to any longer. */
  retire(offset: number, size: number): void {
    (this.collecting ??= new Retired()).blocks.push(offset, size);
    this.wordsInUse -= size;
  }

  /** Runs `callback` in a later `reclaim`, when no reader can still hold what has been unlinked so far. */
  afterReaders(callback: () => void): void {
    (this.collecting ??= new Retired()).callbacks.push(callback);
  }

  /** Frees what the readers have left behind. It never waits for them. */
  reclaim(): void {
    while (this.waiting ?? this.collecting) {
      if (!this.waiting && this.collecting) {
        [this.waiting, this.collecting] = [this.collecting, undefined];
        this.waiting.epoch = beginEpoch(this.epochs);
      }
      if (!this.waiting || !readersHaveReached(this.epochs, this.waiting.epoch)) return;
      const { blocks, callbacks } = this.waiting;
      this.waiting = undefined;
      for (let i = 0; i < blocks.length; i += 2) this.freeList(blocks[i + 1]).push(blocks[i]);
      for (const callback of callbacks) callback();
    }
  }

  private reusable(size: number): number[] {
    const list = this.freeList(size);
    if (list.length === 0) this.reclaim();
    return list;
  }

  private freeList(size: number): number[] {
    let list = this.freeBySize.get(size);
    if (!list) this.freeBySize.set(size, (list = []));
    return list;
  }
}
