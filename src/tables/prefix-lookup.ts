/**
 * Longest-prefix match: the layout of the trie, and its reader. prefix-trie.ts is the writer.
 *
 * The root is indexed by an address's first 16 bits, and each node below by the next 8. Prefixes are
 * pushed to the leaves, so a lookup never backtracks. A slot holds 0 (no match), an entry (positive), or a
 * link (negative) to a node or a guard. A guard stands for a chain of nodes with one occupant: it compares
 * the address with one prefix. That keeps a lone /128 at a few words instead of fourteen nodes.
 */
export const enum Trie {
  RootBits = 16,
  NodeBits = 8,
  NodeSlots = 256,
}

export const enum Entry {
  /** The user's value. */
  Target,
  Length,
  /** The next entry in the writer's hash chain. */
  Next,
  /** See Mark. */
  Marks,
  /** One word for IPv4, four for IPv6. */
  Key,
}

export const enum Guard {
  /** The slot for addresses within the prefix: its entry, or a node that is indexed from `Length` on. */
  Inside,
  /** The slot for all others. Never a link. */
  Outside,
  Length,
  /** Entries and guards are of one size, so either can reuse the other's memory. */
  Key = Entry.Key,
}

export const enum Mark {
  /** Set by forwarders, and cleared by the writer when it looks. */
  Used = 1,
  /** The map-version is in the bits from here up. */
  VersionShift = 1,
}

export function nodeLink(node: number): number {
  return ~(node << 1);
}

export function guardLink(guard: number): number {
  return ~((guard << 1) | 1);
}

export function linksToNode(link: number): boolean {
  return (link & 1) === 1;
}

export function linkedRecord(link: number): number {
  return ~link >> 1;
}

/** The entry that best matches the address at `address[at]`, or 0. */
export function lookup(words: Int32Array, root: number, address: Int32Array, at: number): number {
  let slot = words[root + (address[at] >>> 16)];
  let depth: number = Trie.RootBits;
  while (slot < 0) {
    const record = linkedRecord(slot);
    if (linksToNode(slot)) {
      slot = words[placeInNode(record, depth, address, at)];
      depth += Trie.NodeBits;
    } else {
      slot = words[placeInGuard(words, record, address, at)];
      depth = words[record + Guard.Length];
    }
  }
  return slot;
}

/** Where the address's next slot is. `depth` of its bits have led to the node. */
export function placeInNode(node: number, depth: number, address: Int32Array, at: number): number {
  return node + ((address[at + (depth >> 5)] << depth) >>> 24);
}

export function placeInGuard(words: Int32Array, guard: number, address: Int32Array, at: number): number {
  const length = words[guard + Guard.Length];
  const last = (length - 1) >> 5;
  // Shifts count modulo 32, so this one drops just the bits of the last word that follow the prefix.
  let difference = (address[at + last] ^ words[guard + Guard.Key + last]) >> -length;
  for (let i = 0; i < last; i++) difference |= address[at + i] ^ words[guard + Guard.Key + i];
  return guard + (difference === 0 ? Guard.Inside : Guard.Outside);
}
