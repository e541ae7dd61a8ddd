import { element } from "./dom.js";

const [WIDTH, HEIGHT] = [340, 140];
const [LEFT, RIGHT, TOP, BOTTOM] = [32, WIDTH - 4, 10, HEIGHT - 18];
const SHORTEST_SECONDS = 30;

/**
 * A line for each series, and a dashed mark for each switch.
 * @param {string} title
 * @param {(number | null)[][]} series One value for each second, the latest last.
 * @param {{ least: number, marks: number[] }} options The least height of the axis, and the ages of the marks.
 */
export function plot(title, series, { least, marks }) {
  const longest = Math.max(1, ...series.map(({ length }) => length));
  const seconds = SHORTEST_SECONDS * Math.ceil(longest / SHORTEST_SECONDS);
  const top = roundUp(Math.max(least, ...series.flat().map((value) => value ?? 0)));
  const x = (/** @type {number} */ age) => (RIGHT - ((RIGHT - LEFT) * age) / seconds).toFixed(1);
  const y = (/** @type {number} */ value) => (BOTTOM - ((BOTTOM - TOP) * value) / top).toFixed(1);

  const picture = shape("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title });
  for (const value of [0, top / 2, top]) {
    picture.append(
      shape("path", { class: "grid", d: `M${LEFT} ${y(value)}H${RIGHT}` }),
      shape("text", { x: LEFT - 6, y: y(value), dy: 3, "text-anchor": "end" }, String(value)),
    );
  }
  picture.append(
    shape("text", { x: LEFT, y: HEIGHT - 3 }, `${seconds} s ago`),
    shape("text", { x: RIGHT, y: HEIGHT - 3, "text-anchor": "end" }, "now"),
  );
  for (const age of new Set(marks.filter((each) => each <= seconds).map(Math.round)))
    picture.append(shape("path", { class: "switch", d: `M${x(age)} ${TOP}V${BOTTOM}` }));
  series.forEach((values, index) => {
    const steps = values.map((value, i) => {
      if (value === null) return "";
      const point = `${x(values.length - 1 - i)} ${y(value)}`;
      // A line of no length shows a lone value as a dot.
      return typeof values[i - 1] === "number" ? `L${point}` : `M${point}h0`;
    });
    picture.append(shape("path", { class: `line series-${index}`, d: steps.join("") }));
  });
  return element("figure", "", element("figcaption", "", title), picture);
}

/** @param {number} value */
function roundUp(value) {
  const unit = 10 ** Math.floor(Math.log10(value));
  return unit * ([1, 1.5, 2, 3, 4, 6, 8].find((step) => step * unit >= value) ?? 10);
}

/** @type {(tag: string, attributes: Record<string, string | number>, text?: string) => SVGElement} */
function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  node.textContent = text;
  return node;
}
