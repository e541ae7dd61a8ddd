/** Traffic classes, as a bit for each class that a DSCP, a port or a source can belong to. */
import { FAMILIES, type Family } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import type { Pool } from "./pool.js";
import { PrefixTrie } from "./prefix-trie.js";
import { Setting, type SharedTables } from "./shared.js";

/** The layout of SharedTables.classes. */
export const enum Classes {
  Max = 8,
  ByDscp = 0,
  /** For a packet without ports. */
  NoPorts = 64,
  ByPort = 65,
  Bytes = ByPort + 65536,
}

/** An empty list matches everything. */
export interface ClassMatch {
  readonly dscp: readonly number[];
  readonly sources: readonly Prefix[];
  readonly ports: readonly { readonly first: number; readonly last: number }[];
}

/** Writes the classes that packets are sorted into. */
export class ClassTable {
  private tries: Record<Family, PrefixTrie> | undefined;

  constructor(
    private readonly tables: SharedTables,
    private readonly pool: Pool,
  ) {}

  /** Class 0 is the rest, so `classes[i]` becomes class i + 1. */
  write(classes: readonly ClassMatch[]): void {
    const { classes: table, settings } = this.tables;
    if (classes.length === 0) {
      settings[Setting.ClassSources4] = 0;
      return;
    }
    const bitsWhere = (matches: (match: ClassMatch) => boolean): number =>
      classes.reduce((bits, match, i) => bits | (Number(matches(match)) << i), 0);
    const anyOr = <T>(items: readonly T[], matches: (item: T) => boolean): boolean =>
      items.length === 0 || items.some(matches);

    for (let value = 0; value < 64; value++)
      table[Classes.ByDscp + value] = bitsWhere(({ dscp }) => anyOr(dscp, (d) => d === value));
    table[Classes.NoPorts] = bitsWhere(({ ports }) => ports.length === 0);
    for (let port = 0; port <= 0xffff; port++) {
      table[Classes.ByPort + port] = bitsWhere(({ ports }) =>
        anyOr(ports, ({ first, last }) => port >= first && port <= last),
      );
    }
    const tries = (this.tries ??= { 4: new PrefixTrie(this.pool, 4), 6: new PrefixTrie(this.pool, 6) });
    const bitsOf = (prefix: Prefix): number =>
      bitsWhere(({ sources }) => sources.some((source) => source.covers(prefix)));
    for (const family of FAMILIES) {
      const own = classes.flatMap(({ sources }) => sources).filter((prefix) => prefix.family === family);
      tries[family].sync(new Map(own.map((prefix) => [prefix, bitsOf(prefix)])));
    }
    settings[Setting.AnySourceClasses] = bitsWhere(({ sources }) => sources.length === 0);
    settings[Setting.ClassSources6] = tries[6].root;
    settings[Setting.ClassSources4] = tries[4].root;
  }
}
