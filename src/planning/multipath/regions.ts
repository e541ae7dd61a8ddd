import { UserError } from "../../base/errors.js";
import { Label, type AsGraph } from "../graph/as-graph.js";
import { AS_NUMBER, NAME } from "../input/cells.js";
import { readTable, RowError } from "../input/table.js";

const columns = {
  as: { names: ["as", "asn", "asnumber"], kind: AS_NUMBER },
  region: { names: ["region", "name"], kind: NAME },
};

/** Each node's region, and what DTIA requires of regions that these lack (§3.4). */
export async function readRegions(
  file: string,
  graph: AsGraph,
): Promise<{ regions: Int32Array; faults: string[] }> {
  const regions = new Int32Array(graph.size).fill(-1);
  const indexes = new Map<string, number>();
  await readTable(file, { columns }, ({ as, region }) => {
    if (!graph.has(as)) return;
    const [node, name] = [graph.nodeOf(as), region.toLowerCase()];
    const index = indexes.get(name) ?? indexes.size;
    indexes.set(name, index);
    if (regions[node] >= 0 && regions[node] !== index) throw new RowError(`AS${as} is in another region too`);
    regions[node] = index;
  });
  if (regions.includes(-1))
    throw new UserError(`${file}: AS${graph.ases[regions.indexOf(-1)]} is in no region; add it`);

  const exits = new Set(
    graph.arcs.flatMap((arcs, node) =>
      arcs.flatMap(({ to, label }) =>
        label === Label.C2p || label === Label.Att ? `${regions[node]} ${regions[to]}` : [],
      ),
    ),
  );
  const faults = [...indexes].flatMap(([from, i]) =>
    [...indexes].flatMap(([to, j]) =>
      i === j || exits.has(`${i} ${j}`) ? [] : `${from} has no c2p or att link to ${to}`,
    ),
  );
  return { regions, faults };
}
