import type { SessionState } from "../../coop/session.js";
import type { Router } from "../../router/router.js";
import { rounded } from "./paths.js";

export interface CoopReport {
  /** As a site: one for each uplink that has one. Prices are from 0 to 1. */
  agents: {
    locator: string;
    agent: string;
    state: SessionState;
    /** Why the last session ended, until there is a new one. */
    detail: string | null;
    paths: { destination: string; pathId: number | null; price: number | null }[];
  }[];
  /** As a provider's agent. The figures are null for an interface that is absent. */
  egresses: {
    interface: string;
    capacityMbps: number;
    mbps: number | null;
    utilisation: number | null;
    price: number | null;
  }[];
  customers: { address: string; state: SessionState; flows: number }[];
}

export function coopReport({ coop }: Router): CoopReport {
  const figure = (value: number | undefined): number | null => (value === undefined ? null : rounded(value));
  const agent = coop?.agent;
  return {
    agents: (coop?.clients ?? []).map(({ options, session, problem, asked }) => ({
      locator: options.locator.toString(),
      agent: options.agent.toString(),
      state: session?.state ?? "idle",
      detail: problem ?? null,
      paths: [...asked]
        .sort(([a], [b]) => a - b)
        .map(([, { pair, quote }]) => ({
          destination: pair.remote.toString(),
          pathId: pair.pathId || null,
          price: figure(quote),
        })),
    })),
    egresses:
      agent?.interfaces.map((egress) => {
        const { mbps, utilisation, price } = agent.standingOf(egress);
        return {
          interface: egress.interface,
          capacityMbps: egress.capacity.mbps,
          mbps: figure(mbps),
          utilisation: figure(utilisation),
          price: figure(price),
        };
      }) ?? [],
    customers: Array.from(agent?.customers ?? [], ({ address, session, flows }) => ({
      address: address.toString(),
      state: session.state,
      flows: flows.length,
    })),
  };
}
