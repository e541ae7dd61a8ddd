/**
 * All the memory that forwarders share with the control thread, and the records in it:
 *
 *     instance → prefix trie → entry → group → bucket → path → locator → socket
 *
 * The arrays are reserved at their full size once, so no reader ever has to follow a move. Only the pages
 * that get written take memory.
 */
import { DataHeader } from "../wire/data-header.js";
import { PathCount } from "./counters.js";
import { createEpochWords } from "./epochs.js";

export interface SharedTables {
  /** The records, which a Pool hands out. */
  readonly words: Int32Array;
  readonly epochs: Int32Array;
  readonly settings: Int32Array;
  /** From an Instance ID to its record. */
  readonly instanceById: Int32Array;
  /** From a descriptor that forwarders wait on to a TUN queue's instance, or a socket's locator negated. */
  readonly ownerByFd: Int32Array;
  /** One row for each forwarder. */
  readonly counters: readonly Float64Array[];
}

export const enum Setting {
  Stop,
  /** The offloads in use. A forwarder clears the bit of one that the kernel refuses. */
  Offloads,
  FlowSeed,
  Words = 16,
}

export const enum Instance {
  Id,
  /** Roots of the tries of this router's own EIDs. */
  Database4,
  Database6,
  /** Roots of the map-cache's tries. An entry's target is a group. */
  MapCache4,
  MapCache6,
  /** One descriptor for each forwarder. */
  TunQueues,
}

/** The paths of one locator set, shared by all the entries that have that set. */
export const enum Group {
  /** The number of buckets, less one. */
  Mask,
  /** Each holds a path, or 0 when none is usable. The flow hash picks one. */
  Buckets,
  MaxBuckets = 256,
}

export const enum Path {
  Locator,
  /** Sent in place of the Instance ID, unless 0. */
  PathId,
  /** The largest outer packet. A forwarder lowers it when the kernel refuses one. */
  Mtu,
  Counters,
  Family,
  /** The remote locator. */
  Address,
  Words = Address + 4,
}

/** A local locator's sockets. */
export const enum Locator {
  /** Lets the kernel fragment the outer packet, for inner packets that may not be refused. */
  FragmentingSocket,
  /** One for each source port. The flow hash picks one. */
  Sockets,
  SourcePorts = 64,
  Words = Sockets + SourcePorts,
}

export const MAX_PATHS = 1 << 21;
const MAX_FDS = 1 << 20;
const POOL_WORDS = 1 << 27;

export function createSharedTables(forwarders: number, poolWords = POOL_WORDS): SharedTables {
  const int32s = (count: number): Int32Array => new Int32Array(new SharedArrayBuffer(4 * count));
  const counterBytes = 8 * (PathCount.First + PathCount.Slots * MAX_PATHS);
  return {
    words: int32s(poolWords),
    epochs: createEpochWords(forwarders),
    settings: int32s(Setting.Words),
    instanceById: int32s(DataHeader.MaxInstanceId + 1),
    ownerByFd: int32s(MAX_FDS),
    counters: Array.from({ length: forwarders }, () => new Float64Array(new SharedArrayBuffer(counterBytes))),
  };
}
