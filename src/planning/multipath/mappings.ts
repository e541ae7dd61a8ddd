/** Turns first hops into static mappings. */
import { UserError } from "../../base/errors.js";
import { formatPathId } from "../../base/format.js";
import { prefix as prefixValue } from "../../config/values.js";
import { UNUSABLE_PRIORITY } from "../../mapping/locator-set.js";
import type { Address } from "../../net/address.js";
import type { Edit } from "../emit.js";
import type { AsGraph } from "../graph/as-graph.js";
import { ADDRESS, AS_NUMBER, PATH_ID } from "../input/cells.js";
import { readOrigins } from "../input/prefixes.js";
import { readTable } from "../input/table.js";
import type { Route } from "./first-hops.js";

const MAX_MAPPINGS = 20_000;

const columns = {
  as: { names: ["as", "asn", "neighbour", "neighbor"], kind: AS_NUMBER },
  address: { names: ["locator", "address", "rloc"], kind: ADDRESS },
  pathId: { names: ["pathid", "id"], kind: PATH_ID, optional: true },
} as const;

export async function mappingsEdit(
  graph: AsGraph,
  routes: readonly Route[],
  prefixFile: string,
  locatorFile: string,
): Promise<Edit> {
  const origins = await readOrigins(prefixFile);
  const known: { as: number; address: Address; pathId: number | undefined }[] = [];
  await readTable(locatorFile, { columns }, (locator) => known.push(locator));

  const entries = routes.flatMap(({ as, hops }) => {
    const prefixes = origins.get(as) ?? [];
    const locators = (prefixes.length > 0 ? hops : []).flatMap(({ node, priority }) => {
      if (priority === undefined) return [];
      const own = known.filter((each) => each.as === graph.ases[node]);
      if (own.length === 0)
        throw new UserError(
          `${locatorFile}: AS${graph.ases[node]} is a first hop to AS${as}; give its locator`,
        );
      return own.map(({ address, pathId }) => ({
        address: address.toString(),
        ...(pathId && { "path-id": formatPathId(pathId) }),
        priority: String(Math.min(priority, UNUSABLE_PRIORITY - 1)),
      }));
    });
    return locators.length === 0 ? [] : prefixes.map((prefix) => ({ prefix: prefix.toString(), locators }));
  });
  if (entries.length === 0) throw new UserError(`${prefixFile}: no AS that can be reached has a prefix here`);
  if (entries.length > MAX_MAPPINGS)
    throw new UserError(
      `that would be ${entries.length} mappings, and at most ${MAX_MAPPINGS} are written; choose ASes with --to`,
    );

  const written = new Set(entries.map(({ prefix }) => prefix));
  const families = new Set(
    known.map(({ address }) => (address.family === 4 ? "192.0.2.10" : "2001:db8::10")),
  );
  return {
    skeleton: `locators: ${JSON.stringify([...families])} # example\neids: [10.1.0.0/24] # example\n`,
    list: {
      name: "mappings",
      entries,
      key: "prefix",
      replaces: (text) => written.has(String(prefixValue.safeParse(text).data)),
    },
  };
}
