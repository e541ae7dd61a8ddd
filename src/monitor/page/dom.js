/** Builds the page from nodes. A string only ever becomes text, never markup. */

/** @typedef {Node | string} Child */

const TONES = {
  good: ["up", "registered", "answering", "healthy"],
  warn: ["suspect", "recovering", "registering", "drained"],
  plain: ["unknown", "unused"],
};

/** @type {(tag: string, className: string, ...children: Child[]) => HTMLElement} */
export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Replaces an element's content, unless the reader has selected some of it to copy.
 * @type {(id: string, ...children: Child[]) => void}
 */
export function fill(id, ...children) {
  const [old, selection] = [byId(id), getSelection()];
  if (selection?.type === "Range" && old.contains(selection.anchorNode)) return;
  old.replaceChildren(...children);
}

/** @param {string} state */
export function badge(state) {
  const tone = Object.entries(TONES).find(([, states]) => states.includes(state))?.[0] ?? "bad";
  return element("span", `badge ${tone}`, state);
}

/**
 * @param {string[]} titles
 * @param {Child[][]} rows
 * @param {string[]} numeric The titles of the columns that are aligned to the right.
 */
export function table(titles, rows, numeric = []) {
  /** @type {(tag: string, cells: Child[]) => HTMLElement} */
  const row = (tag, cells) =>
    element(
      "tr",
      "",
      ...cells.map((cell, i) => element(tag, numeric.includes(titles[i]) ? "number" : "", cell)),
    );
  const body = element("tbody", "", ...rows.map((cells) => row("td", cells)));
  return element("table", "", element("thead", "", row("th", titles)), body);
}
