import { take } from "../../base/bounded.js";
import type { Step } from "../../mapping/path-ids.js";
import type { Router } from "../../router/router.js";

export const MAX_LISTED = 10_000;

export interface StepReport {
  action: Step["action"];
  /** The next router, or a neighbour's addresses. */
  addresses: string[];
  pathId: number | null;
  instance: number | null;
}

export interface PathIdReport extends StepReport {
  id: number;
  from: string[];
  origin: "static" | "bgp";
  /** How many announcements and answers name it. At 0 it is about to be freed. Null for a static one. */
  references: number | null;
}

export interface PathIdsReport {
  count: number;
  /** Freed, and not yet to be given to another path. */
  quarantined: number;
  /** The lowest 10,000. */
  pathIds: PathIdReport[];
}

export function pathIdsReport({ tunnel, bgp }: Router): PathIdsReport {
  const allocator = bgp?.distributor.allocator;
  return {
    count: tunnel?.pathIds.size ?? 0,
    quarantined: allocator?.quarantined ?? 0,
    pathIds: take(tunnel?.pathIds.entries() ?? [], MAX_LISTED).map(({ id, step, from }) => {
      const references = allocator?.referencesOf(id) ?? null;
      return {
        id,
        ...stepReport(step),
        from: from.map(String),
        origin: references === null ? "static" : "bgp",
        references,
      };
    }),
  };
}

export function stepReport(step: Step): StepReport {
  const none = { action: step.action, addresses: [], pathId: null, instance: null };
  if (step.action === "swap")
    return { ...none, addresses: [step.address.toString()], pathId: step.pathId || null };
  if (step.action === "hand-over") return { ...none, addresses: step.neighbour.addresses.map(String) };
  return { ...none, instance: step.instance };
}
