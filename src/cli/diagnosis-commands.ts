import { Argument, type Command } from "commander";
import type { Address } from "../net/address.js";
import { addressArgument, instanceArgument, integerArgument } from "./arguments.js";
import type { Shell } from "./completion.js";
import type { ExplainOptions } from "./explain.js";
import type { ShowOptions } from "./show.js";

export function addDiagnosisCommands(program: Command): void {
  const asking = (command: Command): Command =>
    command
      .option("--name <name>", "the router to ask (default: the one in this network namespace)")
      .option("--json", "print JSON");

  asking(
    program
      .command("explain")
      .description("say what a running router would do with a packet, and why; sends nothing")
      .argument("<source>", "the packet's source address", addressArgument)
      .argument("<destination>", "its destination address", addressArgument)
      .option("--instance <id>", "the Instance ID", instanceArgument, 0)
      .option("--protocol <protocol>", "icmp, tcp, udp, sctp or a number (default: icmp; with a port, tcp)")
      .option("--source-port <port>", "(default: 49152)", integerArgument(0, 65535))
      .option("--port <port>", "the destination port (default: 443)", integerArgument(0, 65535))
      .option("--dscp <number>", "the DSCP", integerArgument(0, 63), 0)
      .option("--size <bytes>", "with the IP header", integerArgument(28, 65535), 100)
      .option("--may-fragment", "an IPv4 packet without DF"),
  ).action(async (source: Address, destination: Address, options: ExplainOptions, command: Command) =>
    (await import("./explain.js")).explain(source, destination, options, (message) =>
      command.error(`error: ${message}`),
    ),
  );

  asking(
    program.command("doctor").description("check the host and a running router, and name each fix"),
  ).action(async (options: ShowOptions) => (await import("./doctor.js")).doctor(options));

  program
    .command("completion")
    .description("print a script that makes a shell complete xtr's commands")
    .addArgument(new Argument("<shell>").choices(["bash", "zsh", "fish"]))
    .action(async (shell: Shell) =>
      console.log((await import("./completion.js")).completion(program, shell)),
    );
}
