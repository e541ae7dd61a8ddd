/** The kinds of value that the cells of a table hold. */
import { Duration } from "../../base/duration.js";
import { bitRate, lispId, Problem } from "../../config/values.js";
import { Address } from "../../net/address.js";
import { parseCidr, Prefix } from "../../net/prefix.js";
import { parseAsNumber } from "./as-number.js";

export interface Kind<T> {
  /** Completes "expected …". */
  readonly expected: string;
  /** @param decimalComma Other numbers in the file show that it writes one and a half as 1,5. */
  read(text: string, decimalComma: boolean): T | Problem | undefined;
  /** A word of a title could pass for it. */
  readonly isFreeText?: boolean;
}

export const NAME: Kind<string> = { expected: "a name", read: (text) => text, isFreeText: true };

export const AS_NUMBER: Kind<number> = {
  expected: "an AS number such as 64500 or AS64500",
  read: parseAsNumber,
};

export const ADDRESS: Kind<Address> = { expected: "an IP address", read: (text) => Address.parse(text) };

/** Host bits are dropped. */
export const PREFIX: Kind<Prefix> = {
  expected: "a prefix such as 10.1.0.0/24",
  read(text) {
    const cidr = parseCidr(text);
    return cidr && new Prefix(cidr.address, cidr.length);
  },
};

export const PATH_ID: Kind<number> = {
  expected: "a Path-ID such as 0x800005",
  read: (text) => lispId.safeParse(text).data,
};

export const AMOUNT: Kind<number> = { expected: "a number that is not negative", read: readAmount };

export const MBPS: Kind<number> = {
  expected: "a number of Mbit/s, or a rate such as 10Gbit",
  read: (text, decimalComma) => readAmount(text, decimalComma) ?? bitRate.safeParse(text).data?.mbps,
};

export const MILLISECONDS: Kind<number> = {
  expected: "a number of milliseconds",
  read: (text, decimalComma) => readAmount(text, decimalComma) ?? Duration.parse(text)?.ms,
};

/** In seconds. A large number is taken as milliseconds, microseconds or nanoseconds since 1970. */
export const TIME: Kind<number> = {
  expected: "seconds, or a time such as 2024-01-31T12:00:00.5Z",
  read(text, decimalComma) {
    const match =
      /^(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d:\d\d)(:\d\d)?(?:[.,](\d+))? ?(Z|UTC|[-+]\d\d:?\d\d)?$/i.exec(
        text,
      );
    if (match) {
      const [, year, month, day, minute, second = ":00", fraction = "0", zone = "Z"] = match;
      const ms = Date.parse(`${year}-${month}-${day}T${minute}${second}${/\d/.test(zone) ? zone : "Z"}`);
      return Number.isNaN(ms) ? undefined : ms / 1000 + Number(`0.${fraction}`);
    }
    const value = readAmount(text, decimalComma);
    if (typeof value !== "number") return value;
    return value / ([1e9, 1e6, 1e3].find((unit) => value >= 1e8 * unit * 3) ?? 1);
  },
};

function readAmount(text: string, decimalComma: boolean): number | Problem | undefined {
  const bare = text.replace(/^[$€£]\s?|\s?[$€£]$/, "").replace(/(?<=\d)[\s'’](?=\d{3}(?!\d))/g, "");
  const mark = /^[1-9]\d{0,2}([.,])\d{3}$/.exec(bare)?.[1];
  if (mark === (decimalComma ? "." : ","))
    return new Problem(
      `${text} can be read in two ways; write ${bare.replace(mark, "")}, or ${bare}0 for a fraction`,
    );
  let plain = bare.replace(",", ".");
  if (!mark && /^[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/.test(bare)) plain = bare.replaceAll(",", "");
  if (!mark && /^[1-9]\d{0,2}(\.\d{3})+(,\d+)?$/.test(bare))
    plain = bare.replaceAll(".", "").replace(",", ".");
  return /^\+?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?$/i.test(plain) ? Number(plain) : undefined;
}
