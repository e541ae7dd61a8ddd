/** Between the locators of a record and those that forwarding can use. */
import { UNUSABLE_PRIORITY, type RemoteLocator } from "../mapping/locator-set.js";
import { Address } from "../net/address.js";
import { isRoutable } from "../net/prefix.js";
import type { LispAddress } from "../wire/address.js";
import { DataHeader } from "../wire/data-header.js";
import type { LocatorRecord } from "../wire/record.js";

/**
 * The addresses that a packet passes on the way to a locator, its own last. Empty if it is of no use here:
 * an unknown LCAF, a hop that needs resolving, or an address that cannot be a locator.
 */
export function hopsOf(address: LispAddress): Address[] {
  if (address === null) return [];
  if (typeof address === "string") return [Address.from(address)].filter(isRoutable);
  if (address.kind === "afi-list") return address.addresses.map(hopsOf).find((hops) => hops.length > 0) ?? [];
  if (address.kind !== "explicit-path") return [];
  const hops = address.hops.map((hop) => (hop.lookup ? [] : hopsOf(hop.address)));
  return hops.some(({ length }) => length === 0) ? [] : hops.flat();
}

/** Tells a Path-ID from a tenant's Instance ID, which peers send with 0 or 32 here. */
const PATH_ID_MASK_LENGTH = 24;

/** A router with one of its Path-IDs, as an Instance ID LCAF. */
export function pathAddress(address: Address, pathId: number): LispAddress {
  return {
    kind: "instance",
    instanceId: pathId,
    instanceMaskLength: PATH_ID_MASK_LENGTH,
    address: address.toString(),
  };
}

export function readPathAddress(wire: LispAddress): { address: Address; pathId: number } | undefined {
  if (typeof wire === "string" || wire?.kind !== "instance") return undefined;
  const { instanceId, instanceMaskLength, address } = wire;
  const isPath = instanceMaskLength === PATH_ID_MASK_LENGTH && instanceId <= DataHeader.MaxInstanceId;
  return isPath && typeof address === "string"
    ? { address: Address.from(address), pathId: instanceId }
    : undefined;
}

export function remoteLocatorsOf(records: readonly LocatorRecord[]): RemoteLocator[] {
  return records.flatMap(({ address: wire, priority, weight, reachable }) => {
    const path = readPathAddress(wire);
    const hops = hopsOf(path?.address.toString() ?? wire);
    const address = hops.at(-1);
    // A peer must not be able to point traffic at this host's own services.
    if (!address || hops.some(({ isLoopback }) => isLoopback)) return [];
    return { address, via: hops.slice(0, -1), pathId: path?.pathId, priority, weight, reachable };
  });
}

/** In the multicast weight of a probed locator, which takes no multicast: it tells an xtr that this is one too. */
export const XTR_MARK = 0x78;

/** The last that may still be used. */
export const DRAINED_PRIORITY = UNUSABLE_PRIORITY - 1;

export function isUsable({ reachable, priority }: LocatorRecord): boolean {
  return reachable && priority !== UNUSABLE_PRIORITY;
}

/** The record of one of this router's own locators. */
export function ownLocatorRecord(
  { address, via = [], priority, weight }: RemoteLocator,
  usable: boolean,
): LocatorRecord {
  const hops = [...via, address].map((hop) => ({
    address: hop.toString(),
    lookup: false,
    probe: true,
    strict: true,
  }));
  return {
    address: via.length === 0 ? address.toString() : { kind: "explicit-path", hops },
    // Both, as Open Overlay Router's Map-Server sets R on whatever it is given.
    priority: usable ? priority : UNUSABLE_PRIORITY,
    reachable: usable,
    weight,
    multicastPriority: UNUSABLE_PRIORITY,
    multicastWeight: 0,
    local: true,
    probed: false,
  };
}

/** Ascending, IPv4 before IPv6, and LCAFs last (RFC 9301 §5.5, RFC 8060 §3). */
export function sortLocators(locators: readonly LocatorRecord[]): LocatorRecord[] {
  return locators.toSorted(({ address: a }, { address: b }) => {
    if (typeof a === "string" && typeof b === "string") return Address.from(a).compare(Address.from(b));
    if (typeof a === "string" || typeof b === "string") return typeof a === "string" ? -1 : 1;
    return JSON.stringify(a).localeCompare(JSON.stringify(b));
  });
}
