import { table, type Cell } from "../base/format.js";

const MAX_SHOWN = 4;

export function few(items: readonly string[], count = items.length): string {
  const more = count - MAX_SHOWN;
  return items.slice(0, MAX_SHOWN).join(" ") + (more > 0 ? ` and ${more} more` : "");
}

/** Rows that have `head` in front of the first, and blanks in front of the rest. */
export function beside(head: readonly Cell[], rows: readonly (readonly Cell[])[]): Cell[][] {
  return rows.map((row, i) => [...head.map((cell) => (i === 0 ? cell : "")), ...row]);
}

/** Nothing at all if there are no rows. */
export function titled(titles: string, rows: readonly (readonly Cell[])[]): string {
  return rows.length === 0 ? "" : table([titles.split(" "), ...rows]);
}

export function paragraphs(...parts: string[]): string {
  return parts.filter(Boolean).join("\n\n");
}
