/** Readers for the values of arguments and options. A bad one is a usage error. */
import { InvalidArgumentError } from "commander";
import { Duration } from "../base/duration.js";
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

export function integerArgument(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It is not a number from ${least} to ${most}.`);
  };
}

/** In milliseconds. A bare number is seconds, as for `watch`. */
export function intervalArgument(text: string): number {
  const ms = (Duration.parse(text) ?? Duration.parse(`${text}s`))?.ms ?? 0;
  if (ms >= 100 && ms <= 86_400_000) return ms;
  throw new InvalidArgumentError("It is not a duration from 100ms to 24h. A topic goes before --watch.");
}
