/** Parses YAML so that no file can take long or exhaust memory. */
import {
  Composer,
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  Lexer,
  Parser,
  type CST,
  type Document,
  type LineCounter,
} from "yaml";

const MAX_DEPTH = 32;
/** That aliases may add to those written out. */
const MAX_ALIASED_VALUES = 1_000_000;

/** What is wrong at one place in the text. */
export class TextProblem extends Error {
  constructor(
    readonly offset: number,
    message: string,
  ) {
    super(message);
  }
}

/** The document's own `errors` are left to the caller. */
export function parseWithinLimits(text: string, lineCounter: LineCounter): Document {
  // The failsafe schema leaves scalars as text, so a name of 007 or a key of 1e3 is kept as written.
  const composer = new Composer({ schema: "failsafe", merge: true, uniqueKeys: false });
  const documents = composer.compose(tokensOf(text, lineCounter), true, text.length);
  const document = documents.next().value as Document.Parsed;
  if (document.errors.length > 0) return document;
  const second = documents.next().value;
  if (second)
    throw new TextProblem(second.range[0], "a second YAML document starts here; remove the --- line");
  checkNodes(document.contents);
  return document;
}

function* tokensOf(text: string, lineCounter: LineCounter): Generator<CST.Token> {
  const parser = new Parser(lineCounter.addNewLine);
  lineCounter.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    if (parser.stack.length > MAX_DEPTH)
      throw new TextProblem(
        parser.offset,
        `is nested more than ${MAX_DEPTH} deep; look for a bracket that is not closed`,
      );
  }
  yield* parser.end();
}

/** The library's own checks of keys and aliases are quadratic, or refuse an anchor that is simply used often. */
function checkNodes(root: unknown): void {
  const sizeByAnchor = new Map<string, number>();
  let aliased = 0;

  const sizeOf = (node: unknown): number => {
    if (isPair(node)) return sizeOf(node.key) + sizeOf(node.value);
    if (!isNode(node)) return 0;
    const offset = node.range?.[0] ?? 0;
    if (isAlias(node)) {
      const size = sizeByAnchor.get(node.source);
      if (size === undefined)
        throw new TextProblem(
          offset,
          `*${node.source} has no finished &${node.source} before it; define that first`,
        );
      if ((aliased += size) > MAX_ALIASED_VALUES)
        throw new TextProblem(
          offset,
          `aliases stand for more than ${MAX_ALIASED_VALUES} values; use fewer, or a mappings-file`,
        );
      return size;
    }
    if (node.anchor) sizeByAnchor.delete(node.anchor);
    if (isMap(node)) checkKeys(node.items.map(({ key }) => key));
    const items: readonly unknown[] = isCollection(node) ? node.items : [];
    const size = items.reduce((sum: number, item) => sum + sizeOf(item), 1);
    if (node.anchor) sizeByAnchor.set(node.anchor, size);
    return size;
  };
  sizeOf(root);
}

function checkKeys(keys: readonly unknown[]): void {
  const seen = new Set<unknown>();
  for (const { value, range } of keys.filter(isScalar)) {
    if (seen.has(value)) throw new TextProblem(range?.[0] ?? 0, `${String(value)}: is given twice; keep one`);
    seen.add(value);
  }
}
