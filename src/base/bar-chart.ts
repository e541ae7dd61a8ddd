import { rounded } from "./format.js";

export interface Panel {
  readonly title: string;
  /** One for each row. A row may have none. */
  readonly values: readonly (number | undefined)[];
}

export interface ChartOptions {
  /** Otherwise the panels of one line share a scale. */
  readonly ownScales?: boolean;
  /** The row that stands out. */
  readonly highlight?: string;
}

/** In pixels, as are the rest. A character's is roughly its mean in bold. */
const CHARACTER_WIDTH = 7;
const LEAST_PANEL_WIDTH = 230;
const VALUE_WIDTH = 60;
const MARGIN = 16;
const ROW_HEIGHT = 20;
const TITLE_HEIGHT = 40;

/** Horizontal bars as SVG: lines of panels, each with a bar for every row. */
export function barChart(
  rows: readonly string[],
  lines: readonly (readonly Panel[])[],
  { ownScales = false, highlight }: ChartOptions = {},
): string {
  const widthOf = (texts: readonly string[]): number =>
    MARGIN + CHARACTER_WIDTH * Math.max(0, ...texts.map(({ length }) => length));
  const labelWidth = widthOf(rows);
  const panelWidth = Math.max(LEAST_PANEL_WIDTH, widthOf(lines.flat().map(({ title }) => title)));
  const lineHeight = TITLE_HEIGHT + ROW_HEIGHT * rows.length;
  const width = labelWidth + panelWidth * Math.max(0, ...lines.map(({ length }) => length));
  const height = lineHeight * lines.length + ROW_HEIGHT;

  const shapes = lines.flatMap((panels, line) => {
    const yOf = (row: number): number => line * lineHeight + TITLE_HEIGHT + row * ROW_HEIGHT;
    const drawn = panels.flatMap((panel, column) => {
      const x = labelWidth + column * panelWidth;
      const scaled = (ownScales ? [panel] : panels).flatMap(({ values }) =>
        values.map((value) => value ?? 0),
      );
      const scale = (panelWidth - VALUE_WIDTH) / (Math.max(...scaled) || 1);
      const bars = panel.values.flatMap((value, row) => {
        if (value === undefined) return [];
        const length = Math.round(Math.max(value, 0) * scale);
        const fill = (highlight ?? rows[row]) === rows[row] ? "#3b6ea5" : "#a9b8c9";
        return [
          `<rect x="${x}" y="${yOf(row)}" width="${length}" height="15" fill="${fill}"/>`,
          text(x + length + 4, yOf(row) + 12, String(rounded(value))),
        ];
      });
      return [text(x, yOf(0) - 8, panel.title, ' font-weight="bold"'), ...bars];
    });
    return [
      ...rows.map((name, row) => text(labelWidth - 8, yOf(row) + 12, name, ' text-anchor="end"')),
      ...drawn,
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="sans-serif" font-size="12">`,
    `<rect width="100%" height="100%" fill="white"/>`,
    ...shapes,
    "</svg>\n",
  ].join("\n");
}

function text(x: number, y: number, content: string, attributes = ""): string {
  const escaped = content.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
  return `<text x="${x}" y="${y}"${attributes}>${escaped}</text>`;
}
