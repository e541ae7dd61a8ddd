/** The keys of LISP-DDT, LISP-SEC and publish/subscribe, and the mistakes that can be made with them. */
import { z } from "zod";
import { Secret } from "../base/secret.js";
import { EidMap, eidText, type Eid } from "../control/eid.js";
import type { Address } from "../net/address.js";
import { DataHeader } from "../wire/data-header.js";
import { inKey, missing, needs, repeats, unreachable, type Conflicts, type Path } from "./conflict.js";
import type { ConfigFile } from "./schema.js";
import { filePath, flag, integer, list, prefix, rloc, section } from "./values.js";

const MAX_REPLICAS = 8;

/** Taken exactly as written, and never repeated in a message. */
const secret = z
  .string("expected text")
  .min(1, "is empty; quote a key that starts with #, ! or &")
  .transform((text) => new Secret(text));

export const keyed = { key: secret.optional(), "key-file": filePath.optional() };

const keyId = integer(0, 255).default(0);
const eid = { prefix, instance: integer(0, DataHeader.MaxInstanceId).default(0) };
const replicas = list(rloc).refine(
  ({ length }) => length <= MAX_REPLICAS,
  `has more than ${MAX_REPLICAS}; keep fewer`,
);

export const mappingSystemKeys = {
  delegations: list(section({ ...eid, nodes: replicas, "map-servers": replicas })),
  authoritative: list(section(eid, "prefix")),
  "ddt-roots": replicas,
  "lisp-sec": section({ ...keyed, "key-id": keyId, required: flag.default(true) }).optional(),
  itrs: list(section({ ...keyed, "key-id": keyId, rlocs: list(prefix), subscribe: flag.default(false) })),
  subscribe: flag.default(false),
  subscriptions: section({ limit: integer(1, 10_000_000).default(100_000), resolvers: list(rloc) }).prefault(
    {},
  ),
};

export function* findMappingSystemConflicts(config: ConfigFile): Conflicts {
  yield* inTree(config);
  yield* inSecurity(config);
}

/** The prefixes that a site may register. */
export function eidsOfSite({ eids, instances }: ConfigFile["sites"][number]): Eid[] {
  return [{ id: 0, eids }, ...instances].flatMap((each) =>
    each.eids.map((one) => ({ instance: each.id, prefix: one })),
  );
}

function* inTree(config: ConfigFile): Conflicts {
  const { delegations, authoritative, ddtRoots, sites } = config;
  yield* inAddresses(config, ddtRoots, ["ddt-roots"]);
  if (authoritative.length > 0 && delegations.length + sites.length === 0)
    yield needs(["authoritative"], "delegations or sites");

  const authority = new EidMap<Eid>();
  for (const each of authoritative) authority.set(each, each);
  const taken = new EidMap<{ what: string }>();
  for (const site of sites)
    for (const each of eidsOfSite(site)) taken.set(each, { what: `${eidText(each)} of site ${site.name}` });

  for (const [i, delegation] of delegations.entries()) {
    const { nodes, mapServers } = delegation;
    const at = (key: string): Path => ["delegations", i, key];
    if (nodes.length + mapServers.length === 0)
      yield missing(at("map-servers"), "the Map-Servers of this prefix, or the DDT nodes below as nodes");
    if (nodes.length > 0 && mapServers.length > 0)
      yield { path: at("nodes"), message: "stands beside map-servers; keep one" };
    yield* repeats(
      [...nodes, ...mapServers].map((node) => [
        node.toString(),
        at(nodes.length > 0 ? "nodes" : "map-servers"),
      ]),
    );

    // A resolver that has cached the wider one would never come back for the narrower.
    const other = taken.covering(delegation).at(0) ?? taken.inside(delegation).next().value;
    if (other) yield { path: at("prefix"), message: `overlaps ${other.what}; split the wider one` };
    taken.set(delegation, { what: `the delegation of ${eidText(delegation)}` });

    const own = authority.covering(delegation).at(-1)?.prefix;
    if (authoritative.length > 0 && !own)
      yield { path: at("prefix"), message: "is outside authoritative; add it there, or remove it" };
    if (own?.equals(delegation.prefix) && own.length > 0)
      yield {
        path: at("prefix"),
        message: "is all that this node has, and resolvers take that for a loop; delegate parts",
      };
  }
}

function* inSecurity(config: ConfigFile): Conflicts {
  const { lispSec, itrs, subscribe, subscriptions, sites } = config;
  const siteKeys = [...sites, ...config.mapServers].map(({ key }) => key?.reveal());
  const entries = itrs.map((itr, i): [typeof lispSec | typeof itr, Path] => [itr, ["itrs", i]]);
  for (const [entry, path] of entries.concat([[lispSec, ["lisp-sec"]]])) {
    if (entry) yield* inKey(entry, path);
    // RFC 9303 §6.5: an ETR that knew it could sign for any prefix.
    if (entry?.key && siteKeys.includes(entry.key.reveal()))
      yield { path: [...path, "key"], message: "is also a key that a site registers with; choose another" };
  }
  yield* repeats(itrs.map((itr, i) => [`key-id ${itr.keyId}`, ["itrs", i]]));

  if (lispSec && config.mapResolvers.length === 0) yield needs(["lisp-sec"], "map-resolvers");
  if (lispSec?.required && config.gleaning)
    yield { path: ["gleaning"], message: "would believe what lisp-sec cannot check; remove one" };
  if (subscribe && !lispSec) yield needs(["subscribe"], "lisp-sec, whose key protects what is published");
  if (itrs.length > 0 && sites.length + config.ddtRoots.length === 0 && !config.bgp)
    yield needs(["itrs"], "sites, ddt-roots or bgp");
  if (subscriptions.resolvers.length > 0 && sites.length === 0)
    yield needs(["subscriptions", "resolvers"], "sites");
}

function* inAddresses(config: ConfigFile, addresses: readonly Address[], path: Path): Conflicts {
  yield* repeats(addresses.map((address, i) => [address.toString(), [...path, i]]));
  for (const [i, address] of addresses.entries()) yield* unreachable(config, address, [...path, i]);
}
