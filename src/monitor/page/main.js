/** @import { Status } from "../views.js" */
import { ask } from "./ask.js";
import { watchCache } from "./cache.js";
import { badge, byId, element, fill } from "./dom.js";
import { count, duration } from "./format.js";
import { showPaths } from "./paths.js";

const REFRESH_MS = 1000;

async function refresh() {
  /** @type {Status | string} */
  const status = await ask("status");
  document.body.classList.toggle("stale", typeof status === "string");
  if (typeof status === "string") fill("health", badge(status));
  else show(status);
}

/** @param {Status} status */
function show(status) {
  const { name, version, roles, uptimeSeconds, health, groups, totals, forwards } = status;
  document.title = `${name} · xtr`;
  fill("name", name);
  fill("health", badge(health.healthy ? "healthy" : "unhealthy"));
  fill("about", `${roles.join(", ")} · version ${version} · up ${duration(uptimeSeconds)}`);
  fill(
    "notes",
    ...health.reasons.map((text) => element("li", "bad", text)),
    ...health.warnings.map((text) => element("li", "warn", text)),
  );
  fill(
    "tiles",
    ...groups.map(({ title, members }) =>
      tile(title, ...members.map((member) => element("div", "member", member.name, badge(member.state)))),
    ),
    ...totals.map(({ title, value }) => tile(title, element("div", "total", count(value)))),
  );
  byId("forwarding").hidden = !forwards;
  showPaths(status);
}

/** @type {(title: string, ...content: Node[]) => HTMLElement} */
function tile(title, ...content) {
  return element("div", "card", element("h3", "", title), ...content);
}

watchCache();
for (;;) {
  if (!document.hidden) await refresh();
  await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
}
