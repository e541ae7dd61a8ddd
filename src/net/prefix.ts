import { Address, type Family } from "./address.js";

/** An address with a prefix length, host bits kept: what an interface has. */
export interface Cidr {
  readonly address: Address;
  readonly length: number;
}

/** Parses "address/length". A bare address has its full length. */
export function parseCidr(text: string): Cidr | undefined {
  const slash = text.indexOf("/");
  const address = Address.parse(slash < 0 ? text : text.slice(0, slash));
  if (!address) return undefined;
  if (slash < 0) return { address, length: address.bits };
  const digits = text.slice(slash + 1);
  const length = /^\d{1,3}$/.test(digits) ? parseInt(digits) : Infinity;
  return length <= address.bits ? { address, length } : undefined;
}

/** An immutable IP prefix. Its host bits are always zero. */
export class Prefix {
  readonly address: Address;

  constructor(
    address: Address,
    readonly length: number = address.bits,
  ) {
    this.address = address.masked(length);
  }

  /** Parses text that is known to be valid. */
  static from(text: string): Prefix {
    const cidr = parseCidr(text);
    if (!cidr) throw new TypeError(`not an IP prefix: ${text}`);
    return new Prefix(cidr.address, cidr.length);
  }

  /** 0.0.0.0/0 or ::/0. */
  static everything(family: Family): Prefix {
    return new Prefix(new Address(family === 4 ? [0] : [0, 0, 0, 0]), 0);
  }

  get family(): Family {
    return this.address.family;
  }

  contains(address: Address): boolean {
    return address.family === this.family && this.address.commonBits(address) >= this.length;
  }

  /** Whether `other` is this prefix or a more-specific of it. */
  covers(other: Prefix): boolean {
    return other.length >= this.length && this.contains(other.address);
  }

  overlaps(other: Prefix): boolean {
    return this.covers(other) || other.covers(this);
  }

  equals(other: Prefix): boolean {
    return this.compare(other) === 0;
  }

  compare(other: Prefix): number {
    return this.address.compare(other.address) || this.length - other.length;
  }

  toString(): string {
    return `${this.address}/${this.length}`;
  }

  toJSON(): string {
    return this.toString();
  }
}

/** Multicast, broadcast and link-local space, which a unicast router does not forward. */
export const LINK_SCOPE: readonly Prefix[] = [
  "169.254.0.0/16",
  "224.0.0.0/4",
  "255.255.255.255/32",
  "fe80::/10",
  "ff00::/8",
].map((text) => Prefix.from(text));

/** Whether an address can be a locator: unicast, specified and of more than link scope (RFC 9301 §5.4). */
export function isRoutable(address: Address): boolean {
  return address.words.some((word) => word !== 0) && !LINK_SCOPE.some((prefix) => prefix.contains(address));
}
