/** What a Path-ID means here: the layout of its rule, and its readers. mapping/path-ids.ts is the writer. */
import { wordMask } from "../net/address.js";
import { Id } from "./shared.js";

/** Shared by all the IDs that differ only in their outgoing ID. Only its target ever changes. */
export const enum Rule {
  Action,
  Target,
  /** One more than the outgoing ID, if the rule has one of its own; else 0. See outgoingIdOf. */
  Outgoing,
  /** The next router, for traces. The family is 0 if there is none. */
  NextFamily,
  Next,
  SenderCount = Next + 4,
  Senders,
}

export const enum RuleAction {
  /** The target is the group of paths to the next router. */
  Swap,
  /** The target is an instance, whose TUN device takes the packet. */
  Deliver,
  /** The target is a neighbour. */
  HandOver,
  /** The target is an instance, whose Tries.Stubs gives the rule for the inner destination. */
  ToStub,
}

/** A prefix whose routers may use the ID. */
export const enum Sender {
  Family,
  Length,
  Key,
  Words = Key + 4,
}

/** By convention the IDs from here up are Path-IDs. This router allocates no others. */
export const FIRST_PATH_ID = 0x800000;

/** The bit of an inner family in a neighbour's flags, which is set while it can be reached. */
export function familyBit(family: number): number {
  return family === 4 ? 1 : 2;
}

/** An ID's own word cannot change together with its rule, so the rule of one that has changed overrides it. */
export function outgoingIdOf(words: Int32Array, ids: Int32Array, id: number, rule: number): number {
  const own = words[rule + Rule.Outgoing];
  return own === 0 ? ids[Id.Words * id + Id.Outgoing] : own - 1;
}

/** Whether the router at `address[at]` was given the IDs of this rule. */
export function permits(
  words: Int32Array,
  rule: number,
  family: number,
  address: Int32Array,
  at: number,
): boolean {
  const end = rule + Rule.Senders + Sender.Words * words[rule + Rule.SenderCount];
  for (let sender = rule + Rule.Senders; sender < end; sender += Sender.Words) {
    const length = words[sender + Sender.Length];
    let difference = words[sender + Sender.Family] ^ family;
    for (let i = 0; 32 * i < length; i++)
      difference |= (address[at + i] & wordMask(length, i)) ^ words[sender + Sender.Key + i];
    if (difference === 0) return true;
  }
  return false;
}
