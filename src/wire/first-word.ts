/** The word that starts every control message: a type in its top four bits, flags, and counts. */

/** RFC 9301 §5.1. */
export const enum MessageType {
  MapRequest = 1,
  MapReply = 2,
  MapRegister = 3,
  MapNotify = 4,
  MapNotifyAck = 5,
  MapReferral = 6,
  Ecm = 8,
}

/** Bits are numbered as in the RFCs' figures: 0 is the most significant. */
export function hasBit(word: number, bit: number): boolean {
  return word << bit < 0;
}

export function bitIf(set: boolean, bit: number): number {
  return set ? 1 << (31 - bit) : 0;
}

export function firstWord(type: MessageType, rest: number): number {
  return ((type << 28) | rest) >>> 0;
}
