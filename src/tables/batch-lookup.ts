/**
 * Finds what `lookup` does, for many addresses at once and level by level. In a table that outgrows the CPU's cache,
 * each step waits for memory; here the waits of all addresses overlap.
 *
 * A thread has one batch. Its arrays are constants of the module, as V8 then compiles their places and sizes into the
 * code, and that halves the time.
 */
import { Guard, linkedRecord, linksToNode, placeInGuard, placeInNode, Trie } from "./prefix-lookup.js";

const CAPACITY = 1024;
const KEY_WORDS = 4;

const addresses = new Int32Array(CAPACITY * KEY_WORDS);
const depths = new Int32Array(CAPACITY);
const entries = new Int32Array(CAPACITY);
/** The addresses that have not reached their entry, and for each the place of its next slot, or else that slot. */
const pending = new Int32Array(CAPACITY);
const steps = new Int32Array(CAPACITY + 3);

/** Makes an address the batch's `index`-th, of up to 1024. An IPv6 address needs `setRest` too. */
export function setAddress(index: number, root: number, firstWord: number): void {
  addresses[index * KEY_WORDS] = firstWord;
  depths[index] = Trie.RootBits;
  pending[index] = index;
  steps[index] = root + (firstWord >>> 16);
}

export function setRest(index: number, second: number, third: number, fourth: number): void {
  addresses[index * KEY_WORDS + 1] = second;
  addresses[index * KEY_WORDS + 2] = third;
  addresses[index * KEY_WORDS + 3] = fourth;
}

/** Looks up the first `count` addresses, for `entryOf`. */
export function lookupBatch(words: Int32Array, count: number): void {
  while (count > 0) {
    // The fewer instructions between these reads, the more of them the CPU has under way at once.
    steps[count] = steps[count + 1] = steps[count + 2] = 0;
    for (let n = 0; n < count; n += 4) {
      steps[n] = words[steps[n]];
      steps[n + 1] = words[steps[n + 1]];
      steps[n + 2] = words[steps[n + 2]];
      steps[n + 3] = words[steps[n + 3]];
    }
    count = descend(words, count);
  }
}

/** 0 if nothing matched. */
export function entryOf(index: number): number {
  return entries[index];
}

/** Returns how many addresses go on. */
function descend(words: Int32Array, count: number): number {
  let left = 0;
  for (let n = 0; n < count; n++) {
    const i = pending[n];
    const slot = steps[n];
    if (slot >= 0) {
      entries[i] = slot;
      continue;
    }
    const record = linkedRecord(slot);
    if (linksToNode(slot)) {
      steps[left] = placeInNode(record, depths[i], addresses, i * KEY_WORDS);
      depths[i] += Trie.NodeBits;
    } else {
      steps[left] = placeInGuard(words, record, addresses, i * KEY_WORDS);
      depths[i] = words[record + Guard.Length];
    }
    pending[left++] = i;
  }
  return left;
}
