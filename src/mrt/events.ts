/** What an MRT file says. Times are seconds since the Unix epoch, with a fraction in BGP4MP_ET. */
import type { Address } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";

export interface MrtPeer {
  readonly address: Address;
  readonly as: number;
  /** The BGP Identifier, unsigned. Only the peer index of TABLE_DUMP_V2 gives one. */
  readonly routerId: number | undefined;
}

/** The nearest AS comes first. An inner array is an AS_SET. */
export type AsPath = readonly (number | readonly number[])[];

export interface MrtAttributes {
  /** With AS4_PATH merged in. Its length is the one that BGP compares. */
  readonly asPath: AsPath;
  /** AS_CONFED_SEQUENCE and AS_CONFED_SET, kept apart because they add nothing to that length. */
  readonly confederationPath: AsPath;
  /** Of an IPv6 next hop with two addresses, the global one. */
  readonly nextHop: Address | undefined;
  readonly localPreference: number | undefined;
  readonly origin: "igp" | "egp" | "incomplete" | undefined;
  readonly med: number | undefined;
  /** RFC 1997, each as one unsigned word. */
  readonly communities: readonly number[];
}

export interface MrtRoute {
  readonly type: "route";
  /** For a table, when it was dumped. */
  readonly time: number;
  readonly peer: MrtPeer;
  readonly prefix: Prefix;
  /** The Path Identifier of RFC 7911, or 0. */
  readonly addPathId: number;
  readonly source: "table" | "update";
  readonly attributes: MrtAttributes;
}

export interface MrtWithdrawal {
  readonly type: "withdrawal";
  readonly time: number;
  readonly peer: MrtPeer;
  readonly prefix: Prefix;
  readonly addPathId: number;
}

export interface MrtStateChange {
  readonly type: "state";
  readonly time: number;
  readonly peer: MrtPeer;
  /** Whether the new state is Established. */
  readonly established: boolean;
  /** From 1, Idle, to 6, Established. Some collectors have further states of their own. */
  readonly oldState: number;
  readonly newState: number;
}

/** A record, or one RIB entry of it, cannot be read. */
export interface MrtDamage {
  readonly type: "damage";
  /** Where the record starts, in bytes after decompression. */
  readonly offset: number;
  readonly reason: string;
}

/** A record holds what is not read here. There is at most one of these for a record. */
export interface MrtSkipped {
  readonly type: "skipped";
  readonly offset: number;
  readonly recordType: number;
  readonly subtype: number;
  readonly reason: string;
}

export type MrtEvent = MrtRoute | MrtWithdrawal | MrtStateChange | MrtDamage | MrtSkipped;
