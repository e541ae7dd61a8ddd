/** Follows a LISP datagram through a firewall's chains. In doubt it assumes that the datagram passes. */
import type { Family } from "../../net/address.js";
import type { FirewallBlock } from "./facts.js";

/** The first datagram of an exchange, from or to an unknown peer. */
export interface Datagram {
  readonly family: Family;
  readonly port: number;
  readonly hook: FirewallBlock["hook"];
  /** The uplinks, if they are known. */
  readonly devices: readonly string[];
}

/** Whether a condition holds: "port" if it does by naming the port, and "maybe" if that cannot be told. */
export type Match = "yes" | "port" | "maybe" | "no";

export interface Rule {
  readonly where: string;
  readonly matches: readonly Match[];
  readonly action: "accept" | "drop" | "return" | { chain: string; returns: boolean } | undefined;
}

export interface Chain {
  readonly where: string;
  /** Whether the datagram enters the table here. */
  readonly isEntry: boolean;
  readonly dropsTheRest: boolean;
  readonly rules: Rule[];
}

/** A table's chains by name, as they bear on one datagram. */
export type Table = Map<string, Chain>;

type Block = Pick<FirewallBlock, "where" | "isCertain">;

/** The kernel allows no deeper jumps. */
const MAX_DEPTH = 16;

export function blockIn(tables: readonly Table[]): Block | undefined {
  const doubts: Block[] = [];
  const walk = (
    table: Table,
    chain: Chain | undefined,
    isSure: boolean,
    depth: number,
  ): Block | "accept" | undefined => {
    for (const { where, matches, action } of depth > MAX_DEPTH ? [] : (chain?.rules ?? [])) {
      if (action === undefined || matches.includes("no")) continue;
      const isCertain = isSure && !matches.includes("maybe");
      if (action === "accept") return "accept";
      if (action === "return") return undefined;
      if (action === "drop") {
        if (isCertain) return { where, isCertain };
        if (matches.includes("port")) doubts.push({ where, isCertain });
        continue;
      }
      const end = walk(table, table.get(action.chain), isCertain, depth + 1);
      if (end ?? (isCertain && !action.returns)) return end;
    }
    return undefined;
  };

  for (const table of tables) {
    for (const chain of [...table.values()].filter(({ isEntry }) => isEntry)) {
      const end = walk(table, chain, true, 0);
      if (typeof end === "object") return end;
      if (!end && chain.dropsTheRest) return { where: `the policy of ${chain.where}`, isCertain: true };
    }
  }
  return doubts.at(0);
}

export function matchOf(holds: boolean, isNegated: boolean, yes: Match = "yes"): Match {
  return holds === isNegated ? "no" : isNegated ? "yes" : yes;
}

/** @param patterns Names, each perhaps with a wildcard at its end. */
export function deviceMatch(patterns: readonly string[], isNegated: boolean, { devices }: Datagram): Match {
  if (patterns.every((name) => name === "lo")) return matchOf(false, isNegated);
  const named = devices.filter((device) =>
    patterns.some((name) => (/[*+]$/.test(name) ? device.startsWith(name.slice(0, -1)) : device === name)),
  );
  if (devices.length === 0 || (named.length > 0 && named.length < devices.length)) return "maybe";
  return matchOf(named.length > 0, isNegated);
}
