import { chmodSync } from "node:fs";
import { createRequire } from "node:module";
import { onTestFinished } from "vitest";
import { scratchFile } from "../support/files.js";
import type { Lab } from "../support/labs.js";

const { chromium }: typeof import("playwright-core") = createRequire(import.meta.url)("playwright-core");

/** A page of the Chromium on PATH, run inside a node. It is driven through pipes, which cross namespaces. */
export async function pageIn(lab: Lab, node: string) {
  const script = `#!/bin/sh\nexec ip netns exec ${lab.node(node).namespace} chromium "$@"\n`;
  const executablePath = scratchFile(script, "chromium");
  chmodSync(executablePath, 0o700);
  const args = ["--single-process", "--no-zygote", "--disable-gpu", "--no-proxy-server"];
  const browser = await chromium.launch({ executablePath, args });
  onTestFinished(() => browser.close());
  return browser.newPage({ viewport: { width: 400, height: 200 } });
}
