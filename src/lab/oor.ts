/** Runs an existing Open Overlay Router binary, named by OOR_BIN, in a lab's node. */
import { closeSync, existsSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { UserError } from "../base/errors.js";
import type { Lab } from "./lab.js";

const START_TIMEOUT_MS = 20_000;

/** Its process ID file and its socket have fixed names, so each gets a /run and a /tmp of its own. */
const SCRIPT = `exec 3<"$1" 4<"$2"; mount -t tmpfs none /tmp; mount -t tmpfs none /run
  cat <&3 >/tmp/oor; cat <&4 >/tmp/oor.conf; chmod +x /tmp/oor; exec stdbuf -oL /tmp/oor -f /tmp/oor.conf`;

export function oorBlock(name: string, ...lines: string[]): string {
  return `${name} {\n${lines.join("\n")}\n}`;
}

export function oorBinary(): string {
  const binary = process.env.OOR_BIN;
  if (!binary || !existsSync(binary)) throw new UserError("set OOR_BIN to the path of an oor binary");
  return binary;
}

/** Resolves, once it has started, to the name of its log file. */
export async function startOor(lab: Lab, node: string, config: readonly string[]): Promise<string> {
  const [file, logFile] = ["conf", "log"].map((ending) => join(lab.directory, `${node}.oor.${ending}`));
  writeFileSync(file, `${config.join("\n")}\n`);
  const output = openSync(logFile, "w");
  const child = lab.node(node).spawn(["unshare", "--mount", "sh", "-ec", SCRIPT, "sh", oorBinary(), file], {
    stdio: ["ignore", output, output],
  });
  closeSync(output);
  child.unref();

  const endMs = performance.now() + START_TIMEOUT_MS;
  for (;;) {
    const log = readFileSync(logFile, "utf8");
    if (log.includes("started")) return logFile;
    if (child.exitCode !== null || performance.now() > endMs)
      throw new UserError(`Open Overlay Router did not start in ${node}: ${log.trim().slice(-500)}`);
    await sleep(20);
  }
}
