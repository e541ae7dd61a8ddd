import { accessSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type { z } from "zod";
import { Duration } from "../base/duration.js";
import { codeOf, UserError } from "../base/errors.js";
import { Secret } from "../base/secret.js";
import { finish, finishInSlices, type Work } from "../base/slices.js";
import type { Address } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import { carriesTransit, plainNextHopsOf } from "./bgp.js";
import { inRemoteLocators } from "./conflicts.js";
import { FollowedAddress } from "./followed-address.js";
import { readMappingList } from "./list-file.js";
import { MappingList, type Locators } from "./mapping-list.js";
import { configSchema, type ConfigFile, type Keyed, type TenantConfig } from "./schema.js";
import { loadYaml, parseYaml, readText } from "./yaml-file.js";

/** RFC 9301 §5.3 allows a Map-Request a second, and a public peer may hold us to it. */
const DEFAULT_INTERVAL_MS = { public: 1000, trusted: 100 };

/** A checked configuration, with every default filled in and every path absolute. */
export type Config = Omit<ConfigFile, "instances"> &
  Listed & {
    readonly probing: { readonly interval: Duration };
    readonly instances: (TenantConfig & Listed)[];
  };

/** What its `mappings-file` holds. */
interface Listed {
  readonly listed?: MappingList | undefined;
}

/** The top level of the file is instance 0, and only that can be a proxy. */
export type InstanceConfig = TenantConfig & Listed & Partial<Pick<Config, "proxyItr" | "proxyEtr">>;

export function loadConfig(file: string): Config {
  return finish(completed(loadYaml(file, schemaFor(file))));
}

/** The same for a running router, which goes on with its work while a long list is read. */
export async function loadConfigInSlices(file: string): Promise<Config> {
  return finishInSlices(completed(loadYaml(file, schemaFor(file))));
}

export function parseConfig(text: string, file = "configuration"): Config {
  return finish(completed(parseYaml(text, file, schemaFor(file))));
}

/** Every instance that forwards anything. A plain Map-Server has none. */
export function instancesOf(config: Config): InstanceConfig[] {
  const { eids, overlay, mappings, mappingsFile, listed, mapVersion, rtr, proxyItr, proxyEtr, instances } =
    config;
  const used = eids.length > 0 || (rtr ?? proxyItr ?? proxyEtr) !== undefined || isTransit(config);
  return used
    ? [
        {
          id: 0,
          interfaces: [],
          eids,
          overlay,
          mappings,
          mappingsFile,
          listed,
          mapVersion,
          rtr,
          proxyItr,
          proxyEtr,
        },
        ...instances,
      ]
    : instances;
}

/** A test for the prefixes that have a static mapping. */
export function isStaticIn({
  mappings,
  listed,
}: Pick<InstanceConfig, "mappings" | "listed">): (prefix: Prefix) => boolean {
  const own = MappingList.of(mappings);
  return (prefix) => (own.get(prefix) ?? listed?.get(prefix)) !== undefined;
}

/** What is wrong with a mapping's locators for this router, if anything. */
export function objectionToLocators(config: ConfigFile, locators: Locators): string | undefined {
  return [...inRemoteLocators(config, locators, [])].at(0)?.message;
}

/** Whether it may give out Path-IDs. */
export function isTransit({ paths, bgp }: Config): boolean {
  return paths.length > 0 || (bgp !== undefined && carriesTransit(bgp));
}

/** Whether it sends packets of its own choosing by what BGP has taught it. */
export function mapsByBgp({ bgp, eids, proxyItr, rtr }: ConfigFile): boolean {
  return bgp !== undefined && (eids.length > 0 || (proxyItr ?? rtr) !== undefined);
}

/** The addresses of each router that it hands plain packets to. */
export function neighboursOf({ paths, bgp }: Config): Address[][] {
  const all = [
    ...paths.map(({ deliver }) => deliver?.via ?? []),
    ...(bgp ? plainNextHopsOf(bgp) : []).map((address) => [address]),
  ].filter(({ length }) => length > 0);
  return [...new Map(all.map((addresses) => [addresses.join(), addresses])).values()];
}

/** Loading a configuration reads no key file, as `xtr check` need not be allowed to. */
export function keyOf({ key, keyFile = "" }: Keyed): Secret {
  if (key) return key;
  const text = readText(keyFile, 1).replace(/\n+$/, "");
  if (text === "") throw new UserError(`${keyFile}: the key file is empty`);
  return new Secret(text);
}

/** With the key files read, so that a change to one shows. */
export function withKeys(config: Config, isWanted: (keyFile: string) => boolean = () => true): Config {
  const read = <T extends Keyed>(entry: T): T =>
    entry.keyFile && isWanted(entry.keyFile) ? { ...entry, key: keyOf(entry) } : entry;
  const { mapServers, sites, itrs, lispSec } = config;
  return {
    ...config,
    mapServers: mapServers.map(read),
    sites: sites.map(read),
    itrs: itrs.map(read),
    lispSec: lispSec && read(lispSec),
  };
}

export function kebabCase(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

/** The configuration as JSON values with the file's own keys, so that it can be loaded again. */
export function canonicalForm(config: Config): unknown {
  const locators = config.locators.map((locator) =>
    locator.address instanceof FollowedAddress ? { ...locator, address: undefined } : locator,
  );
  return JSON.parse(JSON.stringify({ ...config, locators }), (_, value: unknown) => {
    if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [kebabCase(key), item]));
  });
}

/** Makes every path absolute. */
function schemaFor(file: string): z.ZodType<ConfigFile> {
  const absolute = (path: string | undefined): string | undefined => path && resolve(dirname(file), path);
  return configSchema.transform((config, context) => {
    const withKeyFile = <T extends Keyed>(entry: T, ...section: (string | number)[]): T => {
      const keyFile = absolute(entry.keyFile);
      if (keyFile && isMissing(keyFile))
        context.addIssue({
          code: "custom",
          path: [...section, "key-file"],
          message: `${keyFile} does not exist`,
        });
      return { ...entry, keyFile };
    };
    const files = (config.bgp?.files ?? []).map((name) => resolve(dirname(file), name));
    for (const [i, name] of files.entries()) {
      if (isMissing(name))
        context.addIssue({ code: "custom", path: ["bgp", "files", i], message: `${name} does not exist` });
    }
    return {
      ...config,
      mappingsFile: absolute(config.mappingsFile),
      instances: config.instances.map((each) => ({ ...each, mappingsFile: absolute(each.mappingsFile) })),
      bgp: config.bgp && { ...config.bgp, files },
      mapServers: config.mapServers.map((server, i) => withKeyFile(server, "map-servers", i)),
      sites: config.sites.map((site, i) => withKeyFile(site, "sites", i)),
      itrs: config.itrs.map((itr, i) => withKeyFile(itr, "itrs", i)),
      lispSec: config.lispSec && withKeyFile(config.lispSec, "lisp-sec"),
      stateDirectory: absolute(config.stateDirectory),
    };
  });
}

function isMissing(file: string): boolean {
  try {
    accessSync(file);
    return false;
  } catch (error) {
    return codeOf(error) === "ENOENT";
  }
}

/** With its list files read, and its defaults filled in. */
function* completed(config: ConfigFile): Work<Config> {
  function* withList<T extends Pick<TenantConfig, "mappingsFile">>(space: T): Work<T & Listed> {
    if (!space.mappingsFile) return space;
    const listed = yield* readMappingList(space.mappingsFile, (some) => objectionToLocators(config, some));
    return { ...space, listed };
  }
  const top = yield* withList(config);
  const instances = [];
  for (const instance of config.instances) instances.push(yield* withList(instance));
  return withDefaults({ ...top, instances });
}

function withDefaults(config: ConfigFile): Config {
  return {
    ...withOverlay(config),
    instances: config.instances.map(withOverlay),
    mapCache: {
      ...config.mapCache,
      onMiss:
        config.mapCache.onMiss ??
        (mapsByBgp(config) && config.mapResolvers.length === 0 ? "forward" : "hold"),
    },
    probing: {
      ...config.probing,
      interval: config.probing.interval ?? new Duration(DEFAULT_INTERVAL_MS[config.network]),
    },
    // The kernel segments a train only if it may also checksum it.
    offloads: { ...config.offloads, gso: config.offloads.gso && config.udpChecksum },
  };
}

function withOverlay<T extends Pick<InstanceConfig, "overlay" | "mappings" | "listed">>(space: T): T {
  if (space.overlay.length > 0) return space;
  const { listed, mappings } = space;
  return { ...space, overlay: (listed?.prefixes() ?? []).concat(mappings.map(({ prefix }) => prefix)) };
}
