/** How a mistake in a configuration is reported. */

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
