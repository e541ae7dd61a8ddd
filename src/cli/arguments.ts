/** Readers for the values of arguments and options. A bad one is a usage error. */
import { InvalidArgumentError } from "commander";
import { Address } from "../net/address.js";
import { parseCidr, Prefix } from "../net/prefix.js";
import { DataHeader } from "../wire/data-header.js";

export function addressArgument(text: string): Address {
  const address = Address.parse(text);
  if (!address) throw new InvalidArgumentError("It is not an IP address.");
  return address;
}

export function addressesArgument(text: string, earlier: string[] = []): string[] {
  return [...earlier, addressArgument(text).toString()];
}

export function prefixArgument(text: string): Prefix {
  const cidr = parseCidr(text);
  if (!cidr) throw new InvalidArgumentError("It is not an IP address or prefix.");
  return new Prefix(cidr.address, cidr.length);
}

export function exactPrefixArgument(text: string): Prefix {
  const prefix = prefixArgument(text);
  if (parseCidr(text)?.address.equals(prefix.address)) return prefix;
  throw new InvalidArgumentError(`It has host bits set; write ${prefix}.`);
}

export function instanceArgument(text: string): number {
  if (/^(\d+|0x[\da-f]+)$/i.test(text) && Number(text) <= DataHeader.MaxInstanceId) return Number(text);
  throw new InvalidArgumentError(`It is not a number from 0 to ${DataHeader.MaxInstanceId}.`);
}

export function seedArgument(text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It is not a whole number of up to nine digits.");
}
