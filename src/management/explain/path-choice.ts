/** Why each of a mapping's paths does or does not carry a packet. */
import { formatPercent } from "../../base/format.js";
import { UNUSABLE_PRIORITY, type Candidate, type LocatorSet } from "../../mapping/locator-set.js";
import { hasFailed, isDrained } from "../../mapping/pairs.js";
import type { PathTable } from "../../tables/path-table.js";
import type { Rehearsal } from "./rehearsal.js";

export interface PathChoice {
  /** Null for a remote locator that no path leads to. */
  source: string | null;
  destination: string;
  pathId: number | null;
  isChosen: boolean;
  reason: string;
}

export function pathChoices(
  table: PathTable,
  set: LocatorSet,
  { path: record, trafficClass, isStriped }: Rehearsal,
): PathChoice[] {
  const chosen = set.candidates.find(({ path }) => path.record === record);
  const eligible = set.eligible(false, trafficClass);
  const fitOf = ({ locator: { classBits = 0 } }: Candidate): number =>
    classBits === 0 ? 1 : 2 * ((classBits >> trafficClass) & 1);

  const reasonFor = (candidate: Candidate): string => {
    const { path, locator } = candidate;
    const { report, local } = path.pair;
    const share = table.shareOf(set.group, path.record, trafficClass);
    const carries = `carries ${formatPercent(share)} of the ${isStriped ? "packets, in turn" : "flows"}`;
    if (path === chosen?.path)
      return carries + (hasFailed(report) ? `; it is ${report.state} by its probes, but none is better` : "");
    if (share > 0) return isStriped ? carries : `${carries}, but this one hashes to another`;
    if (!path.routable) return "the uplink is down, or the host has no route";
    if (hasFailed(report)) return `it is ${report.state} by its probes`;
    if (isDrained(path.pair)) return `it is drained at ${local.isDrained ? "this" : "the far"} end`;
    if (chosen && !eligible.has(path)) {
      const ours = chosen.path.pair.local.priority;
      if (fitOf(candidate) < fitOf(chosen)) return "another suits this class better";
      if (locator.priority > chosen.locator.priority)
        return `its priority ${locator.priority} loses to ${chosen.locator.priority}`;
      if (local.priority > ours) return `our locator's priority ${local.priority} loses to ${ours}`;
      if (report.state === "unknown") return "it has yet to answer a probe";
    }
    return locator.weight === 0 || local.weight === 0
      ? "its weight is 0"
      : "route control, or the weights, give it no share";
  };

  return set.locators.flatMap((locator): PathChoice[] => {
    const pathId = locator.pathId ?? null;
    const candidates = set.candidates.filter((candidate) => candidate.locator === locator);
    if (candidates.length > 0) {
      return candidates.map((candidate) => ({
        source: candidate.path.pair.local.address.toString(),
        destination: candidate.path.pair.remote.toString(),
        pathId,
        isChosen: candidate === chosen,
        reason: reasonFor(candidate),
      }));
    }
    let reason = "no locator of ours may send to it";
    if (locator.priority === UNUSABLE_PRIORITY) reason = `its priority is ${UNUSABLE_PRIORITY}`;
    if (locator.reachable === false) reason = "its own site says that it is down";
    return [{ source: null, destination: locator.address.toString(), pathId, isChosen: false, reason }];
  });
}
