/** Writes a plan's result into a configuration, which is checked as `xtr check` would. */
import { isMap, isScalar, isSeq, parseDocument, type Document } from "yaml";
import { UserError } from "../base/errors.js";
import { parseConfig } from "../config/config.js";
import { InvalidFileError, readText } from "../config/yaml-file.js";

export interface Edit {
  /** YAML that stands in for the user's own configuration. */
  readonly skeleton: string;
  /** Values by their keys, as in "map-cache.limit". */
  readonly values?: Record<string, string | number>;
  readonly list?: ListEdit;
}

/** Entries of a top-level list, which take the place of those that `replaces` picks by the value of their `key`. */
interface ListEdit {
  readonly name: string;
  readonly entries: readonly object[];
  readonly key: string;
  readonly replaces: (value: string) => boolean;
}

const SKELETON_NOTICE =
  "# The addresses on lines marked `example` are not yours. Replace them, or plan again with --base FILE.\n";

/** @param base The user's configuration, whose comments and other keys are kept. */
export function configWith(
  { skeleton, values = {}, list }: Edit,
  file: string,
  base: string | undefined,
): string {
  const text = base === undefined ? SKELETON_NOTICE + skeleton : readText(base);
  // Every scalar stays the text that it was.
  const document = parseDocument(text, { schema: "failsafe" });
  if (document.errors.length > 0 || !isMap(document.contents)) parseConfig(text, base);

  for (const [keys, value] of Object.entries(values)) {
    const [section, key] = keys.split(".");
    const node: unknown = document.get(section, true);
    // Only route-control may be written as one word, its policy.
    if (!isMap(node))
      document.set(section, document.createNode(isScalar(node) && node.value ? { policy: node.value } : {}));
    document.setIn([section, key], String(value));
  }
  if (list) editList(document, list);

  const result = document.toString({ lineWidth: 0 });
  try {
    parseConfig(result, file);
  } catch (error) {
    if (!(error instanceof InvalidFileError)) throw error;
    const problems = error.problems.map(({ key, message }) => [key, message].filter(Boolean).join(": "));
    throw new UserError(
      `${file} is not written, as it would not be valid:\n${problems.slice(0, 5).join("\n")}`,
    );
  }
  return result;
}

function editList(document: Document, { name, entries, key, replaces }: ListEdit): void {
  const node: unknown = document.get(name, true);
  const kept = (isSeq(node) ? node.items : isMap(node) ? [node] : []).filter(
    (item) => !isMap(item) || !replaces(String(item.get(key))),
  );
  const added = entries.map((entry) =>
    document.createNode(entry, { flow: true, aliasDuplicateObjects: false }),
  );
  // The list itself stays, with its comments.
  if (isSeq(node)) node.items = [...kept, ...added];
  else document.set(name, document.createNode([...kept, ...added]));
}
