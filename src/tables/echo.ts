/** The layout of SharedTables.echo: what data headers ask of, and have told of, other routers (RFC 9300 §10). */
export const enum Echo {
  SlotBits = 12,
  Slots = 1 << SlotBits,
  /** By a pair's slot: the nonce to be echoed, which has the slot in its low bits. The sidecar writes it. */
  Requests = 0,
  /** By the same slot: the last nonce that came back. */
  Returned = Slots,
  /** By a remote locator's hash: the nonce that it wants echoed, and above it for how many more packets. */
  Owed = 2 * Slots,
  /** By the same hash: its last Locator-Status-Bits. */
  StatusBits = 3 * Slots,
  Words = 4 * Slots,
  OwedPacket = 1 << 24,
  /** Enough to survive loss, and few enough that our own request gets its turn. */
  OwedPackets = 4,
}

/** 0 for a pair that has none. An echo from the first router of a Path-ID says nothing of the rest. */
export function echoSlotOf({ id, pathId }: { id: number; pathId: number }): number {
  return id < Echo.Slots && pathId === 0 ? id : 0;
}

/** Of the address whose words start at `at`. A collision costs only an echo. */
export function locatorSlotOf(words: Int32Array, at: number, family: number): number {
  const rest = family === 4 ? 0 : words[at + 1] ^ words[at + 2] ^ Math.imul(words[at + 3], 31);
  return Math.imul(words[at] ^ rest, 0x9e3779b1) >>> (32 - Echo.SlotBits);
}
