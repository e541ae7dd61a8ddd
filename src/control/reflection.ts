/** Keeps the router from amplifying traffic towards an address that a sender has only claimed. */
import { TokenBuckets } from "../base/token-buckets.js";
import type { Address } from "../net/address.js";

/** A datagram's payload, and the peer at its other end. */
export interface Leg {
  readonly peer: Address;
  readonly bytes: number;
}

/** Bytes a second, for one victim and for all. */
class Allowance {
  private readonly each: TokenBuckets;
  private readonly all: TokenBuckets;

  constructor(each: number, all: number) {
    this.each = new TokenBuckets(each, each);
    this.all = new TokenBuckets(all, all);
  }

  admit(victim: Address, bytes: number, nowMs: number): boolean {
    // By network, as its addresses share a link.
    const network = victim.masked(victim.family === 4 ? 24 : 56).toString();
    return this.each.admit(network, nowMs, bytes) && this.all.admit("", nowMs, bytes);
  }
}

/**
 * Caps the bytes by which answers exceed their questions.
 *
 * Nothing in LISP proves a requester's address, so a busy ITR can be told from an attack only by how little
 * it gains. Answers of up to twice the question have a large allowance of their own, which steeper ones
 * cannot use up.
 */
export class ReflectionGuard {
  private readonly mild = new Allowance(5_000_000, 10_000_000);
  private readonly steep = new Allowance(100_000, 1_000_000);

  admit(question: Leg, answer: Leg, nowMs: number): boolean {
    const spent = ipBytes(question);
    const excess = ipBytes(answer) - spent;
    return excess <= 0 || (excess <= spent ? this.mild : this.steep).admit(answer.peer, excess, nowMs);
  }
}

function ipBytes({ peer, bytes }: Leg): number {
  return bytes + (peer.family === 4 ? 28 : 48);
}
