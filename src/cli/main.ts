/** The `xtr` command line. Each command's code is loaded only when it runs. */
import { inspect } from "node:util";
import { Argument, Command, CommanderError, Option } from "commander";
import { UserError } from "../base/errors.js";
import { printableLines, printError } from "../base/format.js";
import { VERSION } from "../base/version.js";
import type { Address } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import {
  addressArgument,
  addressesArgument,
  instanceArgument,
  intervalArgument,
  prefixArgument,
} from "./arguments.js";
import { addBenchCommand } from "./bench.js";
import { addDiagnosisCommands } from "./diagnosis-commands.js";
import { addLabCommands } from "./lab-commands.js";
import type { LigOptions } from "./lig.js";
import { addOperatorCommands } from "./operate.js";
import { addPlanCommands } from "./plan/commands.js";
import type { ShowOptions } from "./show.js";
import { TOPICS, type Topic } from "./topics.js";
import type { TraceOptions } from "./trace.js";

const EXIT_USAGE = 2;

const program = new Command("xtr")
  .description("A user-space LISP router (RFC 9300/9301) for Linux")
  .version(VERSION)
  .exitOverride()
  .configureOutput({ outputError: (text, write) => write(printableLines(text)) })
  .enablePositionalOptions()
  .showHelpAfterError("(add --help for usage)");

program
  .command("demo")
  .description("build two sites, send traffic across, cut a link, and remove it all")
  .action(async () => (await import("./demo.js")).demo());

program
  .command("run")
  .description("run a router in the foreground, until SIGTERM or SIGINT; SIGHUP reloads")
  .argument("<file>", "the configuration")
  .addOption(
    new Option("--log-level <level>", "the least severe messages to log")
      .choices(["debug", "info", "warn", "error"])
      .default("info"),
  )
  .action(async (file: string, options: { logLevel: string }) =>
    (await import("./run.js")).run(file, options),
  );

program
  .command("check")
  .description("validate a configuration; needs no privileges")
  .argument("<file>", "the configuration")
  .option("--json", "print it in canonical form, with defaults filled in")
  .action(async (file: string, options: { json?: boolean }) =>
    (await import("./check.js")).check(file, options),
  );

program
  .command("show")
  .description("show the state of a running router")
  .addArgument(new Argument("[topic]").choices(TOPICS).default("summary"))
  .argument(
    "[eid]",
    "with map-cache, paths or routes: only the longest match for this address",
    addressArgument,
  )
  .option("--name <name>", "the router to ask (default: the one in this network namespace)")
  .option("--json", "print JSON; with --watch, one object a line")
  .addOption(
    new Option("--watch [interval]", "show it again and again, until Ctrl-C")
      .preset("1s")
      .argParser(intervalArgument),
  )
  .action(
    async (
      topic: Topic,
      eid: Address | undefined,
      options: ShowOptions & { watch?: number },
      command: Command,
    ) => {
      if (eid !== undefined && !["map-cache", "paths", "routes"].includes(topic))
        command.error(`error: show ${topic} takes no EID`);
      await (await import("./show.js")).show(topic, eid?.toString(), options);
    },
  );

program
  .command("rank")
  .description("ask a running router to rank its paths, by the criteria of its route control")
  .argument("<destination...>", "remote locators, or EIDs that it has mappings for", addressesArgument)
  .option("--source <address>", "only from this locator; may be repeated", addressesArgument)
  .option("--name <name>", "the router to ask (default: the one in this network namespace)")
  .option("--json", "print JSON")
  .action(async (destinations: string[], options: ShowOptions & { source?: string[] }) =>
    (await import("./show.js")).rank(destinations, options.source ?? [], options),
  );

program
  .command("trace")
  .description("show the routers along each path to an EID, or along one Path-ID")
  .argument(
    "<destination>",
    "an EID that the running router has a mapping for; with --path-id, a locator",
    addressArgument,
  )
  .option("--path-id <id>", "follow this ID from that locator on; needs no running router", instanceArgument)
  .option("--source <address>", "the locator to send from", addressArgument)
  .option("--name <name>", "the router to ask (default: the one in this network namespace)")
  .option("--json", "print JSON")
  .action(async (destination: Address, options: TraceOptions) =>
    (await import("./trace.js")).trace(destination, options),
  );

program
  .command("lig")
  .description("ask the mapping system about an EID")
  .argument("<eid>", "an address or a prefix", prefixArgument)
  .option(
    "--resolver <address>",
    "the Map-Resolver to ask (default: those of the running router)",
    addressArgument,
  )
  .option("--instance <id>", "the Instance ID", instanceArgument, 0)
  .option("--source <address>", "the locator to ask from", addressArgument)
  .option("--trace", "walk the LISP-DDT tree from its roots, and print each step; --resolver may be a root")
  .option("--name <name>", "the router whose resolvers to use")
  .option("--json", "print JSON")
  .action(async (eid: Prefix, options: LigOptions) => (await import("./lig.js")).lig(eid, options));

program
  .command("decode")
  .description("print the LISP messages of a capture")
  .argument("<file>", "a pcap or pcapng file, gzipped or not; - for standard input")
  .option("--json", "print one JSON object for each message, each on one line")
  .action(async (file: string, options: { json?: boolean }) =>
    (await import("./decode.js")).decode(file, options),
  );

program
  .command("mrt")
  .description("print the BGP routes of an MRT table dump or update file")
  .argument("<file>", "an MRT file: plain, gzip or bzip2; - for standard input")
  .option("--json", "print one JSON object for each event, each on one line")
  .action(async (file: string, options: { json?: boolean }) => (await import("./mrt.js")).mrt(file, options));

addOperatorCommands(program);
addDiagnosisCommands(program);
addBenchCommand(program);

addPlanCommands(
  program.command("plan").description("answer questions offline; needs no router and no privileges"),
);
addLabCommands(program.command("lab").description("run a lab of network namespaces from a topology file"));

// A reader such as `head` may close the pipe early.
process.stdout.on("error", () => process.exit());

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : EXIT_USAGE;
  } else if (error instanceof UserError) {
    printError(`xtr: ${error.message.replaceAll("\n", "\nxtr: ")}`);
    process.exitCode = 1;
  } else {
    // Node would print its message unescaped.
    printError(inspect(error));
    process.exit(1);
  }
}
