import type { Address } from "../../net/address.js";
import type { Eid } from "../eid.js";
import type { Inquiry } from "../replier.js";
import type { Referral } from "./referral-cache.js";

const MAX_REPLICAS = 8;
const TRIES_EACH = 3;

/** One level of the tree: the replicas that are asked there, and what they have said. */
export class Step {
  /** When each was last asked. Its answer counts even after the next has been asked. */
  readonly asked = new Map<string, number>();
  /** The last one asked, until it answers. */
  awaited: Address | undefined;
  /** The narrowest prefix that a Map-Server has no registration for. */
  unregistered: Eid | undefined;
  private turns: Address[];

  /**
   * @param referral The one that led here. Undefined at the roots.
   * @param isFinal The nodes are Map-Servers, and get the ITR's own request.
   */
  constructor(
    readonly referral: Referral | undefined,
    nodes: readonly Address[],
    readonly isFinal: boolean,
    readonly nonce: bigint,
  ) {
    this.turns = Array.from({ length: TRIES_EACH }, () => nodes.slice(0, MAX_REPLICAS)).flat();
  }

  /** Once one has denied the prefix, the silent ones get no second try. */
  next(nowMs: number): Address | undefined {
    const node = this.turns.shift();
    if (!node || (this.unregistered && this.asked.has(node.toString()))) return undefined;
    this.asked.set(node.toString(), nowMs);
    return (this.awaited = node);
  }

  /** It has answered, and is not to be asked or heard again. */
  dismiss(node: Address): void {
    this.turns = this.turns.filter((each) => !each.equals(node));
    this.asked.delete(node.toString());
    if (this.awaited?.equals(node)) this.awaited = undefined;
  }
}

/** An entry of the Pending Request List (RFC 8111 §3). */
export interface Walk {
  /** Of its datagram's bytes, only the length stays valid. */
  inquiry: Inquiry;
  /** The first address of what was asked about. */
  readonly host: Eid;
  step: Step | undefined;
  /** The cached referral that it began with, unless it has been to the roots. */
  shortcut: Referral | undefined;
  /**
   * It has followed a referral that bore the requester's own nonce. The requester could have forged that, so
   * nothing from there on is cached.
   */
  isTainted: boolean;
  sends: number;
}
