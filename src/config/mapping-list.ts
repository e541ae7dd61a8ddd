/** A `mappings-file`: on each line a prefix, and then its locators. It is read many times faster than YAML. */
import { createHash } from "node:crypto";
import { parseCidr, Prefix } from "../net/prefix.js";
import { remoteLocator, type MappingConfig } from "./schema.js";
import { prefix as prefixValue } from "./values.js";
import { InvalidFileError, readText, type FileProblem } from "./yaml-file.js";

const MAX_PROBLEMS = 100;
const MAX_MEGABYTES = 128;
type Locators = MappingConfig["locators"];

export class MappingList {
  /** @param digest Of the text, to tell cheaply that it has not changed. */
  constructor(
    readonly mappings: readonly MappingConfig[],
    readonly digest: string,
  ) {}

  /** The canonical form has only the file's name. */
  toJSON(): undefined {
    return undefined;
  }
}

/** By file, so that a reload need not parse a list that has not changed. */
const lastRead = new Map<string, WeakRef<MappingList>>();

/** @param objectionTo Says what is wrong with a line's locators for this router, if anything. */
export function readMappingList(
  file: string,
  objectionTo: (locators: Locators) => string | undefined,
): MappingList {
  const text = readText(file, MAX_MEGABYTES);
  const digest = createHash("sha256").update(text).digest("hex");
  const same = lastRead.get(file)?.deref();
  if (
    same?.digest === digest &&
    ![...new Set(same.mappings.map(({ locators }) => locators))].some(objectionTo)
  )
    return same;

  const mappings: MappingConfig[] = [];
  const problems: FileProblem[] = [];
  // Lines with the same locators share one list of them.
  const known = new Map<string, Locators | string>();
  const lines = new Map<string, number>();

  for (const [index, whole] of text.split("\n").entries()) {
    const [, first = "", rest = ""] = /^\s*([^\s#,;]+)[\s,;]*([^#]*)/.exec(whole) ?? [];
    if (first === "") continue;
    const locators = known.get(rest) ?? readLocators(rest, objectionTo);
    known.set(rest, locators);
    const prefix = readPrefix(first);
    const key = String(prefix);
    const earlier = lines.get(key);
    const report = (message: string): number => problems.push({ file, line: index + 1, message });
    if (typeof prefix === "string") report(prefix);
    else if (typeof locators === "string") report(locators);
    else if (earlier) report(`${key} is on line ${earlier} too; put all its locators on one line`);
    else mappings.push({ prefix, locators });
    lines.set(key, earlier ?? index + 1);
    if (problems.length === MAX_PROBLEMS) break;
  }
  if (problems.length > 0) throw new InvalidFileError(problems);
  const list = new MappingList(mappings, digest);
  lastRead.set(file, new WeakRef(list));
  return list;
}

/** Text is what is wrong with it. */
function readPrefix(text: string): Prefix | string {
  const cidr = parseCidr(text);
  const prefix = cidr && new Prefix(cidr.address, cidr.length);
  return prefix?.address.equals(cidr?.address ?? prefix.address)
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
    if (!data) return [...error.issues[0].path, error.issues[0].message].join(": ");
    locators.push(data);
  }
  return objectionTo(locators) ?? locators;
}
