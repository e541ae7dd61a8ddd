import { UserError } from "../base/errors.js";
import { FAMILIES, wordMask } from "../net/address.js";
import { parseCidr, Prefix } from "../net/prefix.js";
import { Entry } from "../tables/prefix-lookup.js";
import type { PrefixTrie } from "../tables/prefix-trie.js";

/** An address, a prefix, or the first groups of one, as in `10.2` and `2001:db8:`. Nothing stands for everything. */
export function parseSearch(input: string): Prefix[] {
  const text = input.trim();
  if (text === "") return FAMILIES.map((family) => Prefix.everything(family));
  const cidr = parseCidr(text) ?? parseCidr(completed(text));
  if (!cidr) throw new UserError("Give an address, a prefix, or the start of one, such as 10.2");
  return [new Prefix(cidr.address, cidr.length)];
}

function completed(start: string): string {
  const groups = start.replace(/[.:]$/, "").split(/[.:]/);
  if (/^\d{1,3}(\.\d+){0,2}\.?$/.test(start))
    return `${[...groups, 0, 0, 0].slice(0, 4).join(".")}/${8 * groups.length}`;
  return start.includes(".") ? start : `${groups.join(":")}::/${16 * groups.length}`;
}

/** Counts the entries that cover `wanted` or lie within it, and returns the first `limit` in order. */
export function overlapping(
  words: Int32Array,
  trie: PrefixTrie,
  wanted: Prefix,
  limit: number,
): { matches: number; prefixes: Prefix[] } {
  const { address, length } = wanted;
  const key = address.words;
  const covering = Array.from({ length: length + 1 }, (_, bits) => trie.find(new Prefix(address, bits)));
  let first = covering.filter((entry) => entry !== 0);
  let matches = first.length;

  // There may be a million, so they are compared where they lie, and only the winners become objects.
  const compare = (a: number, b: number): number => {
    for (let i = Entry.Key; i < Entry.Key + key.length; i++)
      if (words[a + i] !== words[b + i]) return (words[a + i] >>> 0) - (words[b + i] >>> 0);
    return words[a + Entry.Length] - words[b + Entry.Length];
  };
  const isWithin = (entry: number): boolean => {
    for (let i = 0; i < key.length; i++)
      if ((words[entry + Entry.Key + i] & wordMask(length, i)) !== key[i]) return false;
    return words[entry + Entry.Length] > length;
  };
  let last = 0;
  for (const entry of length < address.bits ? trie.entries() : new Int32Array()) {
    if (!isWithin(entry)) continue;
    matches++;
    if ((last !== 0 && compare(entry, last) > 0) || first.push(entry) < 2 * limit) continue;
    first = first.sort(compare).slice(0, limit);
    last = first[limit - 1];
  }
  const winners = first.sort(compare).slice(0, limit);
  return { matches, prefixes: winners.map((entry) => trie.prefixOf(entry)) };
}
