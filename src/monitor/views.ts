/** What the server tells the page. It imports nothing, so that the page's type check can share it. */

export interface Health {
  healthy: boolean;
  /** Why it is not. */
  reasons: string[];
  /** Faults that the router is working around. */
  warnings: string[];
}

/** One value for each second, the latest last. Null where nothing was measured. */
export type History = Record<"rttMs" | "loss" | "mbps", (number | null)[]>;

export interface PathView {
  name: string;
  state: string;
  rttMs: number | null;
  loss: number | null;
  mbps: number;
  /** In the order of `Status.classes`. */
  shares: number[];
  history: History;
}

export interface DestinationView {
  name: string;
  paths: PathView[];
  pathCount: number;
  switchesSecondsAgo: number[];
}

export interface SwitchView {
  secondsAgo: number;
  destination: string;
  /** How many more destinations moved at the same time, for the same reason. */
  others: number;
  reason: string;
  /** The first few of the paths that took the flows. */
  to: string[];
}

export interface Status {
  name: string;
  version: string;
  roles: string[];
  uptimeSeconds: number;
  health: Health;
  /** Locators, Map-Servers, resolvers and BGP neighbours. */
  groups: { title: string; members: { name: string; state: string }[] }[];
  totals: { title: string; value: number }[];
  forwards: boolean;
  classes: string[];
  pathCount: number;
  destinations: DestinationView[];
  /** The latest first. */
  switches: SwitchView[];
}

export interface CacheView {
  /** All that match, of which `entries` are the first. */
  matches: number;
  entries: {
    instance: number;
    prefix: string;
    origin: string;
    expiresInSeconds: number | null;
    /** What becomes of packets if there is no locator. */
    action: string;
    locators: string[];
  }[];
}
