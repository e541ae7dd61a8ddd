/** The `xtr` command line. Each command's code is loaded only when it runs. */
import { readFileSync } from "node:fs";
import { Command, CommanderError } from "commander";
import { UserError } from "../base/errors.js";

const EXIT_USAGE = 2;

const manifest = readFileSync(new URL("../../package.json", import.meta.url), "utf8");
const { version, description } = JSON.parse(manifest) as { version: string; description: string };

const program = new Command("xtr").description(description).version(version).exitOverride();
program.showHelpAfterError("(add --help for usage)");

// A reader such as `head` may close the pipe early.
process.stdout.on("error", () => process.exit());

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : EXIT_USAGE;
  } else if (error instanceof UserError) {
    console.error(`xtr: ${error.message}`);
    process.exitCode = 1;
  } else {
    throw error;
  }
}
