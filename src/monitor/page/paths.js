/** @import { DestinationView, Status, SwitchView } from "../views.js" */
import { badge, element, fill, table } from "./dom.js";
import { count, duration, measure, withArrows } from "./format.js";
import { plot } from "./plot.js";

/** @param {Status} status */
export function showPaths({ destinations, pathCount, classes, switches }) {
  const shown = new Set(destinations.flatMap(({ paths }) => paths.map(({ name }) => name))).size;
  fill("path-count", shown < pathCount ? `${shown} of ${count(pathCount)}` : count(pathCount));
  const cards = destinations.map((destination) => card(destination, classes));
  fill("destinations", ...(cards.length > 0 ? cards : [element("div", "card quiet", "No path is in use.")]));
  fill(
    "switches",
    switches.length > 0
      ? table(["When", "Destination", "Reason", "Moved to"], switches.map(switchRow))
      : element("div", "quiet", "No traffic has been moved."),
  );
}

/** @type {(destination: DestinationView, classes: string[]) => HTMLElement} */
function card({ name, paths, pathCount, switchesSecondsAgo: marks }, classes) {
  const numeric = ["RTT", "Loss", "Sending"];
  const shareTitles = classes.map((each) => (classes.length > 1 ? `Share: ${each}` : "Share of flows"));
  const rows = paths.map((path, i) => [
    element("span", `series-${i}`, element("span", "swatch"), withArrows(path.name)),
    badge(path.state),
    measure(path.rttMs, "ms"),
    measure(path.loss, "%", 100),
    measure(path.mbps, "Mbit/s"),
    ...path.shares.map((share) => shareBar(share, i)),
  ]);
  const histories = paths.map(({ history }) => history);
  const percentages = histories.map(({ loss }) => loss.map((value) => value && 100 * value));
  const plots = [
    plot(
      "Round-trip time, ms",
      histories.map(({ rttMs }) => rttMs),
      { least: 1, marks },
    ),
    plot("Probe loss, %", percentages, { least: 10, marks }),
    plot(
      "Sending, Mbit/s",
      histories.map(({ mbps }) => mbps),
      { least: 1, marks },
    ),
  ];
  const omitted = pathCount > paths.length ? ` ${paths.length} of ${pathCount} paths` : "";
  return element(
    "article",
    "card",
    element("h3", "", name, element("small", "", omitted)),
    table(["Path", "State", ...numeric, ...shareTitles], rows, numeric),
    element("div", "plots", ...plots),
  );
}

/** @type {(share: number, series: number) => HTMLElement} */
function shareBar(share, series) {
  const bar = element("span", `bar series-${series}`);
  bar.style.setProperty("--share", `${100 * share}%`);
  return element("span", "number", bar, `${Math.round(100 * share)} %`);
}

/** @param {SwitchView} event */
function switchRow({ secondsAgo, destination, others, reason, to }) {
  return [
    element("span", "number", `${duration(secondsAgo)} ago`),
    others > 0 ? `${destination} (+${count(others)} more)` : destination,
    withArrows(reason),
    element(
      "div",
      "",
      ...(to.length > 0 ? to : ["no path"]).map((path) => element("div", "", withArrows(path))),
    ),
  ];
}
