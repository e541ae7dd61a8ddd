/** How commands print: aligned tables for people, JSON for programs. */

export type Cell = string | number;

/** Lays rows out in columns. A column that holds a number is aligned to the right. */
export function table(rows: readonly (readonly Cell[])[]): string {
  const widths: number[] = [];
  const numeric: boolean[] = [];
  for (const row of rows) {
    row.forEach((cell, i) => {
      widths[i] = Math.max(widths.at(i) ?? 0, String(cell).length);
      numeric[i] ||= typeof cell === "number";
    });
  }
  const pad = (cell: Cell, i: number): string =>
    numeric[i] ? String(cell).padStart(widths[i]) : String(cell).padEnd(widths[i]);
  return rows.map((row) => row.map(pad).join("  ").trimEnd()).join("\n");
}

export function printJson(value: unknown): void {
  console.log(JSON.stringify(value, undefined, 2));
}
