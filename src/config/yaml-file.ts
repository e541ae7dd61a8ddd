/** Reads a YAML file against a schema, and reports each problem with file, line, key and remedy. */
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { isMap, isNode, isScalar, isSeq, LineCounter, type Document, type YAMLError } from "yaml";
import type { z } from "zod";
import { fileProblem, messageOf, UserError } from "../base/errors.js";
import { decodeText } from "../base/text.js";
import { KEY_REMEDY, secretFinder } from "./secret-spans.js";
import { parseWithinLimits, TextProblem } from "./yaml-limits.js";

export interface FileProblem {
  readonly file: string;
  readonly line?: number;
  /** The path to the value, such as `mappings[0].prefix`. */
  readonly key?: string;
  readonly message: string;
}

const MAX_PROBLEMS_SHOWN = 20;
const MAX_MEGABYTES = 64;
const CHUNK_BYTES = 1 << 16;

export class InvalidFileError extends UserError {
  constructor(readonly problems: readonly FileProblem[]) {
    const lines = problems.slice(0, MAX_PROBLEMS_SHOWN).map(formatProblem);
    if (problems.length > lines.length) lines.push(`and ${problems.length - lines.length} more`);
    super(lines.join("\n"));
  }
}

export function formatProblem({ file, line, key, message }: FileProblem): string {
  return [line ? `${file}:${line}` : file, key, message].filter(Boolean).join(": ");
}

export function loadYaml<T>(file: string, schema: z.ZodType<T>): T {
  return parseYaml(readText(file), file, schema);
}

/** @param file Names the text in messages. */
export function parseYaml<T>(text: string, file: string, schema: z.ZodType<T>): T {
  const lineCounter = new LineCounter();
  const lineAt = (offset: number): number => Math.max(1, lineCounter.linePos(offset).line);
  const syntaxError = (offset: number, message: string): InvalidFileError =>
    new InvalidFileError([
      { file, line: lineAt(offset), message: secretFinder(text)(offset, offset + 1) ? KEY_REMEDY : message },
    ]);
  let document: Document;
  try {
    document = parseWithinLimits(text, lineCounter);
  } catch (problem) {
    if (!(problem instanceof TextProblem)) throw problem;
    throw syntaxError(problem.offset, problem.message);
  }
  // Later syntax errors are mostly echoes of the first.
  const error = document.errors.at(0);
  if (error) {
    // The parser may stumble only some lines after one of these.
    const lineEnd = `${text}\n`.indexOf("\n", error.pos[0]);
    const space = /^[^#\n"']*\u00a0/m.exec(text.slice(0, lineEnd));
    const message = space
      ? "has a no-break space, as text pasted from a page does; use a plain space"
      : explain(error, text);
    throw syntaxError(space?.index ?? error.pos[0], message);
  }

  let value: unknown;
  try {
    value = document.toJS({ maxAliasCount: -1 }) ?? {};
  } catch (cause) {
    throw new InvalidFileError([{ file, message: messageOf(cause) }]);
  }
  const result = schema.safeParse(value);
  if (result.success) return result.data;

  const mayBeSecret = secretFinder(text);
  const problems = result.error.issues.flatMap(splitByKey).map(({ path, message, unknownKey }) => {
    const offset = offsetOf(document, path);
    const line = lineAt(offset);
    return unknownKey !== undefined && mayBeSecret(offset, offset + unknownKey.length)
      ? { file, line, key: formatPath(path.slice(0, -1)), message: KEY_REMEDY }
      : { file, line, key: formatPath(path), message };
  });
  throw new InvalidFileError(problems.sort((a, b) => a.line - b.line));
}

export function readText(file: string, maxMegabytes = MAX_MEGABYTES): string {
  let bytes: Buffer;
  try {
    bytes = readAtMost(file, maxMegabytes);
  } catch (error) {
    throw new InvalidFileError([{ file, message: fileProblem(error) }]);
  }
  return decodeText(bytes);
}

/** The buffer can grow, as a pipe or a device has no size to ask for. */
function readAtMost(file: string, megabytes: number): Buffer {
  const fd = openSync(file, "r");
  try {
    const limit = megabytes * 2 ** 20;
    let bytes = Buffer.allocUnsafe(Math.min(fstatSync(fd).size, limit) + CHUNK_BYTES);
    for (let total = 0; ;) {
      const read = readSync(fd, bytes, total, bytes.length - total, null);
      if (read === 0) return bytes.subarray(0, total);
      if ((total += read) > limit)
        throw new Error(`is larger than ${megabytes} MB, the most for such a file`);
      if (total === bytes.length) bytes = Buffer.concat([bytes], 2 * total);
    }
  } finally {
    closeSync(fd);
  }
}

function explain(error: YAMLError, text: string): string {
  const line = text.slice(text.lastIndexOf("\n", error.pos[0]) + 1).split("\n", 1)[0];
  if (line.startsWith("```")) return "is a Markdown code fence; remove it and the closing one";
  return error.code === "TAB_AS_INDENT"
    ? "a tab is used as indentation; use spaces"
    : `not valid YAML: ${error.message}`;
}

/** One issue lists all the unknown keys of a mapping, with a line of message for each. */
export function splitByKey(
  issue: z.core.$ZodIssue,
): { path: PropertyKey[]; message: string; unknownKey?: string }[] {
  if (issue.code !== "unrecognized_keys") return [issue];
  const messages = issue.message.split("\n");
  return issue.keys.map((key, i) => ({
    path: [...issue.path, key],
    message: messages[i] ?? issue.message,
    unknownKey: key,
  }));
}

/** Where the deepest part of `path` that exists in the document starts. */
function offsetOf(document: Document, path: readonly PropertyKey[]): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const step of path) {
    let marker: unknown;
    if (isMap(node) && typeof step === "string") {
      const pair = node.items.find(({ key }) => isScalar(key) && key.value === step);
      [marker, node] = [pair?.key, pair?.value];
    } else if (isSeq(node) && typeof step === "number") {
      marker = node = node.items[step];
    }
    if (isNode(marker) && marker.range) offset = marker.range[0];
  }
  return offset;
}

function formatPath(path: readonly PropertyKey[]): string {
  const steps = path.map((step) => (typeof step === "number" ? `[${step}]` : `.${String(step)}`));
  return steps.join("").replace(/^\./, "");
}
