import { bgpReport } from "../management/reports/bgp.js";
import type { SummaryReport } from "../management/reports/summary.js";
import type { Path } from "../mapping/paths.js";
import type { Router } from "../router/router.js";
import type { Health } from "./views.js";

/** Details are left to `xtr show`: they can quote a peer or the configuration file. */
export function healthOf(summary: SummaryReport, router: Router, paths: readonly Path[]): Health {
  const [reasons, warnings]: string[][] = [[], []];
  /** Things that stand in for one another: losing some is a warning, and losing all is a failure. */
  const judge = (problems: (string | false)[]): void => {
    const found = problems.filter((problem) => problem !== false);
    (found.length === problems.length ? reasons : warnings).push(...found);
  };

  if (summary.locators.length === 0) reasons.push("no uplink has an address");
  judge(summary.locators.map(({ address, state }) => state !== "up" && `locator ${address} is ${state}`));
  judge(
    summary.mapServers.map(
      ({ address, state }) => state !== "registered" && `not registered with ${address}: ${state}`,
    ),
  );
  judge(
    summary.mapResolvers.map(
      ({ address, state }) => state !== "answering" && state !== "unused" && `resolver ${address}: ${state}`,
    ),
  );
  judge(
    bgpReport(router).neighbours.map(
      ({ address, state }) => state !== "up" && `the BGP session with ${address} is down`,
    ),
  );

  const dead = paths.filter(({ routable, pair }) => !routable || pair.report.state === "down").length;
  if (dead > 0)
    (dead === paths.length ? reasons : warnings).push(
      `${dead} of ${paths.length} paths ${dead === 1 ? "is" : "are"} down`,
    );
  if (summary.reloads.lastProblem !== null) warnings.push("the last reload was refused");
  return { healthy: reasons.length === 0, reasons, warnings };
}
