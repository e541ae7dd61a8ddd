/** Each forwarder's counters. It alone writes its row; readers add the rows up. */

export const enum Count {
  EncapsulatedPackets,
  EncapsulatedBytes,
  DecapsulatedPackets,
  DecapsulatedBytes,
  SuperPackets,
  ReceivedTrains,
  FragmentedPackets,
  IcmpSent,
  IcmpSuppressed,
  ReadErrors,
  HeldPackets,
  NativePackets,
  RelayedPackets,
  SwappedPackets,
}

export const enum Drop {
  MalformedPacket = 32,
  LinkScope,
  SourceNotEid,
  TtlExpired,
  TooManyHeaders,
  NoMapping,
  NoPath,
  TooBig,
  SendBufferFull,
  SendFailed,
  TruncatedHeader,
  Encrypted,
  UnknownInstance,
  MalformedInner,
  BadInnerChecksum,
  DestinationNotEid,
  CongestionNotEct,
  TunWriteFailed,
  MissRateLimited,
  HoldQueueFull,
  Unresolved,
  NegativeMapping,
  PolicyDenied,
  AuthenticationFailed,
  BadDestinationVersion,
  StaleSourceVersion,
  UnknownPathId,
  PathIdNotAllowed,
}

/** Public names. docs/commands.md explains each. */
export const COUNT_NAMES = {
  [Count.EncapsulatedPackets]: "encapsulated-packets",
  [Count.EncapsulatedBytes]: "encapsulated-bytes",
  [Count.DecapsulatedPackets]: "decapsulated-packets",
  [Count.DecapsulatedBytes]: "decapsulated-bytes",
  [Count.SuperPackets]: "super-packets",
  [Count.ReceivedTrains]: "received-trains",
  [Count.FragmentedPackets]: "fragmented-packets",
  [Count.IcmpSent]: "icmp-sent",
  [Count.IcmpSuppressed]: "icmp-suppressed",
  [Count.ReadErrors]: "read-errors",
  [Count.HeldPackets]: "held-packets",
  [Count.NativePackets]: "native-packets",
  [Count.RelayedPackets]: "relayed-packets",
  [Count.SwappedPackets]: "swapped-packets",
} satisfies Record<Count, string>;

export const DROP_NAMES = {
  [Drop.MalformedPacket]: "malformed-packet",
  [Drop.LinkScope]: "link-scope",
  [Drop.SourceNotEid]: "source-not-eid",
  [Drop.TtlExpired]: "ttl-expired",
  [Drop.TooManyHeaders]: "too-many-headers",
  [Drop.NoMapping]: "no-mapping",
  [Drop.NoPath]: "no-path",
  [Drop.TooBig]: "too-big",
  [Drop.SendBufferFull]: "send-buffer-full",
  [Drop.SendFailed]: "send-failed",
  [Drop.TruncatedHeader]: "truncated-header",
  [Drop.Encrypted]: "encrypted",
  [Drop.UnknownInstance]: "unknown-instance",
  [Drop.MalformedInner]: "malformed-inner",
  [Drop.BadInnerChecksum]: "bad-inner-checksum",
  [Drop.DestinationNotEid]: "destination-not-eid",
  [Drop.CongestionNotEct]: "congestion-not-ect",
  [Drop.TunWriteFailed]: "tun-write-failed",
  [Drop.MissRateLimited]: "miss-rate-limited",
  [Drop.HoldQueueFull]: "hold-queue-full",
  [Drop.Unresolved]: "unresolved",
  [Drop.NegativeMapping]: "negative-mapping",
  [Drop.PolicyDenied]: "policy-denied",
  [Drop.AuthenticationFailed]: "authentication-failed",
  [Drop.BadDestinationVersion]: "bad-destination-version",
  [Drop.StaleSourceVersion]: "stale-source-version",
  [Drop.UnknownPathId]: "unknown-path-id",
  [Drop.PathIdNotAllowed]: "path-id-not-allowed",
} satisfies Record<Drop, string>;

/** The bytes received at each of up to 32 locators. */
export const enum LocatorCount {
  First = 96,
}

/** After those come two for each path, from its `Path.Counters` on. */
export const enum PathCount {
  First = 128,
  Packets = 0,
  Bytes = 1,
  Slots = 2,
}

export function total(rows: readonly Float64Array[], counter: number): number {
  return rows.reduce((sum, row) => sum + row[counter], 0);
}

export function totalsByName(
  rows: readonly Float64Array[],
  names: Record<number, string>,
): Record<string, number> {
  return Object.fromEntries(Object.entries(names).map(([slot, name]) => [name, total(rows, Number(slot))]));
}
