/** The `paths` section: the Path-IDs that this router has given out by hand. */
import type { z } from "zod";
import { formatPathId } from "../base/format.js";
import { DataHeader } from "../wire/data-header.js";
import { missing, repeats, type Conflicts, type Path } from "./conflict.js";
import type { ConfigFile } from "./schema.js";
import { integer, lispId, list, prefix, rloc, section } from "./values.js";

export const pathEntry = section({
  id: lispId,
  from: list(prefix),
  swap: section(
    { address: rloc, "path-id": lispId.optional(), source: rloc.optional() },
    "address",
  ).optional(),
  deliver: section({ via: list(rloc), instance: integer(0, DataHeader.MaxInstanceId).optional() }).optional(),
});

export type PathConfig = z.output<typeof pathEntry>;

export function* findPathConflicts(config: ConfigFile): Conflicts {
  const { paths, instances } = config;
  yield* repeats(paths.map(({ id }, i) => [formatPathId(id), ["paths", i, "id"]]));
  for (const [i, { id, from, swap, deliver }] of paths.entries()) {
    const at = ["paths", i];
    if (instances.some((instance) => instance.id === id))
      yield { path: [...at, "id"], message: "is the ID of an instance too; give it another" };
    if (from.length === 0) yield missing([...at, "from"], "the routers that may use it, as in [192.0.2.10]");
    if (!swap && !deliver) yield missing([...at, "swap"], "the next router, or deliver in its place");
    if (swap && deliver) yield { path: [...at, "deliver"], message: "stands beside swap; keep one" };
    if (swap) yield* inSwap(config, swap, [...at, "swap"]);
    if (deliver) yield* inDeliver(config, deliver, [...at, "deliver"]);
  }
}

function* inSwap({ locators }: ConfigFile, swap: NonNullable<PathConfig["swap"]>, at: Path): Conflicts {
  const { address, source } = swap;
  const { family } = address;
  const sources = locators.map((locator) => locator.address).filter((own) => own.family === family);
  const path = [...at, "address"];
  if (sources.some((own) => own.equals(address)))
    yield { path, message: "is this router; give the next one" };
  if (sources.length === 0 && locators.length > 0)
    yield { path, message: `is IPv${family} and this router has no IPv${family} locator; add one` };
  if (source && !sources.some((own) => own.equals(source)))
    yield { path: [...at, "source"], message: `${source} is not an IPv${family} locator of this router` };
}

function* inDeliver(
  { instances }: ConfigFile,
  { via, instance }: NonNullable<PathConfig["deliver"]>,
  at: Path,
): Conflicts {
  if (via.length === 0 && instance === undefined)
    yield missing([...at, "via"], "the neighbour's address, or instance in its place");
  if (via.length > 0 && instance !== undefined)
    yield { path: [...at, "instance"], message: "stands beside via; keep one" };
  yield* repeats(via.map(({ family }, j) => [`an IPv${family} address`, [...at, "via", j]]));
  if (instance && !instances.some(({ id }) => id === instance))
    yield { path: [...at, "instance"], message: `there is no instance ${instance}; add it to instances` };
}
