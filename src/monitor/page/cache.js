/** @import { CacheView } from "../views.js" */
import { ask } from "./ask.js";
import { byId, element, fill, table } from "./dom.js";
import { count, duration, withArrows } from "./format.js";

const TYPING_PAUSE_MS = 200;
const LEAST_REFRESH_MS = 5000;
/** Searching a large map-cache is work for the router, so a slow search is seldom repeated. */
const REST_PER_MS = 200;

const input = /** @type {HTMLInputElement} */ (byId("search"));
let timer = 0;

export function watchCache() {
  input.addEventListener("input", () => searchIn(TYPING_PAUSE_MS));
  searchIn(0);
}

/** @param {number} delayMs */
function searchIn(delayMs) {
  clearTimeout(timer);
  timer = setTimeout(search, delayMs);
}

async function search() {
  if (document.hidden) return searchIn(1000);
  const [text, startMs] = [input.value, performance.now()];
  /** @type {CacheView | string} */
  const answer = await ask(`map-cache?q=${encodeURIComponent(text)}`);
  if (text !== input.value) return;
  searchIn(Math.max(LEAST_REFRESH_MS, REST_PER_MS * (performance.now() - startMs)));
  if (typeof answer === "string" || answer.matches === 0) {
    fill("matches");
    fill("cache", element("div", "quiet", typeof answer === "string" ? answer : "No entry."));
    return;
  }
  const { matches, entries } = answer;
  const rows = entries.map(({ prefix, instance, origin, expiresInSeconds, locators, action }) => [
    prefix,
    String(instance),
    origin,
    expiresInSeconds === null ? "–" : expiresInSeconds < 0 ? "overdue" : duration(expiresInSeconds),
    withArrows(locators.join(", ")) || action,
  ]);
  fill(
    "matches",
    entries.length < matches ? `the first ${entries.length} of ${count(matches)}` : count(matches),
  );
  fill("cache", table(["Prefix", "Instance", "Origin", "Expires in", "Locators (priority/weight)"], rows));
}
