import { accessSync, constants, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Option, type Command } from "commander";
import { fileProblem, UserError } from "../base/errors.js";
import { print, printError, printJson } from "../base/format.js";
import { DEFAULT_PARTS, PARTS, type Part } from "../bench/parts.js";
import { integerArgument } from "./arguments.js";
import { endProgress, showProgress } from "./progress.js";

interface BenchOptions {
  all?: boolean;
  only?: Part[];
  rounds: number;
  seconds: number;
  prefixes?: string;
  output: string;
  json?: boolean;
}

export function addBenchCommand(program: Command): void {
  program
    .command("bench")
    .description("compare xtr with kernel VXLAN and other tunnels, in network namespaces on this machine")
    .option("--all", `every part, and not only ${DEFAULT_PARTS.join(", ")}`)
    .addOption(new Option("--only <part...>", "just these parts").choices(PARTS))
    .option("--rounds <number>", "how often to run each", integerArgument(1, 100), 5)
    .option("--seconds <number>", "the length of each run", integerArgument(1, 600), 3)
    .option(
      "--prefixes <file>",
      "add the part `table`, with this file's prefixes: one on each line, gzipped or not",
    )
    .option("--output <folder>", "where to write xtr-bench.txt, .json and .svg", ".")
    .option("--json", "print JSON")
    .action(bench);
}

async function bench({ all, only, rounds, seconds, prefixes, output, json }: BenchOptions): Promise<void> {
  try {
    mkdirSync(output, { recursive: true });
    accessSync(output, constants.W_OK);
  } catch (error) {
    throw new UserError(`cannot write to ${output}: ${fileProblem(error)}`);
  }
  const { runSuite } = await import("../bench/suite.js");
  const { reportChart, reportText } = await import("../bench/report.js");
  const parts = [...(only ?? (all ? PARTS : DEFAULT_PARTS)), ...(prefixes ? (["table"] as const) : [])];
  const report = await runSuite(parts, { rounds, seconds, progress: showProgress }, prefixes).finally(
    endProgress,
  );

  const text = reportText(report);
  if (json) printJson(report);
  else print(text);
  const files = {
    txt: `${text}\n`,
    json: `${JSON.stringify(report)}\n`,
    ...(report.results.length > 0 && { svg: reportChart(report) }),
  };
  const stem = join(output, "xtr-bench");
  for (const [ending, content] of Object.entries(files)) writeFileSync(`${stem}.${ending}`, content);
  printError(`\nWritten: ${stem}.${Object.keys(files).join(", .")}`);
}
