import type { Config } from "../config/config.js";
import { FollowedAddress } from "../config/followed-address.js";
import type { LocatorConfig } from "../config/schema.js";
import type { HostInterface } from "../host/host-state.js";
import { isRoutable } from "../net/prefix.js";

export function followsInterfaces({ locators }: Config): boolean {
  return locators.some(({ address }) => address instanceof FollowedAddress);
}

/** The same for a locator whatever address its interface has. */
export function uplinkName({ address, interface: name }: LocatorConfig): string {
  return name === undefined ? address.toString() : `${name} ${address.family}`;
}

/**
 * Gives each locator that names only an interface the address that it has now, or leaves it out for want of one.
 * @param running Its locators keep their Address objects, by which the router's parts know them.
 */
export function withOwnLocators(
  config: Config,
  interfaces: readonly HostInterface[],
  running?: Config,
): Config {
  const known = running?.locators.map(({ address }) => address) ?? [];
  const taken = config.locators.map(({ address }) => address);
  const locators = config.locators.flatMap((locator) => {
    const choices =
      locator.address instanceof FollowedAddress
        ? (interfaces.find(({ name }) => name === locator.interface)?.addresses ?? [])
            .filter(
              ({ address, ready }) =>
                ready && address.family === locator.address.family && isRoutable(address),
            )
            .map(({ address }) => address)
            .filter((address) => !taken.some((other) => other.equals(address)))
        : [locator.address];
    const address = known.find((old) => choices.some((choice) => choice.equals(old))) ?? choices.at(0);
    if (address) taken.push(address);
    return address ? { ...locator, address } : [];
  });
  return { ...config, locators };
}
