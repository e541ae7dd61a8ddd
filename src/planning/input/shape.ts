/** Finds from a table's opening lines how it is written. */
import { lowest } from "../../base/statistics.js";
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

/** On a tie, the first. */
const SEPARATORS = ["|", "\t", ";", ",", " "];
/** The header, or else the first row, must be among this many lines that are not comments. */
const OPENING_LINES = 30;

export interface Shape {
  readonly separator: string;
  /** Of each column; −1 for one that is absent. */
  readonly places: readonly number[];
  readonly width: number;
  readonly header: string | undefined;
  readonly firstLine: number;
  /** A guess that the user should hear of. */
  readonly doubt: Line | undefined;
}

type AnyColumn = Column<unknown>;

export function findShape(text: string, { columns: named, hasMore = false }: Layout<Columns>): Shape {
  const columns = Object.values(named);
  const opening: Line[] = [];
  /** The last before the first row may be its header. */
  let comment: Line[] = [];
  for (const line of linesOf(text)) {
    // The second kind opens a table of prefixes.
    if (isComment(line[1]) || line[1].startsWith("; "))
      comment = opening.length > 0 ? comment : [[line[0], line[1].replace("#", "")]];
    else if (opening.push(line) === OPENING_LINES) break;
  }
  for (const line of [...opening, ...comment]) {
    const next = opening.find(([number]) => number > line[0]) ?? line;
    for (const separator of separatorsIn(line).filter((each) => separatorsIn(next).includes(each))) {
      const shape = headed(line, separator, columns, hasMore);
      if (!shape || (comment.includes(line) && separator !== separatorsIn(next)[0])) continue;
      // Files that were joined may have rows above a header.
      const row = opening.find((each) => separator !== " " && isRow(each, separator, columns, shape.places));
      return { ...shape, firstLine: Math.min(shape.firstLine, row?.[0] ?? Infinity) };
    }
  }
  return unheaded(opening, columns, hasMore);
}

function headed(
  line: Line,
  separator: string,
  columns: readonly AnyColumn[],
  hasMore: boolean,
): Shape | undefined {
  const titles = looseCellsOf(line, separator);
  const places = placesIn(titles, columns);
  if (columns.some(({ optional }, i) => !optional && places[i] < 0)) return undefined;
  const unknown = titles.filter((title, i) => title !== "" && !places.includes(i));
  const absent = columns.filter(({ isRare }, i) => places[i] < 0 && !isRare);
  const doubt = `passed over the columns ${unknown.join(", ")}; there is none named ${namesOf(absent)}`;
  return {
    separator,
    places,
    width: hasMore ? Infinity : titles.length,
    header: line[1],
    firstLine: line[0] + 1,
    doubt: unknown.length > 0 && absent.length > 0 && !hasMore ? [line[0], doubt] : undefined,
  };
}

function unheaded(opening: readonly Line[], columns: readonly AnyColumn[], hasMore: boolean): Shape {
  const needed = columns.filter(({ optional }) => !optional);
  const rowsBy = (separator: string): Line[] =>
    opening.filter((line) => isRow(line, separator, columns, [...columns.keys()]));
  const shape = {
    places: [...columns.keys()],
    width: hasMore ? Infinity : columns.length,
    header: undefined,
    doubt: undefined,
  };
  // White space is in most lines, whatever parts their cells.
  const separator = lowest(SEPARATORS, (each) => -rowsBy(each).length / (each === " " ? 2 : 1));
  const first = rowsBy(separator).at(0);
  if (!first) {
    // The likeliest row will show what is wrong.
    const line = opening.find(([, content]) => /^\W*(as)?\d/i.test(content)) ?? opening.at(-1) ?? [1, ""];
    return { ...shape, separator: separatorsIn(line)[0], firstLine: line[0] };
  }
  if (separator === " " && needed[0].kind.isFreeText && /^\D+ (19|20)\d\d\s*$/.test(first[1]))
    throw new RowError(
      `could be a title or a row; put # in front, or a header of ${namesOf(needed)} above the rows`,
      first[0],
    );

  // What comes before is a title or a header, unless it is a damaged row.
  const earlier = opening.slice(0, opening.indexOf(first));
  const isLikeRow = ({ kind }: AnyColumn, cell = ""): boolean =>
    !kind.isFreeText &&
    cell !== "" &&
    (kind.read(cell) !== undefined || (separator !== " " && /^\d/.test(cell)));
  const damaged = earlier.find((line) => {
    const cells = looseCellsOf(line, separator);
    // A title's words are no cells.
    const count = separator === " " || cells.length === 1 ? 1 : needed.length;
    return (
      needed.slice(0, count).some((column, i) => isLikeRow(column, cells[i])) &&
      !(cells.length === 1 && /\s/.test(cells[0]))
    );
  });
  const last = earlier.at(-1);
  if (damaged || !last) return { ...shape, separator, firstLine: (damaged ?? first)[0] };

  const titles = looseCellsOf(last, separator);
  if (titles.length === cellsOf(first, separator).length) {
    const unit = columns.map(({ kind }, i) => kind.otherUnits?.exec(titles.at(i) ?? "")?.[0]).find(Boolean);
    if (unit !== undefined)
      throw new RowError(`figures in ${unit} are not read; a header may have ${namesOf(columns)}`, last[0]);
    if (placesIn(titles, columns).some((place, i) => place >= 0 && place !== i))
      throw new RowError(`not every column is known by its name here; call them ${namesOf(needed)}`, last[0]);
  }
  const taken = namesOf(columns.slice(0, cellsOf(first, separator).length));
  return {
    ...shape,
    separator,
    firstLine: first[0],
    doubt: [last[0], `passed over, as a title; the columns are taken as ${taken}`],
  };
}

function isRow(
  line: Line,
  separator: string,
  columns: readonly AnyColumn[],
  places: readonly number[],
): boolean {
  const cells = separatorsIn(line).includes(separator) ? looseCellsOf(line, separator) : [];
  return columns.every(
    ({ kind, optional }, i) =>
      optional ?? (Boolean(cells[places[i]]) && kind.read(cells[places[i]]) !== undefined),
  );
}

function placesIn(titles: readonly string[], columns: readonly AnyColumn[]): number[] {
  const plain = titles.map((title) => title.toLowerCase().replace(/[^a-z\d]/g, ""));
  return columns.map(
    ({ names }) => names.map((name) => plain.indexOf(name)).find((place) => place >= 0) ?? -1,
  );
}

function separatorsIn([, content]: Line): string[] {
  return SEPARATORS.filter((separator) => separator === " " || content.includes(separator));
}

/** None, where this separator makes no sense of its quotation marks. */
function looseCellsOf(line: Line, separator: string): string[] {
  try {
    return cellsOf(line, separator);
  } catch (error) {
    if (error instanceof RowError) return [];
    throw error;
  }
}
