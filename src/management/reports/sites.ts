import type { Refusal } from "../../control/counters.js";
import { activeClaims } from "../../control/map-server/holding.js";
import type { Router } from "../../router/router.js";
import {
  eidReport,
  registeredLocatorReport,
  secondsSince,
  secondsUntil,
  type EidReport,
  type RegisteredLocatorReport,
} from "./values.js";

export interface RegistrationReport extends EidReport {
  from: string;
  xtrId: string | null;
  /** False if another site has since taken the prefix over. */
  active: boolean;
  proxyReply: boolean;
  ageSeconds: number;
  expiresInSeconds: number;
  locators: RegisteredLocatorReport[];
}

export interface SitesReport {
  sites: { name: string; eids: EidReport[]; registrations: RegistrationReport[] }[];
  /** The latest for each sender and reason, up to 100. */
  refusals: {
    from: string;
    site: string | null;
    eid: EidReport | null;
    reason: Refusal;
    detail: string;
    count: number;
    ageSeconds: number;
  }[];
}

export function sitesReport({ control }: Router): SitesReport {
  const { mapServer } = control.node;
  if (!mapServer) return { sites: [], refusals: [] };
  const bySite = new Map<string, RegistrationReport[]>(mapServer.sites.all.map(({ name }) => [name, []]));
  for (const holding of mapServer.registry.holdings.values()) {
    const active = activeClaims(holding);
    for (const claim of holding.claims) {
      const { site, from, identity, proxyReply } = claim.registrant;
      bySite.get(site.name)?.push({
        ...eidReport(holding.eid),
        from: from.address.toString(),
        xtrId: identity?.xtrId ?? null,
        active: active.includes(claim),
        proxyReply,
        ageSeconds: secondsSince(claim.registeredMs),
        expiresInSeconds: secondsUntil(claim.expiresMs),
        locators: claim.locators.map(registeredLocatorReport),
      });
    }
  }

  return {
    sites: mapServer.sites.all.map(({ name, eids }) => ({
      name,
      eids: eids.map(eidReport),
      registrations: bySite.get(name) ?? [],
    })),
    refusals: Array.from(
      mapServer.desk.refusals.values(),
      ({ from, site, eid, reason, detail, count, atMs }) => ({
        from: from.toString(),
        site: site?.name ?? null,
        eid: eid ? eidReport(eid) : null,
        reason,
        detail,
        count,
        ageSeconds: secondsSince(atMs),
      }),
    ),
  };
}
