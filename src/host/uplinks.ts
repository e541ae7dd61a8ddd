/** Works out which interface each locator's packets leave by. */
import { Slots } from "../base/slots.js";
import type { Address } from "../net/address.js";
import type { HostInterface } from "./host-state.js";

export interface UplinkIntent {
  readonly address: Address;
  readonly gateway?: Address | undefined;
  readonly interface?: string | undefined;
}

export type UplinkState = "up" | "down" | "absent";

export interface Uplink {
  readonly address: Address;
  readonly gateway: Address | undefined;
  readonly device: HostInterface | undefined;
  /** Whether its packets are held to `device`. If not, the host's routes choose the way. */
  readonly pinned: boolean;
  readonly state: UplinkState;
  /** Numbers its routing table. */
  readonly slot: number;
}

/**
 * A lone locator, or one on the loopback interface, may use any route: that is how a transit router
 * works. Once there is a choice of uplinks, each must keep to its own, as providers filter by source.
 */
export function resolveUplinks(
  intents: readonly UplinkIntent[],
  interfaces: readonly HostInterface[],
  slots = new Slots(),
): Uplink[] {
  const ownerOf = (address: Address): HostInterface | undefined =>
    interfaces.find(({ addresses }) => addresses.some((own) => own.address.equals(address)));

  return intents.map(({ address, gateway, interface: name }) => {
    const owner = ownerOf(address);
    const device =
      name === undefined ? deviceFor(owner, gateway, interfaces) : interfaces.find((i) => i.name === name);
    const hasRival = intents.some(
      (other) => other.address.family === address.family && ownerOf(other.address) !== owner,
    );
    const pinned = gateway !== undefined || name !== undefined || (hasRival && owner?.loopback === false);

    const ready = owner?.addresses.some((own) => own.ready && own.address.equals(address));
    const state = !owner || !device ? "absent" : ready && device.enabled && device.carrier ? "up" : "down";
    return { address, gateway, device, pinned, state, slot: slots.of(address.toString()) };
  });
}

function deviceFor(
  owner: HostInterface | undefined,
  gateway: Address | undefined,
  interfaces: readonly HostInterface[],
): HostInterface | undefined {
  if (!gateway || !owner?.loopback) return owner;
  return interfaces.find(({ addresses }) => addresses.some(({ network }) => network.contains(gateway)));
}
