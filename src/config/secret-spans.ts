/** A slip beside a key makes the key look like something else, which a message would then quote. */
import { firstIndex } from "../base/search.js";

/** From the end of the word `key` to the next key of a flow mapping, or else to the end of the line. */
const AFTER_KEY = /(?<=(?<![\w-])key)["']?[:= \t].*?(?=, *[\w-]+: |$)/gim;

export const KEY_REMEDY = 'cannot be read at a key; write it as key: "…", with the space and the quotes';

export function withoutSecrets(text: string): string {
  return text.replace(AFTER_KEY, " (hidden)");
}

/** Returns a test for whether a stretch of the text may hold part of a secret. */
export function secretFinder(text: string): (start: number, end: number) => boolean {
  const spans = Array.from(text.matchAll(AFTER_KEY), ({ index, 0: { length } }) => [index, index + length]);
  return (start, end) => (spans.at(firstIndex(spans.length, (i) => spans[i][1] > start))?.[0] ?? end) < end;
}
