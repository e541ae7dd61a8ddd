/** Finds the mistakes in a configuration that no single value shows. */
import type { ConfigFile, InstanceConfig } from "./schema.js";

type Path = (string | number)[];

export interface Conflict {
  readonly path: Path;
  readonly message: string;
}

export function* findConflicts(config: ConfigFile): Generator<Conflict> {
  const { locators, instances } = config;
  if (locators.length === 0) {
    yield {
      path: ["locators"],
      message: "is missing; give this router's underlay address, as in [192.0.2.10]",
    };
  }
  yield* repeats(locators.map(({ address }, i) => [address.toString(), ["locators", i, "address"]]));
  for (const [i, { address, gateway }] of locators.entries()) {
    if (gateway && gateway.family !== address.family) {
      yield {
        path: ["locators", i, "gateway"],
        message: `must be an IPv${address.family} address, like its locator`,
      };
    }
  }

  const topLevelUnused = config.mappings.length + config.overlay.length === 0 && instances.length > 0;
  if (!topLevelUnused || config.eids.length > 0) yield* inAddressSpace(config, config, []);

  yield* repeats(instances.map(({ id }, i) => [`instance ${id}`, ["instances", i, "id"]]));
  yield* repeats(
    instances.flatMap(({ interfaces }, i) =>
      interfaces.map((name, j): [string, Path] => [name, ["instances", i, "interfaces", j]]),
    ),
  );
  for (const [i, instance] of instances.entries()) {
    if (instance.interfaces.length === 0) {
      yield {
        path: ["instances", i, "interfaces"],
        message: "is missing; name the interfaces that face this tenant",
      };
    }
    yield* inAddressSpace(config, instance, ["instances", i]);
  }
}

function* inAddressSpace(
  config: ConfigFile,
  { eids, mappings }: Pick<InstanceConfig, "eids" | "mappings">,
  path: Path,
): Generator<Conflict> {
  if (eids.length === 0) {
    yield {
      path: [...path, "eids"],
      message: "is missing; give the prefixes behind this router, as in [10.1.0.0/24]",
    };
  }
  yield* repeats(eids.map((eid, i) => [eid.toString(), [...path, "eids", i]]));
  yield* repeats(mappings.map(({ prefix }, i) => [prefix.toString(), [...path, "mappings", i, "prefix"]]));

  const families = new Set(config.locators.map(({ address }) => address.family));
  for (const [i, { locators }] of mappings.entries()) {
    const at = [...path, "mappings", i, "locators"];
    if (locators.length === 0) {
      yield { path: at, message: "is missing; give the remote router's address, as in [198.51.100.10]" };
    } else if (families.size > 0 && !locators.some(({ address }) => families.has(address.family))) {
      const { family } = locators[0].address;
      yield {
        path: at,
        message: `all are IPv${family} and this router has no IPv${family} locator; add one`,
      };
    }
    yield* repeats(
      locators.map(({ address, pathId }, j) => [
        pathId ? `${address} with path-id ${pathId}` : `${address}`,
        [...at, j],
      ]),
    );
  }
}

function* repeats(items: readonly [string, Path][]): Generator<Conflict> {
  const seen = new Set<string>();
  for (const [item, path] of items) {
    if (seen.has(item)) yield { path, message: `${item} is given twice; keep one` };
    seen.add(item);
  }
}
