/** DTIA's routing algebra: a path's signature follows from its first link and the rest (DTIA, §3.3.2 and §3.4.3). */
import { Label } from "../graph/as-graph.js";

/** Those after `Backup` are backup paths of ever greater cost. */
export const enum Signature {
  Invalid = -1,
  Own,
  Att,
  P2c,
  P2p,
  Pbk,
  C2p,
  Backup,
}

const NAMES = ["own", "ATT", "P2C", "P2P", "PBK", "C2P", "B1"];

export function signatureText(signature: Signature): string {
  return NAMES.at(signature) ?? `B${signature - Signature.Backup + 1}`;
}

export class Algebra {
  private readonly table: Int8Array;

  /**
   * @param rows For each label in turn: what it makes of each signature, in the order of `NAMES`.
   * @param ranks Of each signature but the backups. The lowest is best.
   */
  constructor(
    rows: readonly string[],
    private readonly ranks: readonly number[],
  ) {
    this.table = Int8Array.from(rows.join(" ").split(/ +/), (name) => NAMES.indexOf(name));
  }

  extend(label: Label, rest: Signature): Signature {
    if (rest < Signature.Backup) return this.table[label * Signature.Backup + rest];
    return label === Label.P2p ? Signature.Invalid : rest + 1;
  }

  rankOf(signature: Signature): number {
    return signature < Signature.Backup ? this.ranks[signature] : signature;
  }
}

export const WITHIN_REGION = new Algebra(
  [
    /* c2p */ "C2P C2P C2P C2P C2P C2P",
    /* p2c */ "P2C P2C P2C -   B1  -",
    /* p2p */ "P2P P2P P2P -   B1  -",
    /* bkp */ "PBK B1  PBK -   B1  B1",
    /* att */ "ATT ATT P2C -   B1  C2P",
  ],
  [0, 1, 1, 2, 2, 3],
);

/** The rest of the path starts after the border link. */
export const TO_OTHER_REGION = new Algebra(
  [
    /* c2p */ "C2P C2P P2C P2P PBK C2P",
    /* p2c */ "P2C -   -   -   -   -",
    /* p2p */ "P2P -   P2P -   B1  -",
    /* bkp */ "PBK B1  B1  -   B1  B1",
    /* att */ "ATT ATT P2C -   B1  C2P",
  ],
  [0, 1, 2, 3, 3, 1],
);

/** Of two signatures with one rank, the first can be extended in more ways. */
export function isPreferred(signature: Signature, other: Signature): boolean {
  return (
    (signature === Signature.P2c && other === Signature.Att) ||
    (signature === Signature.Pbk && other === Signature.P2p)
  );
}
