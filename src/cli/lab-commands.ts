import { Argument, type Command } from "commander";
import type { LabOptions, LinkOptions } from "./lab.js";

export const LINK_ACTIONS = ["cut", "restore", "delay", "loss", "down", "up"] as const;
export type LinkAction = (typeof LINK_ACTIONS)[number];

export function addLabCommands(lab: Command): void {
  const load = (): Promise<typeof import("./lab.js")> => import("./lab.js");
  const withLab = (name: string): Command =>
    lab.command(name).option("--lab <name>", "the lab, if several are up");

  lab
    .command("up")
    .description("build a lab, start its routers, and leave it running")
    .argument("<file>", "the topology")
    .option("--json", "print JSON")
    .action(async (file: string, options: { json?: boolean }) => (await load()).up(file, options));

  lab
    .command("list")
    .description("list the labs that are up")
    .option("--json", "print JSON")
    .action(async (options: { json?: boolean }) => (await load()).list(options));

  lab
    .command("down")
    .description("end a lab's processes and remove it")
    .argument("[lab]", "its name or topology file, if several are up")
    .action(async (name: string | undefined) => (await load()).down(name));

  withLab("exec")
    .description("run a command in a node")
    .argument("<node>")
    .argument("<command...>")
    .passThroughOptions()
    .action(async (node: string, command: string[], options: LabOptions) =>
      (await load()).exec(node, command, options),
    );

  withLab("link")
    .description("cut, restore, delay or degrade a link")
    .argument("<link>")
    .addArgument(new Argument("<action>").choices(LINK_ACTIONS))
    .argument("[amount]", "for delay, a duration each way (20ms); for loss, a percentage (2%)")
    .option("--from <node>", "only the direction away from this node")
    .option("--jitter <duration>", "with delay: vary it by up to this much")
    .addHelpText(
      "after",
      "\ncut drops frames silently; down takes the carrier away; restore ends cut, delay and loss.",
    )
    .action(
      async (
        link: string,
        action: LinkAction,
        amount: string | undefined,
        options: LinkOptions,
        command: Command,
      ) =>
        (await load()).link(link, action, amount, options, (message) => command.error(`error: ${message}`)),
    );
}
