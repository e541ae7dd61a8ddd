/** Reads a table as people have it: with any separator, and with or without a title and a header. */
import { CsvError, parse } from "csv-parse/sync";
import { UserError } from "../../base/errors.js";
import { Problem } from "../../config/values.js";
import type { Kind } from "./cells.js";
import { textOf, withSource } from "./source.js";

/** In the order in which they are tried. The last stands for any run of white space. */
const SEPARATORS = ["|", "\t", ";", ",", " "];
/** The header, or else the first row, must be among this many lines that are not comments. */
const OPENING_LINES = 30;

export interface Column<T> {
  /** What a header may call it, in lower case and with only letters and digits. Messages use the first. */
  readonly names: readonly string[];
  readonly kind: Kind<T>;
  readonly optional?: true;
  /** A header that matches shows that its figures would be misread. */
  readonly otherUnits?: RegExp;
}

type Columns = Record<string, Column<unknown>>;

export interface Layout<C extends Columns> {
  /** In their order in a table without a header; the optional ones last. */
  readonly columns: C;
  /** Further cells of a row without a header are passed over, and no mistake. */
  readonly hasMore?: boolean;
}

export type Row<C extends Columns> = {
  readonly [Key in keyof C]: C[Key] extends Column<infer T>
    ? C[Key] extends { optional: true }
      ? T | undefined
      : T
    : never;
};

/** Thrown by whoever takes a row. It reaches the user with the file and line. */
export class RowError extends Error {}

/** How one file is written. */
interface Shape {
  readonly separator: string;
  /** Of each column; −1 for one that is absent. */
  readonly places: readonly number[];
  readonly width: number;
  readonly header: string | undefined;
  readonly firstLine: number;
}

type OnRow<C extends Columns> = (row: Row<C>, line: number) => void;

export async function readTable<C extends Columns>(
  file: string,
  layout: Layout<C>,
  onRow: OnRow<C>,
): Promise<void> {
  parseTable(await withSource(file, textOf), file, layout, onRow);
}

export function parseTable<C extends Columns>(
  text: string,
  file: string,
  layout: Layout<C>,
  onRow: OnRow<C>,
): void {
  const keys = Object.keys(layout.columns);
  const columns = Object.values(layout.columns);
  let rows = 0;
  let at = 0;
  try {
    const { separator, places, width, header, firstLine } = findShape(text, layout, (line) => (at = line));
    const decimalComma = hasDecimalCommas(text, separator);
    for (const [line, content] of linesOf(text)) {
      if (line < firstLine || content === header) continue;
      at = line;
      const cells = split(content, separator);
      if (cells.length > width)
        throw new RowError(`has ${cells.length} cells, not ${width}; quote any that holds the separator`);
      const row: Record<string, unknown> = {};
      for (let i = 0; i < keys.length; i++)
        row[keys[i]] = valueOf(columns[i], cells[places[i]], decimalComma);
      onRow(row as Row<C>, line);
      rows++;
    }
  } catch (error) {
    throw error instanceof RowError ? new UserError(`${file}:${at}: ${error.message}`) : error;
  }
  if (rows === 0) throw new UserError(`${file}: has no rows; each needs ${neededText(columns)}`);
}

/** With their numbers, and without comments and empty rows. */
function* linesOf(text: string): Generator<[number, string]> {
  for (let at = 0, line = 1; at < text.length; line++) {
    const end = text.indexOf("\n", at);
    const whole = text.slice(at, end < 0 ? text.length : end);
    at += whole.length + 1;
    if (/^[\s"]*#|^[\s|;,"\0]*$/.test(whole)) continue;
    yield [line, whole.includes('"') ? whole : whole.replace(/\s#.*/, "")];
  }
}

/** Without the empty cells at its end. */
function split(line: string, separator: string): string[] {
  let cells: string[];
  if (line.includes('"')) cells = splitQuoted(line, separator);
  else cells = separator === " " ? line.trim().split(/\s+/) : line.split(separator);
  cells = cells.map((cell) => cell.trim());
  while (cells.at(-1) === "") cells.pop();
  return cells;
}

function splitQuoted(line: string, delimiter: string): string[] {
  try {
    const [cells] = parse(line, {
      delimiter,
      relax_quotes: true,
      ltrim: delimiter !== " " && delimiter !== "\t",
    });
    return delimiter === " " ? cells.filter(Boolean) : cells;
  } catch (error) {
    if (error instanceof CsvError) throw new RowError("has a quotation mark that is not closed on this line");
    throw error;
  }
}

function valueOf({ names, kind, optional }: Column<unknown>, text = "", decimalComma = false): unknown {
  if (text === "" && optional) return undefined;
  if (text === "") throw new RowError(`${names[0]} is missing; give ${kind.expected}`);
  const value = kind.read(text, decimalComma);
  if (value instanceof Problem) throw new RowError(`${names[0]}: ${value.message}`);
  if (value === undefined)
    throw new RowError(`${names[0]}: expected ${kind.expected}, not ${JSON.stringify(text.slice(0, 50))}`);
  return value;
}

function hasDecimalCommas(text: string, separator: string): boolean {
  const number = String.raw`(?:0,\d+|\d+,\d{1,2}|\d+,\d{4,}|\d{4,},\d+)`;
  return new RegExp(separator === "," ? `"${number}"` : `(?<![\\d,])${number}(?![\\d,.])`).test(text);
}

/** @param onLine Is told which line a RowError would be about. */
function findShape(
  text: string,
  { columns: named, hasMore }: Layout<Columns>,
  onLine: (line: number) => void,
): Shape {
  const columns = Object.values(named);
  const needed = columns.filter(({ optional }) => !optional);
  const fits = ({ kind }: Column<unknown>, cell = ""): boolean =>
    cell !== "" && kind.read(cell, false) !== undefined;
  const placesIn = (cells: string[]): number[] => {
    const names = cells.map((cell) => cell.toLowerCase().replace(/[^a-z\d]/g, ""));
    return columns.map((column) => column.names.map((name) => names.indexOf(name)).find((i) => i >= 0) ?? -1);
  };
  const unheaded = {
    places: [...columns.keys()],
    width: hasMore ? Infinity : columns.length,
    header: undefined,
  };

  const earlier: [number, string][] = [];
  for (const [line, content] of linesOf(text)) {
    onLine(line);
    // Such comments open a table of prefixes.
    if (content.startsWith("; ")) continue;
    for (const separator of separatorsIn(content)) {
      const cells = split(content, separator);
      const places = placesIn(cells);
      if (needed.every((_, i) => places[i] >= 0))
        return {
          separator,
          places,
          width: hasMore ? Infinity : cells.length,
          header: content,
          firstLine: line + 1,
        };
      if (!needed.every((column, i) => fits(column, cells[i]))) continue;

      // What comes before is a title, unless it is a damaged row or a header with another order.
      const damaged = earlier.find(([, other]) =>
        split(other, separator).some(
          (cell, i) => i < needed.length && !needed[i].kind.isFreeText && fits(needed[i], cell),
        ),
      );
      const [lastLine, last] = earlier.at(-1) ?? [line, ""];
      const titles = split(last, separator);
      onLine(lastLine);
      const unit = needed.map(({ otherUnits }, i) => otherUnits?.exec(titles.at(i) ?? "")?.[0]).find(Boolean);
      if (unit !== undefined)
        throw new RowError(`figures in ${unit} are not read; give ${neededText(columns)}`);
      if (titles.length === cells.length && placesIn(titles).some((place, i) => place >= 0 && place !== i))
        throw new RowError(`not every column is known by its name here; call them ${neededText(columns)}`);
      return { ...unheaded, separator, firstLine: damaged?.[0] ?? line };
    }
    if (earlier.push([line, content]) === OPENING_LINES) break;
  }

  // No line is right. The likeliest row will show why.
  const [firstLine, content] = earlier.find(([, other]) => /^\W*(as)?\d/i.test(other)) ??
    earlier.at(-1) ?? [1, ""];
  return { ...unheaded, separator: separatorsIn(content)[0], firstLine };
}

function separatorsIn(line: string): string[] {
  return SEPARATORS.filter((separator) => separator === " " || line.includes(separator));
}

function neededText(columns: readonly Column<unknown>[]): string {
  return columns.flatMap(({ names, optional }) => (optional ? [] : names[0])).join(", ");
}
