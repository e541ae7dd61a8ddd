/**
 * All the memory that forwarders share with the control thread, and the records in it:
 *
 *     instance → prefix trie → entry → group → bucket → path → locator → socket
 *     Path-ID → rule → group, instance or neighbour
 *
 * The arrays are reserved at their full size once, so no reader ever has to follow a move. Only the pages
 * that get written take memory.
 */
import { DataHeader } from "../wire/data-header.js";
import { Classes } from "./classes.js";
import { PathCount } from "./counters.js";
import { Echo } from "./echo.js";
import { createEpochWords } from "./epochs.js";
import { Ring } from "./notices.js";

export interface SharedTables {
  /** The records, which a Pool hands out. */
  readonly words: Int32Array;
  /** The forwarders read under these, and after them the sidecar. */
  readonly epochs: Int32Array;
  readonly settings: Int32Array;
  /** By the value of a header's Instance ID field; see Id. */
  readonly ids: Int32Array;
  /** From a descriptor that forwarders wait on to a TUN queue's instance, or a socket's locator negated. */
  readonly ownerByFd: Int32Array;
  /** One row for each forwarder. */
  readonly counters: readonly Float64Array[];
  /** One ring for each forwarder; see notices.ts. */
  readonly notices: readonly Int32Array[];
  /** See echo.ts. */
  readonly echo: Int32Array;
  /** See classes.ts. */
  readonly classes: Uint8Array;
}

export const enum Setting {
  Stop,
  /** The offloads in use. A forwarder clears the bit of one that the kernel refuses. */
  Offloads,
  FlowSeed,
  /** Counts changes to the map-caches, so that forwarders know when to try held packets again. */
  Generation,
  /** Counts forwarders' calls for attention; the control thread waits on it. */
  Notices,
  /** Our Locator-Status-Bits; 0 if none are to be sent. */
  StatusBits,
  /** A bit for each class, from class 0, whose packets take turns among its paths. */
  StripedClasses,
  /** A bit for each class, from class 1, that any source may be in. */
  AnySourceClasses,
  /** The roots of tries whose targets are such bits; 0 if there are no classes. */
  ClassSources4,
  ClassSources6,
  /** Non-zero once this router has given out a Path-ID. */
  HasPathIds,
  /** Non-zero while the records are too many for a CPU's cache. */
  LargeTables,
  Words = 16,
}

export const enum Id {
  /** An instance, or the rule of a Path-ID negated, or 0. */
  Target,
  /** What a swap puts in the ID's place. */
  Outgoing,
  Words,
}

/** An instance's tries. Each has a root for IPv4 and, after it, one for IPv6. */
export const enum Tries {
  /** This router's own EIDs. A target is a map-version, or Database.Away. */
  Database = 2,
  /** A target is a group, or a Verdict. */
  MapCache = 4,
  /** As a proxy ITR: the other sources that it encapsulates for. */
  ProxyItrSources = 6,
  /** As a proxy ETR: the sources whose packets it delivers to any destination. */
  ProxyEtrSources = 8,
  /** As an RTR: the destinations that it encapsulates again. */
  RtrDestinations = 10,
  /** As the last transit router: the prefixes of the customers next to it. A target is a rule. */
  Stubs = 12,
  End = 14,
}

export const enum Instance {
  Id,
  Flags,
  /** After the roots: one descriptor for each forwarder. */
  TunQueues = Tries.End,
}

export const enum InstanceFlag {
  /** A miss is held and reported, not dropped. */
  Resolves = 1,
  /** The control thread wants to hear of packets sent here by mistake. */
  Solicits = 2,
  /** Map-versions, echo-nonces and Locator-Status-Bits are sent and believed. */
  Trusted = 4,
  /** The control thread wants to hear of sources that have no mapping. */
  Gleans = 8,
  /** A miss follows the host's routes, and is not held. */
  MissesNatively = 16,
}

export const enum Database {
  /** The prefix has moved to another site. */
  Away = -1,
}

/** What a negative map-cache entry does with a packet. */
export const enum Verdict {
  Resolve = -1,
  ForwardNatively = -2,
  Discard = -3,
  Unreachable = -4,
  PolicyDenied = -5,
  AuthenticationFailed = -6,
}

export function rootOf(words: Int32Array, instance: number, tries: Tries, family: number): number {
  return words[instance + tries + (family === 4 ? 0 : 1)];
}

/** The paths of one locator set, shared by all the entries that have that set. */
export const enum Group {
  /** The number of buckets, less one. If there are several, each traffic class has so many. */
  Mask,
  /** How many classes it has buckets for. While the classes are being changed, a packet may be in a later one. */
  Classes,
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
  /** Non-zero if it may not carry trains. */
  Singly,
  Counters,
  /** Its places in SharedTables.echo: that of its pair, and that of its remote locator. */
  EchoSlot,
  LocatorSlot,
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
  /** Its place in the configuration. */
  Index = Sockets + SourcePorts,
  Words,
}

export const MAX_PATHS = 1 << 21;
const MAX_FDS = 1 << 20;
const POOL_WORDS = 1 << 27;

export function createSharedTables(forwarders: number, poolWords = POOL_WORDS): SharedTables {
  const int32s = (count: number): Int32Array => new Int32Array(new SharedArrayBuffer(4 * count));
  const counterBytes = 8 * (PathCount.First + PathCount.Slots * MAX_PATHS);
  return {
    words: int32s(poolWords),
    epochs: createEpochWords(forwarders + 1),
    settings: int32s(Setting.Words),
    ids: int32s(Id.Words * (DataHeader.MaxInstanceId + 1)),
    ownerByFd: int32s(MAX_FDS),
    echo: int32s(Echo.Words),
    classes: new Uint8Array(new SharedArrayBuffer(Classes.Bytes)),
    notices: Array.from({ length: forwarders }, () => int32s(Ring.Words)),
    counters: Array.from({ length: forwarders }, () => new Float64Array(new SharedArrayBuffer(counterBytes))),
  };
}
