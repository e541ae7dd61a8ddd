/** The kinds of value that the cells of a table hold. */
import { Duration } from "../../base/duration.js";
import { bitRate, lispId, Problem } from "../../config/values.js";
import { Address } from "../../net/address.js";
import { parseCidr, Prefix } from "../../net/prefix.js";
import { parseAsNumber } from "./as-number.js";

/** What parts the decimals of a file's numbers. Undefined if nothing shows it. */
export type DecimalMark = "." | "," | undefined;

/** A fraction, or thousands. */
export const TWO_READINGS = /^[1-9]\d{0,2}([.,])\d{3}$/;

const LATEST_SECONDS = 1e10;

export interface Kind<T> {
  /** Completes "expected …". */
  readonly expected: string;
  read(text: string, markOf?: () => DecimalMark): T | Problem | undefined;
  /** A word of a title could pass for it. */
  readonly isFreeText?: boolean;
  /** Its column must be there, but a cell may be empty. */
  readonly mayBeEmpty?: boolean;
  /** A header that matches shows that its figures would be misread. */
  readonly otherUnits?: RegExp;
}

export const NAME: Kind<string> = {
  expected: "a name",
  read: (text) => text.normalize("NFKC"),
  isFreeText: true,
};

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
  otherUnits: /(?<![a-z])([kgt]?(bps|bits?|b\/s)|[kmgt]?bytes?|[kmgt]b)(?![a-z])/i,
  read: (text, markOf) => readAmount(text, markOf) ?? bitRate.safeParse(text).data?.mbps,
};

export const MILLISECONDS: Kind<number> = {
  expected: "a number of milliseconds",
  otherUnits: /(?<![a-z])([uµμn]?s|[uµμn]?secs?|(micro|nano)?seconds)(?![a-z])/i,
  read: (text, markOf) => readAmount(text, markOf) ?? Duration.parse(text)?.ms,
};

/** In seconds. A large number is taken as milliseconds, microseconds or nanoseconds since 1970. */
export const TIME: Kind<number> = {
  expected: "seconds, or a time such as 2024-01-31T12:00:00.5Z",
  read(text, markOf) {
    const match =
      /^(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d:\d\d)(:\d\d)?(?:[.,](\d+))? ?(Z|UTC|[-+]\d\d:?\d\d)?$/i.exec(
        text.replace(/^(20\d\d)(\d\d)(\d\d)T?(\d\d)(\d\d)(\d\d)(?!\d)/, "$1-$2-$3T$4:$5:$6"),
      );
    if (match) {
      const [, year, month, day, minute, second = ":00", fraction = "0", zone = "Z"] = match;
      const ms = Date.parse(`${year}-${month}-${day}T${minute}${second}${/\d/.test(zone) ? zone : "Z"}`);
      return Number.isNaN(ms) ? undefined : ms / 1000 + Number(`0.${fraction}`);
    }
    const value = readAmount(text, markOf);
    if (typeof value !== "number") return value;
    const seconds = value / ([1e9, 1e6, 1e3].find((unit) => value >= 3e8 * unit) ?? 1);
    return seconds < LATEST_SECONDS ? seconds : undefined;
  },
};

function readAmount(text: string, markOf?: () => DecimalMark): number | Problem | undefined {
  const bare = text.replace(/^[$€£]\s?|\s?[$€£]$/, "").replace(/(?<=\d)[\s'’](?=\d{3}(?!\d))/g, "");
  const mark = TWO_READINGS.exec(bare)?.[1];
  if (mark !== undefined && mark !== markOf?.())
    return new Problem(
      `${text} can be read in two ways; write ${bare.replace(mark, "")}, or ${bare}0 for a fraction`,
    );
  let plain = bare.replace(",", ".");
  if (!mark && /^[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/.test(bare)) plain = bare.replaceAll(",", "");
  if (!mark && /^[1-9]\d{0,2}(\.\d{3})+(,\d+)?$/.test(bare))
    plain = bare.replaceAll(".", "").replace(",", ".");
  return /^\+?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?$/i.test(plain) ? Number(plain) : undefined;
}
