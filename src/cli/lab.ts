import { once } from "node:events";
import { existsSync } from "node:fs";
import { constants } from "node:os";
import type { z } from "zod";
import { UserError } from "../base/errors.js";
import { print, printJson, table } from "../base/format.js";
import { duration } from "../config/values.js";
import { requireCapability } from "../host/privileges.js";
import { Lab } from "../lab/lab.js";
import { XTR } from "../lab/lab-router.js";
import { loadTopology, percentage } from "../lab/topology.js";
import type { LinkAction } from "./lab-commands.js";

export interface LabOptions {
  lab?: string;
}

export interface LinkOptions extends LabOptions {
  from?: string;
  jitter?: string;
}

export async function up(file: string, options: { json?: boolean }): Promise<void> {
  const topology = loadTopology(file);
  if (keptLabs().some(({ state }) => state.name === topology.name)) {
    throw new UserError(
      `lab ${topology.name} is already up; remove it with \`xtr lab down ${topology.name}\``,
    );
  }
  const lab = await Lab.up(topology);
  lab.keep();
  if (options.json) printJson(report(lab));
  else print(describe(lab));
}

export function list(options: { json?: boolean }): void {
  if (options.json) printJson({ labs: keptLabs().map(report) });
  else print(keptLabs().map(describe).join("\n\n") || "no lab is up");
}

export function down(nameOrFile: string | undefined): void {
  const isFile =
    nameOrFile && existsSync(nameOrFile) && !keptLabs().some(({ state }) => state.name === nameOrFile);
  const lab = findLab(isFile ? loadTopology(nameOrFile).name : nameOrFile);
  lab.down();
  print(`lab ${lab.state.name} removed`);
}

export async function exec(node: string, words: string[], options: LabOptions): Promise<void> {
  const [program, ...args] = words[0] === "--" ? words.slice(1) : words;
  // This very xtr, whether or not it is on the PATH.
  const command = program === "xtr" ? [process.execPath, XTR, ...args] : [program, ...args];
  const child = findLab(options.lab).node(node).spawn(command, { stdio: "inherit" });
  // The terminal sends Ctrl-C to the command too, which decides what it means.
  process.on("SIGINT", () => undefined).on("SIGTERM", () => child.kill());
  const [status, signal] = (await once(child, "exit")) as [number | null, NodeJS.Signals];
  process.exitCode = status ?? 128 + constants.signals[signal];
}

export async function link(
  name: string,
  action: LinkAction,
  amount: string | undefined,
  { lab, from, jitter }: LinkOptions,
  usageError: (message: string) => never,
): Promise<void> {
  const read = <T>(schema: z.ZodType<T>, text: string | undefined, what: string): T => {
    const result = schema.safeParse(text);
    return result.success ? result.data : usageError(`${what}: ${result.error.issues[0].message}`);
  };
  if (amount !== undefined && action !== "delay" && action !== "loss")
    usageError(`${action} takes no amount`);
  if (jitter !== undefined && action !== "delay") usageError("--jitter goes with delay");
  if (from !== undefined && (action === "down" || action === "up"))
    usageError(`${action} acts on both directions`);
  const change =
    action === "delay"
      ? {
          delayMs: read(duration, amount, "delay").ms,
          jitterMs: read(duration, jitter ?? "0ms", "--jitter").ms,
        }
      : action === "loss"
        ? { lossPercent: read(percentage, amount, "loss") }
        : { cut: true };

  const target = findLab(lab).link(name);
  if (action === "down" || action === "up") await target.setCarrier(action === "up");
  else if (action === "restore") await target.restore(from);
  else await target.impair(change, from);
}

function keptLabs(): Lab[] {
  requireCapability("CAP_SYS_ADMIN", "use network namespaces");
  return Lab.kept();
}

function findLab(name: string | undefined): Lab {
  const labs = keptLabs().filter(({ state }) => name === undefined || state.name === name);
  if (labs.length === 1) return labs[0];
  if (labs.length > 1)
    throw new UserError(`several labs are up; name one: ${labs.map((l) => l.state.name).join(", ")}`);
  throw new UserError(
    `${name === undefined ? "no lab" : `no lab named ${name}`} is up; see \`xtr lab list\``,
  );
}

function report(lab: Lab): {
  name: string;
  directory: string;
  nodes: { name: string; namespace: string; links: string[] }[];
} {
  const links = Object.entries(lab.state.links);
  const nodes = lab.nodes.map(({ name, namespace }) => ({
    name,
    namespace,
    links: links
      .filter(([, { ends }]) => ends.some(({ node }) => node === name))
      .map(([linkName]) => linkName),
  }));
  return { name: lab.state.name, directory: lab.directory, nodes };
}

function describe(lab: Lab): string {
  const { name, directory, nodes } = report(lab);
  const rows = nodes.map((node) => [node.name, node.namespace, node.links.join(" ")]);
  return `lab ${name} is up; its logs are in ${directory}\n${table([["NODE", "NAMESPACE", "LINKS"], ...rows])}`;
}
