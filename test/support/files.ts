import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";

/** A directory that lasts until the test ends. */
export function scratchDirectory() {
  const directory = mkdtempSync(join(tmpdir(), "xtr-test-"));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

export function scratchFile(content: string | Buffer, name = "site.yaml") {
  const file = join(scratchDirectory(), name);
  writeFileSync(file, content);
  return file;
}
