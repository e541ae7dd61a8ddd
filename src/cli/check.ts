import { accessSync, constants, statSync } from "node:fs";
import { print, printable, printJson } from "../base/format.js";
import { canonicalForm, loadConfig, withKeys } from "../config/config.js";

export function check(file: string, options: { json?: boolean }): void {
  const config = loadConfig(file);
  withKeys(config, canBeTried);
  if (options.json) printJson(canonicalForm(config));
  else print(`${printable(file)}: ok`);
}

/** A pipe would be emptied by it. */
function canBeTried(keyFile: string): boolean {
  try {
    accessSync(keyFile, constants.R_OK);
    return !statSync(keyFile).isFIFO();
  } catch {
    return false;
  }
}
