/** Runs the host's network tools. Arguments never pass through a shell. */
import { spawn, spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { codeOf, UserError } from "../base/errors.js";

const DEBIAN_PACKAGES: Record<string, string | undefined> = {
  ip: "iproute2",
  tc: "iproute2",
  nft: "nftables",
  bird: "bird2",
  ping: "iputils-ping",
};

/** With the folders where these tools live, which an ordinary user's PATH lacks. */
export function toolEnvironment(): NodeJS.ProcessEnv {
  return { ...process.env, PATH: `${process.env.PATH ?? "/usr/bin:/bin"}:/usr/sbin:/sbin` };
}

/** Resolves to the program's output. If it fails, the error has its complaint on one line. */
export function runProgram(program: string, args: readonly string[], input = ""): Promise<string> {
  return new Promise((resolve, reject) => {
    // Detached, so that Ctrl-C reaches us and not a tool that is half way through its work.
    const child = spawn(program, args, { env: toolEnvironment(), detached: true });
    let output = "";
    let complaint = "";
    child.stdout.setEncoding("utf8").on("data", (text: string) => (output += text));
    child.stderr.setEncoding("utf8").on("data", (text: string) => (complaint += text));
    // A program that fails early leaves its input unread; its exit status tells the story.
    child.stdin.on("error", () => undefined).end(input);

    child.on("error", (error) => {
      reject(codeOf(error) === "ENOENT" ? notInstalled(program) : error);
    });
    child.on("close", (status) => {
      if (status === 0) resolve(output);
      else reject(new UserError(describeFailure(program, args, input, complaint)));
    });
  });
}

/** Like runProgram, for steps that a signal handler must not find half done. */
export function runProgramSync(program: string, args: readonly string[], input = ""): string {
  const { error, status, stdout, stderr } = spawnSync(program, args, {
    env: toolEnvironment(),
    input,
    encoding: "utf8",
  });
  if (codeOf(error) === "ENOENT") throw notInstalled(program);
  if (status !== 0) throw new UserError(describeFailure(program, args, input, stderr));
  return stdout;
}

export function isInstalled(program: string): boolean {
  const folders = toolEnvironment().PATH?.split(":") ?? [];
  return folders.some((folder) => existsSync(join(folder, program)));
}

export function requireProgram(program: string): void {
  if (!isInstalled(program)) throw notInstalled(program);
}

function notInstalled(program: string): UserError {
  return new UserError(
    `${program} is not installed; install the ${DEBIAN_PACKAGES[program] ?? program} package`,
  );
}

function describeFailure(program: string, args: readonly string[], input: string, complaint: string): string {
  const batchLine = /^Command failed -:(\d+)/m.exec(complaint);
  const command = batchLine ? input.split("\n")[Number(batchLine[1]) - 1] : args.join(" ");
  return `\`${program} ${command}\` failed: ${complaint.trim().split("\n")[0]}`;
}

export async function ipJson<T>(...args: string[]): Promise<T[]> {
  return JSON.parse((await runProgram("ip", ["-json", ...args])) || "[]") as T[];
}

/** Runs many `ip` commands in one process. It stops at the first failure, unless `options` has -force. */
export async function ipBatch(commands: readonly string[], ...options: string[]): Promise<void> {
  if (commands.length > 0) await runProgram("ip", [...options, "-batch", "-"], `${commands.join("\n")}\n`);
}
