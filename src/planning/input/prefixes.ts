/** Tables of prefixes, such as a routing table with each prefix's origin. */
import type { Prefix } from "../../net/prefix.js";
import { parseAsNumber } from "./as-number.js";
import { AS_NUMBER, PREFIX, TWO_READINGS, type Kind } from "./cells.js";
import { readTable } from "./table.js";

const PREFIX_COLUMN = { names: ["prefix", "network", "cidr", "route", "eid"], kind: PREFIX };

/** Of a set of origins, as in {64500,64501} or 64500_64501, the first. */
const ORIGIN: Kind<number> = {
  ...AS_NUMBER,
  read: (text) => (TWO_READINGS.test(text) ? undefined : parseAsNumber(text.replace(/^\{|[,_}].*/g, ""))),
};

/** CAIDA's pfx2as files have the length in a column of its own. */
const layout = {
  hasMore: true,
  prepare: (text: string) => text.replace(/^([\da-f.:]+)[ \t,;]+(\d{1,3})(?=[ \t,;]+\d)/gim, "$1/$2"),
};

export function readPrefixList(
  file: string,
  onPrefix: (prefix: Prefix, line: number) => void,
): Promise<void> {
  return readTable(file, { ...layout, columns: { prefix: PREFIX_COLUMN } }, ({ prefix }, line) =>
    onPrefix(prefix, line),
  );
}

/** Each AS's prefixes. */
export async function readOrigins(file: string): Promise<Map<number, Prefix[]>> {
  const columns = { prefix: PREFIX_COLUMN, as: { names: ["as", "asn", "origin", "originas"], kind: ORIGIN } };
  const origins = new Map<number, Prefix[]>();
  const seen = new Set<string>();
  await readTable(file, { ...layout, columns }, ({ prefix, as }) => {
    if (seen.size === seen.add(prefix.toString()).size) return;
    if (!origins.get(as)?.push(prefix)) origins.set(as, [prefix]);
  });
  return origins;
}
