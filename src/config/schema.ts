/** The router's configuration file. docs/configuration.md describes every key. */
import { z } from "zod";
import { Duration } from "../base/duration.js";
import { ALGORITHM_NAMES } from "../wire/authentication.js";
import { bgp } from "./bgp.js";
import { findConflicts } from "./conflicts.js";
import { coop } from "./coop.js";
import { FollowedAddress } from "./followed-address.js";
import { keyed, mappingSystemKeys } from "./mapping-system.js";
import { metrics } from "./metrics.js";
import { pathEntry } from "./path-ids.js";
import { probing, routeControl, uplinkTerms } from "./route-control.js";
import {
  address,
  durationThat,
  filePath,
  flag,
  identifier,
  integer,
  interfaceName,
  lispId,
  list,
  name,
  oneOf,
  preference,
  prefix,
  rloc,
  scalar,
  section,
  switches,
} from "./values.js";

export const DEFAULT_TTL = new Duration(900_000);
export const DEFAULT_IDLE_TIMEOUT = new Duration(600_000);
const MAX_FORWARDERS = 64;

const localLocator = section(
  {
    address: rloc.optional(),
    family: oneOf("ipv4", "ipv6").optional(),
    gateway: address.optional(),
    interface: interfaceName.optional(),
    ...preference,
    via: list(rloc),
    ...uplinkTerms,
    "coop-agent": rloc.optional(),
  },
  "address",
);

const localLocators = list(localLocator).transform((locators, context) =>
  locators.map((locator, i) => {
    const refuse = (key: string, message: string): void =>
      context.addIssue({ code: "custom", path: [i, key], message });
    if (!locator.address && !locator.interface)
      refuse("address", "is missing; give an IP address such as 192.0.2.10, or an interface to take it from");
    if (locator.address && locator.family) refuse("family", "does nothing beside an address; remove it");
    return {
      ...locator,
      address: locator.address ?? new FollowedAddress(locator.family === "ipv6" ? 6 : 4, i),
    };
  }),
);

export const remoteLocator = section(
  {
    address: rloc,
    ...preference,
    "path-id": lispId.optional(),
    classes: list(identifier),
    via: list(rloc),
  },
  "address",
);

const mapping = section({ prefix, locators: list(remoteLocator) });

const somePrefixes = list(prefix).refine(({ length }) => length > 0, "is missing; give one or more prefixes");

const addressSpace = {
  eids: list(prefix),
  overlay: list(prefix),
  mappings: list(mapping),
  "mappings-file": filePath.optional(),
  "map-version": integer(1, 4095).optional(),
  rtr: section({ destinations: somePrefixes }).optional(),
};

const tenant = section({ id: lispId, interfaces: list(interfaceName), ...addressSpace });

const algorithm = oneOf(...ALGORITHM_NAMES);

const mapServer = section(
  {
    address: rloc,
    ...keyed,
    "key-id": integer(0, 255).default(0),
    algorithm: algorithm.default("sha256"),
    "proxy-reply": flag.default(false),
  },
  "address",
);

const site = section({
  name,
  ...keyed,
  "key-id": integer(0, 255).optional(),
  algorithm: algorithm.optional(),
  eids: list(prefix),
  instances: list(section({ id: lispId, eids: somePrefixes })),
  "more-specifics": flag.default(true),
  "proxy-reply": flag.default(false),
});

const forwarders = scalar(
  `auto, or a number from 1 to ${MAX_FORWARDERS}`,
  (text): number | "auto" | undefined =>
    /^auto$/i.test(text) ? "auto" : integer(1, MAX_FORWARDERS).safeParse(text).data,
);

const ttl = durationThat(
  (ms) => ms % 60_000 === 0 && ms > 0 && ms < 2 ** 31 * 60_000,
  "must be whole minutes, 1m or more",
);

const mapCache = section({
  limit: integer(1, 10_000_000).default(100_000),
  "idle-timeout": durationThat((ms) => ms >= 1000, "must be 1s or more").default(DEFAULT_IDLE_TIMEOUT),
  "on-miss": oneOf("hold", "forward").optional(),
});

const xtrId = scalar("32 hexadecimal digits", (text) =>
  /^(?:0x)?([\da-f]{32})$/i.exec(text)?.[1].toLowerCase(),
);

const file = section({
  name: name.default("xtr"),
  network: oneOf("public", "trusted").default("public"),
  locators: localLocators,
  ...addressSpace,
  instances: list(tenant),
  "map-servers": list(mapServer),
  "map-resolvers": list(rloc),
  ttl: ttl.default(DEFAULT_TTL),
  "xtr-id": xtrId.optional(),
  "site-id": integer(0, Number.MAX_SAFE_INTEGER).default(0),
  "map-cache": mapCache.prefault({}),
  "use-proxy-etrs": list(remoteLocator),
  "proxy-itr": section({ sources: somePrefixes }).optional(),
  "proxy-etr": section({ sources: somePrefixes }).optional(),
  paths: list(pathEntry),
  bgp: bgp.optional(),
  probing: probing.prefault({}),
  gleaning: flag.default(false),
  "route-control": routeControl.prefault({}),
  coop: coop.optional(),
  sites: list(site),
  ...mappingSystemKeys,
  metrics: metrics.optional(),
  strict: switches(["mac-length", "xtr-id-trailer", "register-nonces", "reply-rate"], false),
  "state-directory": filePath.optional(),
  forwarders: forwarders.default("auto"),
  offloads: switches(["tso", "uso", "gso", "gro", "coalescing", "uring"], true),
  "udp-checksum": flag.default(true),
});

export type ConfigFile = z.output<typeof file>;
export type MappingConfig = z.output<typeof mapping>;
export type LocatorConfig = z.output<typeof localLocators>[number];
export type TenantConfig = z.output<typeof tenant>;
export type Keyed = Pick<z.output<typeof site>, "key" | "keyFile">;

export const configSchema = file.transform((given, context) => {
  const config = withOwnResolver(given);
  for (const { path, message } of findConflicts(config)) context.addIssue({ code: "custom", path, message });
  return config;
});

/** A router that encapsulates, and has `ddt-roots` but no `map-resolvers`, asks itself. */
function withOwnResolver(config: ConfigFile): ConfigFile {
  const { ddtRoots, mapResolvers, locators, instances, proxyItr } = config;
  const encapsulates = proxyItr ?? [config, ...instances].some(({ eids, rtr }) => rtr ?? eids.length > 0);
  if (ddtRoots.length === 0 || mapResolvers.length > 0 || !encapsulates) return config;
  const own = locators.map(({ address }) => address).filter((each) => !(each instanceof FollowedAddress));
  return { ...config, mapResolvers: own };
}
