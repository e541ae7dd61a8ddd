/**
 * The kinds of value that configuration and topology files hold. Every scalar arrives as text (see
 * yaml-file.ts), so each kind decides for itself what the text means.
 */
import { closest, distance } from "fastest-levenshtein";
import { z } from "zod";
import { Duration } from "../base/duration.js";
import { Address } from "../net/address.js";
import { isRoutable, parseCidr, Prefix } from "../net/prefix.js";
import { DataHeader } from "../wire/data-header.js";
import { withoutSecrets } from "./secret-spans.js";

/** What is wrong with a value, and the remedy. */
export class Problem {
  constructor(readonly message: string) {}
}

/** A value read from one piece of text. `expected` completes "expected …"; `hints` are for json-schema.ts. */
export function scalar<T>(
  expected: string,
  read: (text: string) => T | Problem | undefined,
  hints: object = {},
): z.ZodType<T> {
  const text = z.string({
    error: ({ input }) => (input === undefined ? `is missing; give ${expected}` : `expected ${expected}`),
  });
  return text.meta({ description: expected, ...hints }).transform((input, context) => {
    const value =
      read(input.trim()) ?? new Problem(`expected ${expected}, not ${JSON.stringify(withoutSecrets(input))}`);
    if (!(value instanceof Problem)) return value;
    context.addIssue({ code: "custom", message: value.message });
    return z.NEVER;
  });
}

export function integer(min: number, max: number): z.ZodType<number> {
  return scalar(`a whole number from ${min} to ${max}`, (text) => {
    const value = /^(\d+|0x[\da-f]+)$/i.test(text) ? Number(text) : NaN;
    return value >= min && value <= max ? value : undefined;
  });
}

export function decimal(min: number, max: number): z.ZodType<number> {
  return scalar(`a number from ${min} to ${max}`, (text) => {
    const value = /^(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text) ? Number(text) : NaN;
    return value >= min && value <= max ? value : undefined;
  });
}

/** A value that goes into JSON as the text that it was read from. */
function written<T extends object>(text: string, value: T): Readonly<T> {
  return { ...value, toJSON: () => text };
}

export const percentage = scalar("a percentage such as 2%", (text) => {
  const percent = Number(/^(\d+(?:\.\d+)?) ?%$/.exec(text)?.[1]);
  return percent <= 100 ? written(`${percent}%`, { fraction: percent / 100 }) : undefined;
});

export const bitRate = scalar("a rate such as 512kbit, 100Mbit or 10Gbit", (text) => {
  const [, amount = "0", unit = "m"] = /^(\d+(?:\.\d+)?) ?([kmg])(?:bit(?:\/s)?|bps)$/i.exec(text) ?? [];
  const mbps = Number(amount) * 1000 ** ("kmg".indexOf(unit.toLowerCase()) - 1);
  return mbps > 0 ? written(text, { mbps }) : undefined;
});

export const portRange = scalar("a port, or a range such as 5060-5070", (text) => {
  const match = /^(\d+)(?: ?- ?(\d+))?$/.exec(text);
  const [first, last] = [Number(match?.[1]), Number(match?.at(2) ?? match?.[1])];
  return first <= last && last <= 0xffff ? written(text, { first, last }) : undefined;
});

export function oneOf<const T extends string>(...choices: T[]): z.ZodType<T> {
  return scalar(`one of ${choices.join(", ")}`, (text) => choices.find((c) => c === text.toLowerCase()), {
    examples: choices,
  });
}

export const flag = scalar("true or false", (text) =>
  /^(true|yes|on)$/i.test(text) ? true : /^(false|no|off)$/i.test(text) ? false : undefined,
);

/** Any printable text that fits in the name of a socket. */
export const name = scalar("a name of 1 to 64 bytes, with no slash or control character", (text) =>
  /^[^/\p{Cc}\p{Zl}\p{Zp}]+$/u.test(text) && Buffer.byteLength(text) <= 64 ? text : undefined,
);

/** Safe as a word of an `ip` command. */
export const identifier = scalar(
  "a name of up to 48 letters, digits, dots, dashes and underscores",
  (text) => (/^\w[\w.-]{0,47}$/.test(text) ? text : undefined),
);

export const interfaceName = scalar("an interface name such as eth0", (text) =>
  /^\w[\w.+-]{0,14}$/.test(text) ? text : undefined,
);

/** @param requirement What `fits` asks for, starting with "must". */
export function durationThat(fits: (ms: number) => boolean, requirement: string): z.ZodType<Duration> {
  return scalar("a duration such as 50ms, 2s, 1m or 24h", (text) => {
    if (!/^[\d.]+$/.test(text)) {
      const value = Duration.parse(text);
      return value && !fits(value.ms) ? new Problem(requirement) : value;
    }
    const meanings = ["ms", "s", "m", "h"]
      .map((unit) => text + unit)
      .filter((each) => fits(Duration.parse(each)?.ms ?? NaN));
    const remedy = meanings.length > 0 ? `write ${meanings.slice(0, 2).join(" or ")}` : `it ${requirement}`;
    return new Problem(`${text} has no unit; ${remedy}`);
  });
}

export const duration = durationThat((ms) => ms >= 0, "must be a duration such as 2s");

export function durationBetween(least: string, most: string): z.ZodType<Duration> {
  const [low, high] = [least, most].map((text) => duration.parse(text).ms);
  return durationThat((ms) => ms >= low && ms <= high, `must be from ${least} to ${most}`);
}

export const filePath = scalar("a path", (text) => text || undefined);

/** An Instance ID or a Path-ID. */
export const lispId = integer(1, DataHeader.MaxInstanceId);

/** The keys that rank a locator. */
export const preference = { priority: integer(0, 255).default(1), weight: integer(0, 255).default(100) };

export const address = scalar("an IP address such as 192.0.2.10", (text) => {
  const cidr = text.includes("/") ? parseCidr(text) : undefined;
  return cidr ? new Problem(`takes no prefix length; write ${cidr.address}`) : Address.parse(text);
});

export const rloc = address.refine(isRoutable, "must be a unicast address, and not a link-local one");

export const prefix = scalar("a prefix such as 10.1.0.0/24", (text) => {
  const cidr = parseCidr(text);
  if (!cidr) return undefined;
  const network = new Prefix(cidr.address, cidr.length);
  if (network.address.equals(cidr.address)) return network;
  return new Problem(
    `${text} has host bits set; write ${network}, or ${new Prefix(cidr.address)} for the host`,
  );
});

/** A list, which may be left out or empty, or written as its only item. */
export function list<T>(item: z.ZodType<T>): z.ZodType<T[]> {
  const asList = (value: unknown): unknown => (value === "" ? [] : Array.isArray(value) ? value : [value]);
  return z.preprocess(asList, z.array(item)).default(() => []);
}

type CamelCase<S> = S extends `${infer Head}-${infer Tail}` ? `${Head}${Capitalize<CamelCase<Tail>>}` : S;
type Section<Shape extends z.ZodRawShape> = {
  readonly [Key in keyof Shape as CamelCase<Key>]: z.output<Shape[Key]>;
};

/**
 * A mapping with known keys, which come out in camel case.
 * @param takesText For the JSON Schema.
 * @param shorthand The key that bare text stands for: `192.0.2.10` for `{ address: 192.0.2.10 }`.
 */
export function section<Shape extends z.ZodRawShape>(
  shape: Shape,
  shorthand?: keyof Shape,
  takesText = shorthand !== undefined,
): z.ZodType<Section<Shape>> {
  const keys = Object.keys(shape);
  const object = z.strictObject(shape, {
    error: (issue) =>
      issue.code === "unrecognized_keys"
        ? issue.keys.map((key) => unknownKey(key, keys)).join("\n")
        : `expected keys and values (${keys.join(", ")})`,
  });
  const expand = (value: unknown): unknown =>
    value === "" ? {} : typeof value === "string" && shorthand ? { [shorthand]: value } : value;
  return z.preprocess(expand, object.meta({ alone: takesText })).transform((value) => {
    const entries = Object.entries(value).map(([key, item]) => [camelCase(key), item]);
    return Object.fromEntries(entries) as Section<Shape>;
  });
}

/** A section of flags. One true or false stands for them all. */
export function switches<const Name extends string>(
  names: readonly Name[],
  fallback: boolean,
): z.ZodType<Section<Record<Name, z.ZodType<boolean>>>> {
  const each = <T>(value: T): Record<Name, T> =>
    Object.fromEntries(names.map((key) => [key, value])) as Record<Name, T>;
  const expand = (value: unknown = ""): unknown => (flag.safeParse(value).success ? each(value) : value);
  return z.preprocess(expand, section(each<z.ZodType<boolean>>(flag.default(fallback)), undefined, true));
}

function camelCase(key: string): string {
  return key.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
}

function unknownKey(key: string, known: string[]): string {
  const nearest = closest(key.toLowerCase(), known);
  const others = distance(key.toLowerCase(), nearest) > 3 ? ` The keys here are ${known.join(", ")}` : "";
  return `unknown key; did you mean "${nearest}"?${others}`;
}
