/** Reads a table as people have it: with any separator, and with or without a title and a header. */
import { UserError } from "../../base/errors.js";
import { printError } from "../../base/format.js";
import { Problem } from "../../config/values.js";
import { TWO_READINGS, type DecimalMark } from "./cells.js";
import {
  cellsOf,
  isComment,
  linesOf,
  namesOf,
  RowError,
  type Column,
  type Columns,
  type Layout,
  type Line,
} from "./layout.js";
import { findShape, type Shape } from "./shape.js";
import { textOf, withSource } from "./source.js";

export { RowError };

/** A spreadsheet's last row. */
const TOTAL = /^[\s"]*(grand )?total:?["\s,;|]/i;

export type Row<C extends Columns> = {
  readonly [Key in keyof C]: C[Key] extends Column<infer T>
    ? C[Key] extends { optional: true }
      ? T | undefined
      : T
    : never;
};

/** It may throw a RowError. */
type OnRow<C extends Columns> = (row: Row<C>, line: number, header: string | undefined) => void;

export async function readTable<C extends Columns>(
  file: string,
  layout: Layout<C>,
  onRow: OnRow<C>,
): Promise<void> {
  parseTable(await withSource(file, textOf), file, layout, onRow);
}

/** Says on standard error what it has had to guess. */
export function parseTable<C extends Columns>(
  given: string,
  file: string,
  layout: Layout<C>,
  onRow: OnRow<C>,
): void {
  const text = layout.prepare?.(given) ?? given;
  const keys = Object.keys(layout.columns);
  const columns = Object.values(layout.columns);
  let at = 0;
  try {
    const shape = findShape(text, layout);
    const { separator, places, width, header, doubt } = shape;
    if (doubt) printError(`xtr: ${file}:${doubt[0]}: ${doubt[1]}`);
    let known: { mark: DecimalMark } | undefined;
    const markOf = (): DecimalMark => (known ??= { mark: decimalMarkOf(text, shape, columns) }).mark;

    for (const line of rowsOf(text, shape)) {
      [at] = line;
      const cells = cellsOf(line, separator);
      if (cells.length > width)
        throw new RowError(`has ${cells.length} cells, not ${width}; quote any that holds the separator`);
      const row: Record<string, unknown> = {};
      for (let i = 0; i < keys.length; i++) row[keys[i]] = valueOf(columns[i], markOf, cells[places[i]]);
      onRow(row as Row<C>, at, header);
    }
  } catch (error) {
    throw error instanceof RowError ? new UserError(`${file}:${error.line ?? at}: ${error.message}`) : error;
  }
  if (at === 0)
    throw new UserError(
      `${file}: has no rows; each needs ${namesOf(columns.filter(({ optional }) => !optional))}`,
    );
}

function* rowsOf(text: string, { firstLine, header }: Shape): Generator<Line> {
  for (const line of linesOf(text))
    if (line[0] >= firstLine && line[1] !== header && !isComment(line[1]) && !TOTAL.test(line[1])) yield line;
}

function valueOf({ names, kind, optional }: Column<unknown>, markOf: () => DecimalMark, text = ""): unknown {
  if (text === "" && (optional ?? kind.mayBeEmpty)) return undefined;
  if (text === "") throw new RowError(`${names[0]} is missing; give ${kind.expected}`);
  const value = kind.read(text, markOf);
  if (value instanceof Problem) throw new RowError(`${names[0]}: ${value.message}`);
  if (value === undefined)
    throw new RowError(`${names[0]}: expected ${kind.expected}, not ${JSON.stringify(text.slice(0, 50))}`);
  return value;
}

/** By the first number that can be read in only one way. Semicolons part the cells where commas part the decimals. */
function decimalMarkOf(text: string, shape: Shape, columns: readonly Column<unknown>[]): DecimalMark {
  const places = shape.places.filter((_, i) => !columns[i].kind.isFreeText);
  for (const line of rowsOf(text, shape)) {
    for (const cell of cellsOf(line, shape.separator).filter((_, place) => places.includes(place))) {
      const mark = /^\d+([.,])\d+$/.exec(cell)?.[1];
      if (mark !== undefined && !TWO_READINGS.test(cell)) return mark as DecimalMark;
    }
  }
  return shape.separator === ";" ? undefined : ".";
}
