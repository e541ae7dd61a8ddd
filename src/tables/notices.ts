/** The rings by which each forwarder tells the control thread what needs a control message. */
import { Address } from "../net/address.js";

export const enum NoticeKind {
  /** A packet is being held for want of a mapping. */
  Miss,
  /** An ITR sent a packet for an EID that is not here, or with an old version of our mapping. */
  Misdirected,
  /** A packet came with another version of its source's mapping than we have. */
  OtherSourceVersion,
  /** A router sent other Locator-Status-Bits than before. */
  StatusBits,
  /** A packet came from a source that has no mapping. */
  Glean,
}

export const enum NoticeWord {
  Kind,
  InstanceId,
  Family,
  OuterFamily,
  Bits,
  /** The inner source and then the destination, four words each. */
  Addresses,
  OuterSource = Addresses + 8,
  Words = OuterSource + 4,
}

/** Each count has a cache line and a writer of its own. */
export const enum Ring {
  Written = 0,
  Read = 16,
  First = 32,
  Slots = 4096,
  Words = First + Slots * NoticeWord.Words,
}

export interface Notice {
  readonly kind: NoticeKind;
  readonly instance: number;
  readonly source: Address;
  readonly destination: Address;
  /** The ITR's locator. Meaningless for a miss. */
  readonly outerSource: Address;
  /** With StatusBits. */
  readonly bits: number;
}

export function slotOf(count: number): number {
  return Ring.First + (count & (Ring.Slots - 1)) * NoticeWord.Words;
}

export function takeNotices(ring: Int32Array): Notice[] {
  const notices: Notice[] = [];
  const written = Atomics.load(ring, Ring.Written);
  for (let count = ring[Ring.Read]; count !== written; count = (count + 1) | 0) {
    const words = ring.subarray(slotOf(count));
    const address = (at: number, family: number): Address =>
      new Address([...words.subarray(at, at + (family === 4 ? 1 : 4))]);
    notices.push({
      kind: words[NoticeWord.Kind],
      bits: words[NoticeWord.Bits],
      instance: words[NoticeWord.InstanceId],
      source: address(NoticeWord.Addresses, words[NoticeWord.Family]),
      destination: address(NoticeWord.Addresses + 4, words[NoticeWord.Family]),
      outerSource: address(NoticeWord.OuterSource, words[NoticeWord.OuterFamily]),
    });
  }
  Atomics.store(ring, Ring.Read, written);
  return notices;
}
