import { Address, type Family } from "../net/address.js";

/** Stands in a configuration for a locator that has whatever address its interface has. */
export class FollowedAddress extends Address {
  /** @param place Among the locators, so that no two are equal. They lie in reserved space. */
  constructor(family: Family, place: number) {
    super(family === 4 ? [0xf0000000 | place] : [0x01000000, 0, 0, place]);
  }
}
