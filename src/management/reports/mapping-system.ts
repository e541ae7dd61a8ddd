/** The state of LISP-DDT and of publish/subscribe. */
import type { Referral } from "../../control/ddt/referral-cache.js";
import type { Address } from "../../net/address.js";
import type { Router } from "../../router/router.js";
import { eidReport, secondsSince, secondsUntil, type EidReport } from "./values.js";

export interface ReferralsReport {
  /** A resolver's. */
  roots: NodeReport[];
  entries: (EidReport & {
    action: Referral["action"];
    nodes: NodeReport[];
    /** Null for a delegation of this node's own. */
    expiresInSeconds: number | null;
  })[];
}

interface NodeReport {
  address: string;
  /** It has lately left a question of this resolver's unanswered. */
  silent: boolean;
}

export interface SubscriptionsReport {
  /** As an ITR. */
  own: (EidReport & { mapServer: string; state: "subscribed" | "renewing"; ageSeconds: number })[];
  /** As a Map-Server. */
  subscribers: (EidReport & {
    xtrId: string;
    rlocs: string[];
    /** The key or the resolver that allowed it. */
    allowedBy: string;
    acknowledged: boolean;
    expiresInSeconds: number;
  })[];
}

export function referralsReport({ control, config }: Router): ReferralsReport {
  const { ddtNode, ddtResolver } = control.node;
  const nowMs = performance.now();
  const nodeReport = (node: Address): NodeReport => ({
    address: node.toString(),
    silent: ddtResolver?.isSilent(node, nowMs) ?? false,
  });
  const all = [...(ddtNode?.options.delegations ?? []), ...(ddtResolver?.cache.list(nowMs) ?? [])];
  return {
    roots: config.ddtRoots.map(nodeReport),
    entries: all.map((entry) => ({
      ...eidReport(entry.eid),
      action: entry.action,
      nodes: entry.nodes.map(nodeReport),
      expiresInSeconds: "expiresMs" in entry ? secondsUntil(entry.expiresMs) : null,
    })),
  };
}

export function subscriptionsReport({ control }: Router): SubscriptionsReport {
  const { itr, mapServer } = control.node;
  return {
    own: Array.from(itr?.subscriptions.byEid.values() ?? [], (each) => ({
      ...eidReport(each.eid),
      mapServer: each.mapServer.toString(),
      state: each.isInDoubt ? "renewing" : "subscribed",
      ageSeconds: secondsSince(each.confirmedMs),
    })),
    subscribers: (mapServer?.publisher.list() ?? []).map((each) => ({
      ...eidReport(each.eid),
      xtrId: each.xtrId,
      rlocs: each.rlocs.map(({ address }) => address.toString()),
      allowedBy: each.sponsor,
      acknowledged: each.unacknowledged === undefined,
      expiresInSeconds: secondsUntil(each.expiresMs),
    })),
  };
}
