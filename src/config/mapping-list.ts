import { Address } from "../net/address.js";
import { Prefix } from "../net/prefix.js";
import type { MappingConfig } from "./schema.js";

export type Locators = MappingConfig["locators"];

/** The words of a row. */
const enum Row {
  /** The prefix's length, and above it the number of words in its address. */
  Shape,
  Locators,
  Address,
  Words = Address + 4,
}

/** From one slot to the next to try: odd, so that it meets them all, and past the neighbours' slots. */
const STRIDE = 33;

/** Mappings by prefix, in the order given. They are packed, as a million objects would take 250 MB and not 35. */
export class MappingList {
  size = 0;
  /** Each once, however many mappings share it. */
  readonly locatorLists: Locators[] = [];
  private readonly placeOfList = new Map<Locators, number>();
  private readonly rows: Int32Array;
  /** A hash table with open addressing. Each slot holds a row's number plus one, or 0. */
  private readonly slots: Int32Array;

  /** @param digest Tells cheaply that two lists are the same. */
  constructor(
    capacity: number,
    readonly digest = "",
  ) {
    this.rows = new Int32Array(capacity * Row.Words);
    this.slots = new Int32Array(2 ** Math.ceil(Math.log2(1.5 * capacity + 2)));
  }

  static of(mappings: readonly MappingConfig[]): MappingList {
    const list = new MappingList(mappings.length);
    for (const { prefix, locators } of mappings) list.add(prefix, locators);
    return list;
  }

  /** Returns the prefix's row. If it had one already, nothing changes. */
  add(prefix: Prefix, locators: Locators): number {
    const { rows, slots } = this;
    const slot = this.slotOf(prefix);
    if (slots[slot] !== 0) return slots[slot] - 1;
    let place = this.placeOfList.get(locators);
    if (place === undefined) this.placeOfList.set(locators, (place = this.locatorLists.push(locators) - 1));
    const at = this.size * Row.Words;
    rows[at + Row.Shape] = shapeOf(prefix);
    rows[at + Row.Locators] = place;
    const { words } = prefix.address;
    for (let i = 0; i < words.length; i++) rows[at + Row.Address + i] = words[i];
    slots[slot] = this.size + 1;
    return this.size++;
  }

  get(prefix: Prefix): Locators | undefined {
    const row = this.size === 0 ? -1 : this.slots[this.slotOf(prefix)] - 1;
    return row < 0 ? undefined : this.locatorsAt(row);
  }

  prefixAt(row: number): Prefix {
    const { rows } = this;
    const shape = rows[row * Row.Words + Row.Shape];
    const at = row * Row.Words + Row.Address;
    const words = shape >> 8 === 1 ? [rows[at]] : [rows[at], rows[at + 1], rows[at + 2], rows[at + 3]];
    return new Prefix(new Address(words), shape & 0xff);
  }

  locatorsAt(row: number): Locators {
    return this.locatorLists[this.rows[row * Row.Words + Row.Locators]];
  }

  prefixes(): Prefix[] {
    return Array.from({ length: this.size }, (_, row) => this.prefixAt(row));
  }

  without(prefix: Prefix): MappingList {
    const list = new MappingList(this.size, `${this.digest} less ${prefix}`);
    for (let row = 0; row < this.size; row++) {
      const other = this.prefixAt(row);
      if (!other.equals(prefix)) list.add(other, this.locatorsAt(row));
    }
    return list;
  }

  /** The canonical form has only the file's name. */
  toJSON(): undefined {
    return undefined;
  }

  /** The slot that has the prefix, or else the empty one where it belongs. */
  private slotOf(prefix: Prefix): number {
    const { rows, slots } = this;
    const { words } = prefix.address;
    const shape = shapeOf(prefix);
    for (let slot = hashOf(prefix) & (slots.length - 1); ; slot = (slot + STRIDE) & (slots.length - 1)) {
      if (slots[slot] === 0) return slot;
      const at = (slots[slot] - 1) * Row.Words;
      let difference = rows[at + Row.Shape] ^ shape;
      for (let i = 0; i < words.length; i++) difference |= rows[at + Row.Address + i] ^ words[i];
      if (difference === 0) return slot;
    }
  }
}

function shapeOf({ address, length }: Prefix): number {
  return (address.words.length << 8) | length;
}

/** The 32 prefixes that differ only in their last five bits get slots side by side, as most lists are sorted. */
function hashOf({ address: { words }, length }: Prefix): number {
  const last = Math.max(length - 1, 0) >> 5;
  const tail = words[last] >>> -length;
  let hash = length;
  for (let i = 0; i <= last; i++) {
    hash = Math.imul(hash ^ (i === last ? tail >>> 5 : words[i]), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return (Math.imul(hash, 0x85ebca6b) >>> 7) + (tail & 31);
}
