/** The router's configuration file. docs/configuration.md describes every key. */
import { z } from "zod";
import { isRoutable } from "../net/prefix.js";
import { OFFLOAD_NAMES } from "../tables/offloads.js";
import { DataHeader } from "../wire/data-header.js";
import { findConflicts } from "./conflicts.js";
import { address, flag, integer, interfaceName, list, name, prefix, scalar, section } from "./values.js";

const MAX_FORWARDERS = 64;

const rloc = address.refine(isRoutable, "must be a unicast address, and not a link-local one");
const preference = { priority: integer(0, 255).default(1), weight: integer(0, 255).default(100) };

const localLocator = section(
  { address: rloc, gateway: address.optional(), interface: interfaceName.optional(), ...preference },
  "address",
);

const remoteLocator = section(
  { address: rloc, ...preference, "path-id": integer(1, DataHeader.MaxInstanceId).optional() },
  "address",
);

const mapping = section({ prefix, locators: list(remoteLocator) });

const addressSpace = { eids: list(prefix), overlay: list(prefix), mappings: list(mapping) };

const tenant = section({
  id: integer(1, DataHeader.MaxInstanceId),
  interfaces: list(interfaceName),
  ...addressSpace,
});

const forwarders = scalar(
  `auto, or a number from 1 to ${MAX_FORWARDERS}`,
  (text): number | "auto" | undefined =>
    /^auto$/i.test(text) ? "auto" : integer(1, MAX_FORWARDERS).safeParse(text).data,
);

const on = flag.default(true);
/** One true or false stands for all five. */
const offloads = z.preprocess(
  (value = "") =>
    flag.safeParse(value).success
      ? Object.fromEntries(OFFLOAD_NAMES.map((offload) => [offload, value]))
      : value,
  section({ tso: on, uso: on, gso: on, gro: on, coalescing: on }),
);

const file = section({
  name: name.default("xtr"),
  locators: list(localLocator),
  ...addressSpace,
  instances: list(tenant),
  forwarders: forwarders.default("auto"),
  offloads,
  "udp-checksum": on,
});

export type ConfigFile = z.output<typeof file>;
export type MappingConfig = z.output<typeof mapping>;
export type LocatorConfig = z.output<typeof localLocator>;
export type InstanceConfig = z.output<typeof tenant>;

export const configSchema = file.transform((config, context) => {
  for (const { path, message } of findConflicts(config)) context.addIssue({ code: "custom", path, message });
  return config;
});
