/** How a mistake in a configuration is reported. */
import type { Address } from "../net/address.js";
import type { ConfigFile, Keyed } from "./schema.js";

export type Path = (string | number)[];
export type Conflicts = Generator<{ path: Path; message: string }>;

export function missing(path: Path, what: string): { path: Path; message: string } {
  return { path, message: `is missing; give ${what}` };
}

export function needs(path: Path, what: string): { path: Path; message: string } {
  return { path, message: `does nothing without ${what}` };
}

export function* repeats(items: readonly [string, Path][]): Conflicts {
  const seen = new Set<string>();
  for (const [item, path] of items) {
    if (seen.has(item)) yield { path, message: `${item} is given twice; keep one` };
    seen.add(item);
  }
}

export function* inKey({ key, keyFile }: Keyed, path: Path): Conflicts {
  if (!key && !keyFile) yield missing([...path, "key"], "the shared secret, or a key-file that holds it");
  if (key && keyFile) yield { path: [...path, "key-file"], message: "stands beside key; keep one" };
}

export function reaches({ locators }: ConfigFile, { family }: Address): boolean {
  return locators.length === 0 || locators.some(({ address }) => address.family === family);
}

export function* unreachable(config: ConfigFile, address: Address, path: Path): Conflicts {
  const { family } = address;
  if (!reaches(config, address))
    yield { path, message: `is IPv${family} and this router has no IPv${family} locator; add one` };
}
