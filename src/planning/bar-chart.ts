export interface Panel {
  readonly title: string;
  /** One for each row. */
  readonly values: readonly number[];
}

const LABEL_WIDTH = 130;
const PANEL_WIDTH = 230;
const BAR_WIDTH = 170;
const ROW_HEIGHT = 20;
const TITLE_HEIGHT = 40;

/**
 * Horizontal bars as SVG. The panels of one line share a scale.
 * @param rows Their names, which like the titles must need no escaping.
 */
export function barChart(rows: readonly string[], lines: readonly (readonly Panel[])[]): string {
  const lineHeight = TITLE_HEIGHT + ROW_HEIGHT * rows.length;
  const width = LABEL_WIDTH + PANEL_WIDTH * Math.max(...lines.map(({ length }) => length));
  const height = lineHeight * lines.length + ROW_HEIGHT;
  const shapes = lines.flatMap((panels, line) => {
    const scale = BAR_WIDTH / Math.max(1, ...panels.flatMap(({ values }) => values));
    const yOf = (row: number): number => line * lineHeight + TITLE_HEIGHT + row * ROW_HEIGHT;
    const labels = rows.map(
      (name, row) => `<text x="${LABEL_WIDTH - 8}" y="${yOf(row) + 12}" text-anchor="end">${name}</text>`,
    );
    return labels.concat(
      panels.flatMap(({ title, values }, column) => {
        const x = LABEL_WIDTH + column * PANEL_WIDTH;
        const bars = values.flatMap((value, row) => [
          `<rect x="${x}" y="${yOf(row)}" width="${Math.round(value * scale)}" height="15" fill="#3b6ea5"/>`,
          `<text x="${x + Math.round(value * scale) + 4}" y="${yOf(row) + 12}">${Math.round(value)}</text>`,
        ]);
        return [`<text x="${x}" y="${yOf(0) - 8}" font-weight="bold">${title}</text>`, ...bars];
      }),
    );
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="sans-serif" font-size="12">`,
    `<rect width="100%" height="100%" fill="white"/>`,
    ...shapes,
    "</svg>\n",
  ].join("\n");
}
