/** The commands that change a running router. */
import type { Command } from "commander";
import { print, printJson } from "../base/format.js";
import { ask, findRouter } from "../management/control-client.js";
import type { CommandName, Commands, Request } from "../management/protocol.js";
import type { Address } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import { addressArgument, exactPrefixArgument, instanceArgument } from "./arguments.js";
import type { ShowOptions } from "./show.js";

type EntryOptions = ShowOptions & { instance: number };

export function addOperatorCommands(program: Command): void {
  const order = (parent: Command, name: string, description: string): Command =>
    parent
      .command(name)
      .description(description)
      .option("--name <name>", "the router to change (default: the one in this network namespace)")
      .option("--json", "print JSON");

  order(program, "reload", "have a running router apply what has changed in its file").action(
    (options: ShowOptions) =>
      tell({ command: "reload" }, options, ({ changed }) =>
        changed.length === 0 ? "reloaded; nothing has changed" : `reloaded; changed ${changed.join(", ")}`,
      ),
  );

  for (const [name, description, drained] of [
    ["drain", "move traffic off an uplink, in both directions and with no loss", true],
    ["undrain", "put a drained uplink back in use", false],
  ] as const) {
    order(program, name, description)
      .argument("<locator>", "one of the router's own", addressArgument)
      .action((locator: Address, options: ShowOptions) =>
        tell(
          { command: "drain", locator: locator.toString(), drained },
          options,
          () => `${locator} is ${drained ? "drained" : "in use"}`,
        ),
      );
  }

  const cache = program
    .command("cache")
    .description("change a running router's map-cache, until its next reload");
  const entry = (name: string, description: string): Command =>
    order(cache, name, description)
      .argument("<prefix>", "the EID-prefix", exactPrefixArgument)
      .option("--instance <id>", "the Instance ID", instanceArgument, 0);
  entry("add", "add a static mapping, or replace one")
    .argument("<locator...>", "each an address, with any of priority=N, weight=N and path-id=N after it")
    .action((prefix: Prefix, words: string[], { instance, ...options }: EntryOptions) =>
      tell(
        { command: "cache-add", instance, prefix: prefix.toString(), locators: words.join(" ") },
        options,
        () => `added ${prefix}`,
      ),
    );
  entry("remove", "remove a static or a learned entry").action(
    (prefix: Prefix, { instance, ...options }: EntryOptions) =>
      tell(
        { command: "cache-remove", instance, prefix: prefix.toString() },
        options,
        () => `removed ${prefix}`,
      ),
  );
  order(cache, "clear", "remove every learned entry")
    .option("--instance <id>", "only those of this instance", instanceArgument)
    .action(({ instance, ...options }: Partial<EntryOptions>) =>
      tell(
        { command: "cache-clear", instance },
        options,
        ({ removed }) => `removed ${removed} ${removed === 1 ? "entry" : "entries"}`,
      ),
    );
}

async function tell<Name extends CommandName>(
  request: Request<Name>,
  { name, json }: ShowOptions,
  format: (result: Commands[Name]["result"]) => string,
): Promise<void> {
  const result = await ask(await findRouter(name), request);
  if (json) printJson(result);
  else print(format(result));
}
