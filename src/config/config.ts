import type { Prefix } from "../net/prefix.js";
import { configSchema, type ConfigFile, type InstanceConfig, type MappingConfig } from "./schema.js";
import { loadYaml, parseYaml } from "./yaml-file.js";

/** A checked configuration with every default filled in. */
export type Config = ConfigFile;

export function loadConfig(file: string): Config {
  return withDefaults(loadYaml(file, configSchema));
}

export function parseConfig(text: string, file = "configuration"): Config {
  return withDefaults(parseYaml(text, file, configSchema));
}

/** Every instance that has EIDs. The top level of the file is instance 0. */
export function instancesOf({ eids, overlay, mappings, instances }: Config): InstanceConfig[] {
  return eids.length === 0 ? instances : [{ id: 0, interfaces: [], eids, overlay, mappings }, ...instances];
}

/** The configuration as JSON values with the file's own keys, so that it can be loaded again. */
export function canonicalForm(config: Config): unknown {
  return JSON.parse(JSON.stringify(config), (_, value: unknown) => {
    if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
    const kebabCase = (key: string): string => key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [kebabCase(key), item]));
  });
}

function withDefaults(config: ConfigFile): Config {
  return {
    ...withOverlay(config),
    instances: config.instances.map(withOverlay),
    // The kernel segments a train only if it may also checksum it.
    offloads: { ...config.offloads, gso: config.offloads.gso && config.udpChecksum },
  };
}

function withOverlay<T extends { overlay: Prefix[]; mappings: MappingConfig[] }>(space: T): T {
  return space.overlay.length > 0 ? space : { ...space, overlay: space.mappings.map(({ prefix }) => prefix) };
}
