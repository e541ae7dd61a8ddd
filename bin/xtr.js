#!/usr/bin/env node
// Plain JavaScript, so that it can explain a package whose build never ran.
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";

const main = new URL("../dist/cli/main.js", import.meta.url);
if (existsSync(main)) {
  await import(main.href);
} else {
  const root = fileURLToPath(new URL("..", import.meta.url));
  console.error(
    `xtr: not built, as npm skipped the install scripts; run: cd '${root}' && npm install && npm run build`,
  );
  process.exitCode = 1;
}
