/** Locator-Status-Bits number a mapping's locators in ascending order (RFC 9300 §5.3). */
import type { RemoteLocator } from "../mapping/locator-set.js";
import type { Address } from "../net/address.js";

/** All that there is room for beside an Instance ID. */
const MAX_BITS = 8;

/** 0, for none to be sent, if they could tell nothing or would not fit. */
export function statusBitsOf(
  locators: readonly RemoteLocator[],
  isUp: (locator: Address) => boolean,
): number {
  const ordered = inOrder(locators);
  return ordered.length < 2
    ? 0
    : ordered.reduce((bits, address, i) => bits | (Number(isUp(address)) << i), 0);
}

/** The locators that the bits say are down. None, if the sender cannot be numbering this mapping. */
export function downIn(bits: number, locators: readonly RemoteLocator[], sender: Address): Address[] {
  const ordered = inOrder(locators);
  const down = ordered.filter((_, i) => (bits & (1 << i)) === 0);
  const isSender = (address: Address): boolean => address.equals(sender);
  return ordered.some(isSender) && !down.some(isSender) ? down : [];
}

function inOrder(locators: readonly RemoteLocator[]): Address[] {
  const sorted = locators.map(({ address }) => address).sort((a, b) => a.compare(b));
  const distinct = sorted.filter((address, i) => i === 0 || !address.equals(sorted[i - 1]));
  return distinct.length > MAX_BITS || locators.some(({ via = [] }) => via.length > 0) ? [] : distinct;
}
