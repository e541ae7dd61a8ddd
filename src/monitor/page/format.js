/** @param {number} value */
export function count(value) {
  return value.toLocaleString("en");
}

/** @type {(value: number | null, unit: string, scale?: number) => string} */
export function measure(value, unit, scale = 1) {
  return value === null ? "–" : `${(value * scale).toFixed(1)} ${unit}`;
}

/** @param {number} seconds */
export function duration(seconds) {
  const parts = [seconds / 86400, (seconds / 3600) % 24, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const first = parts.findIndex((part, i) => part > 0 || i === 3);
  return parts
    .map((part, i) => `${part} ${["d", "h", "min", "s"][i]}`)
    .slice(first, first + 2)
    .join(" ");
}

/** @param {string} text */
export function withArrows(text) {
  return text.replaceAll(" > ", " → ");
}
