import { readdirSync, readFileSync } from "node:fs";
import { extname } from "node:path";
import type { Route } from "./site.js";

/** The page needs no build, and is shipped as it is written. */
const DIRECTORY = new URL("../../src/monitor/page/", import.meta.url);

const TYPES = new Map([
  [".html", "text/html"],
  [".css", "text/css"],
  [".js", "text/javascript"],
  [".svg", "image/svg+xml"],
]);

/** Read once, so that no request ever names a file. */
export function pageAssets(): Record<string, Route> {
  const routes: Record<string, Route> = {};
  for (const name of readdirSync(DIRECTORY)) {
    const type = TYPES.get(extname(name));
    if (!type) continue;
    const body = readFileSync(new URL(name, DIRECTORY), "utf8");
    const answer = { status: 200, type: `${type}; charset=utf-8`, body };
    routes[name === "index.html" ? "/" : `/page/${name}`] = () => answer;
  }
  return routes;
}
