/** What a kind of table holds, and how its lines fall into cells. */
import { CsvError, parse } from "csv-parse/sync";
import type { Kind } from "./cells.js";

export interface Column<T> {
  /** What a header may call it, in lower case and with only letters and digits. Messages use the first. */
  readonly names: readonly string[];
  readonly kind: Kind<T>;
  readonly optional?: true;
  /** Its absence is not worth a word. */
  readonly isRare?: true;
}

export type Columns = Record<string, Column<unknown>>;

export interface Layout<C extends Columns> {
  /** In their order in a table without a header; the optional ones last. */
  readonly columns: C;
  /** Further cells are no mistake. */
  readonly hasMore?: boolean;
  /** Rewrites a form that is no plain table, line for line. */
  readonly prepare?: (text: string) => string;
}

/** It reaches the user with the file and line. */
export class RowError extends Error {
  /** @param line Unless it is that of the row in hand. */
  constructor(
    message: string,
    readonly line?: number,
  ) {
    super(message);
  }
}

export type Line = readonly [number: number, content: string];

/** A spreadsheet's error, such as #N/A, is none. */
const COMMENT = /^[\s"]*#(?!N\/A|[A-Z/0]+[!?])/;

export function isComment(content: string): boolean {
  return COMMENT.test(content);
}

/** Without empty rows and the comments at their ends. */
export function* linesOf(text: string): Generator<Line> {
  for (let at = 0, line = 1; at < text.length; line++) {
    const end = text.indexOf("\n", at);
    const whole = text.slice(at, end < 0 ? text.length : end);
    at += whole.length + 1;
    if (/^[\s|;,"\0]*$|^```/.test(whole)) continue;
    yield [line, whole.includes('"') ? whole : whole.replace(/(?<=\S)\s+#(\s.*|$)/, "")];
  }
}

/** Without the empty cells at its end. @param separator A space stands for any run of white space. */
export function cellsOf([line, content]: Line, separator: string): string[] {
  let cells: string[];
  try {
    if (content.includes('"'))
      [cells] = parse(content, { delimiter: separator, relax_quotes: true, ltrim: separator.trim() !== "" });
    else cells = content.split(separator === " " ? /\s/ : separator);
  } catch (error) {
    if (error instanceof CsvError)
      throw new RowError("has a quotation mark that is not closed on this line", line);
    throw error;
  }
  cells = (separator === " " ? cells.filter(Boolean) : cells).map((cell) => cell.replaceAll("\0", "").trim());
  while (cells.at(-1) === "") cells.pop();
  return cells;
}

export function namesOf(columns: readonly Column<unknown>[]): string {
  return columns.map(({ names }) => names[0]).join(", ");
}
