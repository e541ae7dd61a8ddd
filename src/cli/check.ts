import { print, printable, printJson } from "../base/format.js";
import { canonicalForm, loadConfig } from "../config/config.js";

export function check(file: string, options: { json?: boolean }): void {
  const config = loadConfig(file);
  if (options.json) printJson(canonicalForm(config));
  else print(`${printable(file)}: ok`);
}
