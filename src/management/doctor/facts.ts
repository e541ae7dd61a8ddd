/** What the doctor gathers. The checks are pure functions of these. */
import type { Family } from "../../net/address.js";
import type { HostWay } from "../host-route.js";
import type { BgpReport } from "../reports/bgp.js";
import type { CoopReport } from "../reports/coop.js";
import type { MeasuredPath } from "../reports/paths.js";
import type { SummaryReport } from "../reports/summary.js";

export interface FirewallBlock {
  port: number;
  hook: "input" | "output";
  /** The rule or policy, as its tool names it. */
  where: string;
  /** False if the rule has conditions that may spare the peers. */
  isCertain: boolean;
}

export interface HostFacts {
  /** Each says what is wrong and then, after a semicolon, the fix. */
  tunProblems: string[];
  missingPrograms: string[];
  /** Those that the kernel forwards. */
  forwarding: Family[];
  /** By interface: the filter that applies, which is the higher of its own and that of "all". */
  rpFilters: Record<string, number | undefined>;
  /** The preference of each rule of ours. */
  rules: Record<Family, number[]>;
  /** Null if the firewall cannot be read. */
  firewall: FirewallBlock[] | null;
}

/** What a running router needs of its host. */
export interface Needs {
  programs: string[];
  forwarding: Family[];
  unfiltered: string[];
  /** Interfaces whose filter must not be strict. */
  loose: string[];
  rules: Record<Family, number[]>;
}

export interface RouteFacts {
  /** Where packets from the site go, for a few prefixes of the overlay. */
  overlay: { prefix: string; tun: string; way: HostWay }[];
  eids: { instance: number; prefix: string; isRouted: boolean }[];
}

export interface ResolverFacts {
  usesLispSec?: boolean;
  address: string;
  rttMs: number | null;
  /** Why it could not be asked. */
  problem: string | null;
}

export interface MtuFacts {
  source: string;
  destination: string;
  /** What the router takes it to be. */
  mtu: number;
  /** The largest probe that was answered; null if even a small one was not. */
  largest: number | null;
  isXtr: boolean;
}

export interface ExitFacts {
  /** Those that it hands packets to, and that no interface with a carrier leads to. */
  unreachedNeighbours: string[];
  /** How many of BGP's were looked at, and how many of those have no route with an exit. */
  prefixes: number;
  stranded: number;
  strandedNextHop: string | null;
}

export interface RouterFacts {
  host: HostFacts;
  needs: Needs;
  routes: RouteFacts;
  summary: SummaryReport;
  bgp: BgpReport;
  /** A router of an earlier release gives neither of these two. */
  coop?: CoopReport;
  exits?: ExitFacts;
  resolvers: ResolverFacts[];
  /** `isStranded`: some destination that has it has no working path. */
  paths: { total: number; up: number; failing: number; worst: (MeasuredPath & { isStranded: boolean })[] };
  mtus: MtuFacts[];
}
