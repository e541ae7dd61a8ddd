import type { RegistrationState } from "../../control/etr/registrar.js";
import type { Router } from "../../router/router.js";
import {
  eidReport,
  registeredLocatorReport,
  type EidReport,
  type RegisteredLocatorReport,
} from "./values.js";

export interface DatabaseReport {
  entries: (EidReport & {
    /** 0 for none. */
    version: number;
    ttlMinutes: number;
    locators: RegisteredLocatorReport[];
    registrations: { mapServer: string; state: RegistrationState; detail: string | null }[];
  })[];
  /** The parts of it that another site has taken over, and where they are. */
  away: (EidReport & { locators: string[] })[];
}

export function databaseReport({ control }: Router): DatabaseReport {
  const { etr } = control.node;
  if (!etr) return { entries: [], away: [] };
  const { database, registrars } = etr;
  const entries = Array.from(database.mappings.values(), (mapping) => {
    const { version, ttlMinutes, locators } = database.recordOf(mapping);
    const registrations = registrars.map((registrar) => {
      const { state, detail = null } = registrar.statusOf(mapping);
      return { mapServer: registrar.server.address.toString(), state, detail };
    });
    return {
      ...eidReport(mapping.eid),
      version,
      ttlMinutes,
      locators: locators.map(registeredLocatorReport),
      registrations,
    };
  });
  return {
    entries,
    away: Array.from(database.away.values(), ({ eid, locators }) => ({
      ...eidReport(eid),
      locators: locators.map(String),
    })),
  };
}
