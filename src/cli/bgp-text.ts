/** A router's Path-IDs, BGP neighbours and routes, as tables. */
import { formatPathId, formatSeconds, pathIdSuffix } from "../base/format.js";
import { asPathText } from "../diversity/route.js";
import type { BgpReport } from "../management/reports/bgp.js";
import type { PathIdsReport, StepReport } from "../management/reports/path-ids.js";
import type { RoutesReport } from "../management/reports/routes.js";
import { beside, few, paragraphs, titled } from "./text-layout.js";

export function formatPathIds({ count, quarantined, pathIds }: PathIdsReport): string {
  const rows = pathIds.map((each) => [
    formatPathId(each.id),
    stepText(each),
    each.references ?? "static",
    few(each.from),
  ]);
  return paragraphs(
    titled("PATH-ID ACTION ROUTES FROM", rows) || "no Path-IDs",
    count > rows.length ? `and ${count - rows.length} more` : "",
    quarantined > 0 ? `${quarantined} in quarantine` : "",
  );
}

export function formatBgp(report: BgpReport): string {
  const { as, prefixes, pending, routesFromFiles, neighbours, daemonPid, daemonRestarts } = report;
  if (as === null) return "no bgp is configured";
  const facts = [
    `${prefixes} prefixes`,
    pending > 0 && `${pending} being worked on`,
    routesFromFiles > 0 && `${routesFromFiles} routes from files`,
    neighbours.length > 0 && (daemonPid === null ? "ExaBGP is not running" : `ExaBGP pid ${daemonPid}`),
    daemonRestarts > 0 && `restarted ${daemonRestarts} times`,
  ];
  const rows = neighbours.map((n) => [
    n.address,
    n.as,
    n.role,
    n.received,
    n.refused,
    n.pathIds ? n.announced : "-",
    `${n.state} ${formatSeconds(n.seconds)}${n.detail === null ? "" : `: ${n.detail}`}`,
  ]);
  return paragraphs(
    `AS ${as}: ${facts.filter(Boolean).join(", ")}`,
    titled("NEIGHBOUR AS ROLE RECEIVED REFUSED ANNOUNCED STATE", rows),
  );
}

export function formatRoutes({ prefixCount, prefixes }: RoutesReport): string {
  const rows = prefixes.flatMap(({ prefix, routes }) =>
    beside(
      [prefix],
      routes.map((r) => [
        r.state + (r.stale ? ", stale" : ""),
        r.way ? stepText(r.way) : `next hop ${r.nextHop}`,
        r.relation,
        r.localPreference,
        asPathText(r.asPath),
      ]),
    ),
  );
  return paragraphs(
    titled("PREFIX STATE WAY FROM PREF AS-PATH", rows) || "no routes",
    prefixes.length > 1 && prefixCount > prefixes.length
      ? `and ${prefixCount - prefixes.length} more prefixes`
      : "",
  );
}

function stepText({ action, addresses, pathId, instance }: StepReport): string {
  if (action === "swap") return `to ${addresses[0]}${pathIdSuffix(pathId)}`;
  if (action === "hand-over") return `hand to ${addresses.join(" ")}`;
  return action === "deliver"
    ? `deliver in instance ${String(instance)}`
    : "to the stub of the inner address";
}
