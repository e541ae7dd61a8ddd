import { Problem } from "../../config/values.js";
import { AS_NUMBER, type Kind } from "../input/cells.js";
import { readTable, RowError } from "../input/table.js";
import { AsGraph, Label, LABEL_NAMES, reversed, type Link } from "./as-graph.js";

const LABELS = new Map<string, Label>([
  ...LABEL_NAMES.map((name, label) => [name, label] as const),
  ["-1", Label.P2c],
  ["0", Label.P2p],
  ["peer", Label.P2p],
  ["p2pbkp", Label.Bkp],
  ["p2patt", Label.Att],
  ["sibling", Label.Att],
]);

const RELATION: Kind<Label> = {
  expected: "-1 (provider, customer), 0 (peers), or one of p2c, c2p, p2p, bkp and att",
  read(text) {
    const plain = text
      .toLowerCase()
      .replace("−", "-")
      .replace(/[.,]0+$/, "");
    // CAIDA's files before 2012 have 1 for a provider and -1 for a customer, and others the reverse.
    if (plain === "1")
      return new Problem("1 means a provider in some files and a customer in others; write p2c or c2p");
    return LABELS.get(plain);
  },
};

const columns = {
  first: {
    names: ["as1", "provider", "provideras", "asn1", "from", "src", "source", "asa"],
    kind: AS_NUMBER,
  },
  second: { names: ["as2", "customer", "customeras", "asn2", "to", "dst", "target", "asb"], kind: AS_NUMBER },
  label: { names: ["relation", "relationship", "rel", "label", "type"], kind: RELATION },
};

/** CAIDA's AS relationships, or the same with DTIA's labels. A link may be listed from both ends. */
export async function readGraph(file: string): Promise<AsGraph> {
  const links = new Map<string, { link: Link; line: number }>();
  await readTable(file, { columns, hasMore: true }, ({ first, second, label: given }, line, header = "") => {
    // Columns named for the provider and the customer have already said which is which.
    const label =
      given === Label.C2p && /provider.*customer|customer.*provider/i.test(header) ? Label.P2c : given;
    if (first === second) throw new RowError(`links AS${first} to itself`);
    const link: Link = first < second ? [first, second, label] : [second, first, reversed(label)];
    const key = `${link[0]} ${link[1]}`;
    const known = links.get(key);
    if (!known) links.set(key, { link, line });
    else if (known.link[2] !== link[2])
      throw new RowError(`AS${first} and AS${second} have another relation on line ${known.line}`);
  });
  return new AsGraph(
    Array.from(links.values(), ({ link }) => link).sort((a, b) => a[0] - b[0] || a[1] - b[1]),
  );
}
