/** A `mappings-file`: on each line a prefix, and then its locators. It is read many times faster than YAML. */
import { createHash } from "node:crypto";
import type { Work } from "../base/slices.js";
import { parseCidr, Prefix } from "../net/prefix.js";
import { MappingList, type Locators } from "./mapping-list.js";
import { remoteLocator } from "./schema.js";
import { prefix as prefixValue } from "./values.js";
import { InvalidFileError, readText, splitByKey, type FileProblem } from "./yaml-file.js";

const MAX_PROBLEMS = 100;
const MAX_MEGABYTES = 128;
const PIECE_LENGTH = 1 << 15;
/** The prefix and the locators of the line at `lastIndex`. It ends past the line's end. */
const LINE = /[^\S\n]*(?:([^\s#,;]+)(?:[^\S\n]|[,;])*([^#\n]*))?[^\n]*\n?/y;

/** By file, so that a reload need not parse a list that has not changed. */
const lastRead = new Map<string, WeakRef<MappingList>>();
/** How each list's locators were written. The next list takes over the objects, which shows what is unchanged. */
const spellings = new WeakMap<MappingList, ReadonlyMap<string, Locators | string>>();

/** @param objectionTo Says what is wrong with a line's locators for this router, if anything. */
export function* readMappingList(
  file: string,
  objectionTo: (locators: Locators) => string | undefined,
): Work<MappingList> {
  const text = readText(file, MAX_MEGABYTES);
  const digest = digestOf(text);
  const last = lastRead.get(file)?.deref();
  const reusable = last?.locatorLists.some(objectionTo) ? undefined : last;
  if (reusable?.digest === digest) return reusable;

  const earlier = reusable && spellings.get(reusable);
  const known = new Map<string, Locators | string>();
  const lineOfRow = new Int32Array(lineCount(text));
  const list = new MappingList(lineOfRow.length, digest);
  const problems: FileProblem[] = [];
  for (let at = 0, line = 1; at < text.length && problems.length < MAX_PROBLEMS; line++) {
    yield;
    LINE.lastIndex = at;
    const [, first = "", rest = ""] = LINE.exec(text) ?? [];
    at = LINE.lastIndex;
    if (first === "") continue;
    let locators = known.get(rest);
    // A copy, as a slice would keep the whole text alive.
    if (!locators)
      known.set(structuredClone(rest), (locators = earlier?.get(rest) ?? readLocators(rest, objectionTo)));
    const prefix = readPrefix(first);
    if (typeof prefix === "string") problems.push({ file, line, message: prefix });
    else if (typeof locators === "string") problems.push({ file, line, message: locators });
    else {
      const firstLine = (lineOfRow[list.add(prefix, locators)] ||= line);
      if (firstLine !== line)
        problems.push({
          file,
          line,
          message: `${prefix} is on line ${firstLine} too; put all its locators on one line`,
        });
    }
  }
  if (problems.length > 0) throw new InvalidFileError(problems);
  lastRead.set(file, new WeakRef(list));
  spellings.set(list, known);
  return list;
}

/** In pieces, which spares a copy of the whole. */
function digestOf(text: string): string {
  const hash = createHash("sha256");
  for (let at = 0; at < text.length; at += PIECE_LENGTH) hash.update(text.slice(at, at + PIECE_LENGTH));
  return hash.digest("hex");
}

function lineCount(text: string): number {
  let count = 1;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

/** Text is what is wrong with it. */
function readPrefix(text: string): Prefix | string {
  const cidr = parseCidr(text);
  const prefix = cidr && new Prefix(cidr.address, cidr.length);
  return prefix && prefix.address === cidr.address
    ? prefix
    : (prefixValue.safeParse(text).error?.issues[0].message ?? text);
}

/** Each is an address, followed by any `key=value` words. Text is what is wrong with them. */
export function readLocators(
  text: string,
  objectionTo: (locators: Locators) => string | undefined,
): Locators | string {
  const fields: Record<string, string | string[] | undefined>[] = [];
  for (const word of text.split(/[\s,;]+/).filter(Boolean)) {
    const [, key = "", value = ""] = /^([a-z-]+)=(.*)$/i.exec(word) ?? [];
    const last = fields.at(-1);
    if (key === "") fields.push({ address: word });
    else if (!last) return `${word} comes before any locator; write the address first`;
    else last[key.toLowerCase()] = [last[key.toLowerCase()] ?? [], value].flat();
  }
  if (fields.length === 0) return "has no locator; write the remote router's address after the prefix";

  const locators: Locators = [];
  for (const each of fields) {
    const plain = Object.entries(each).map(([key, value = ""]) => [
      key,
      value.length === 1 ? value[0] : value,
    ]);
    const { data, error } = remoteLocator.safeParse(Object.fromEntries(plain));
    if (!data) {
      const [{ path, message }] = splitByKey(error.issues[0]);
      return [...path, message].join(": ");
    }
    locators.push(data);
  }
  return objectionTo(locators) ?? locators;
}
