/** How results are printed: aligned tables for people, JSON for programs. */

export type Cell = string | number;

/** What a terminal may act on: control codes, line separators, and the marks that reorder text. */
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

/** One line that is safe for a terminal, whoever wrote it. The escapes are JSON's, so JSON stays JSON. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (code) => `\\u${code.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** The same, keeping the line breaks. */
export function printableLines(text: string): string {
  return text.split("\n").map(printable).join("\n");
}

export function print(text: string): void {
  console.log(printableLines(text));
}

export function printError(text: string): void {
  console.error(printableLines(text));
}

/** Lays rows out in columns. A column that holds a number is aligned to the right. */
export function table(cells: readonly (readonly Cell[])[]): string {
  const rows = cells.map((row) => row.map((cell) => (typeof cell === "string" ? printable(cell) : cell)));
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
  print(JSON.stringify(value, undefined, 2));
}

/** To three significant digits, but a large number keeps all of its whole part. */
export function rounded(value: number): number {
  return Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3));
}

export function formatBytes(bytes: number): string {
  const units = ["B", "kB", "MB", "GB", "TB"];
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), units.length - 1);
  return `${(bytes / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${units[power]}`;
}

/** The two largest units: 45s, 3m07s, 2h05m, 4d01h. */
export function formatSeconds(seconds: number): string {
  const parts = [seconds / 86400, (seconds / 3600) % 24, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const first = parts.findIndex((part) => part > 0);
  if (first < 0 || first === 3) return `${parts[3]}s`;
  return `${parts[first]}${"dhms"[first]}${String(parts[first + 1]).padStart(2, "0")}${"dhms"[first + 1]}`;
}

export function formatPercent(fraction: number, decimals = 0): string {
  return `${Math.round(100 * 10 ** decimals * fraction) / 10 ** decimals}%`;
}

export function formatPathId(pathId: number): string {
  return `0x${pathId.toString(16)}`;
}

/** What follows a locator's address. Nothing for plain LISP. */
export function pathIdSuffix(pathId: number | null): string {
  return pathId ? ` path ${formatPathId(pathId)}` : "";
}
