/** The subcommands of `xtr plan`. */
import { InvalidArgumentError, Option, type Command } from "commander";
import { Duration } from "../../base/duration.js";
import { parseAsNumber } from "../../planning/input/as-number.js";
import { integerArgument, prefixArgument, seedArgument } from "../arguments.js";
import type { AuctionFlags } from "./auction.js";
import type { CacheFlags } from "./cache.js";
import type { DiversityFlags } from "./diversity.js";
import type { MultipathFlags } from "./multipath.js";
import { runPlan, type PlanFlags } from "./plan.js";
import type { ProviderFlags } from "./provider.js";
import type { RoutesFlags } from "./routes.js";
import type { ThresholdsFlags } from "./thresholds.js";

const GRAPH = "AS relationships: on each line provider|customer|-1 or peer|peer|0";

export function addPlanCommands(plan: Command): void {
  const add = (name: string, description: string): Command => plan.command(name).description(description);
  addDiversity(
    add("diversity", "count the paths and disjoint paths between two ASes, or size one AS's tables"),
  );
  addRoutes(add("routes", "replay BGP dumps, for the diversity and churn of each selection policy"));
  addCache(add("cache", "size the map-cache for a trace of traffic, and compare mapping systems"));
  addMultipath(
    add(
      "multipath",
      "find valid loop-free first hops, the reach of a failure, or whether a policy converges",
    ),
  );
  addThresholds(add("thresholds", "find the tolerance that keeps an equilibrium split stable"));
  addProvider(
    add("provider", "assign demands to a provider's egresses, and see how route control disturbs that"),
  );
  addAuction(add("auction", "sell routes to bidders at one price; it does not reward truthful bids"));
  withOutputs(add("route-control", "compare the policies, on sites that compete for links")).action(
    async (flags: PlanFlags) => runPlan(flags, (await import("./simulations.js")).planRouteControl),
  );
  withOutputs(add("egress", "compare the egress modes, on random pairs of sites")).action(
    async (flags: PlanFlags) => runPlan(flags, (await import("./simulations.js")).planEgress),
  );
}

function addDiversity(command: Command): void {
  command
    .argument("<graph-file>", GRAPH)
    .requiredOption(
      "--from <as>",
      "the source; several, as in 174,3356, are the providers of a new site",
      listOf(asArgument),
    )
    .option("--to <as>", "the destination; without it, table sizes for all", asArgument)
    .option(
      "--delta <number>",
      "only paths at most this many ASes longer than the shortest",
      integerArgument(0, 255),
    )
    .addOption(
      new Option("--sample <number>", "disjoint paths to this many random multihomed ASes")
        .argParser(integerArgument(1, 1e6))
        .conflicts("to"),
    )
    .addOption(
      new Option("--prefixes <file>", "prefixes with their origin AS (default: one for each)").conflicts([
        "to",
        "sample",
      ]),
    );
  withOutputs(withLimit(command, 500e6)).action(async (file: string, flags: DiversityFlags) => {
    const { planDiversity } = await import("./diversity.js");
    await runPlan(flags, (options) => planDiversity(file, options));
  });
}

function addRoutes(command: Command): void {
  command
    .argument("<mrt-file...>", "a table dump and update files: plain, gzip or bzip2")
    .option("--as <as>", "keep what this AS's neighbours would have told it; needs --graph", asArgument)
    .option("--graph <file>", GRAPH)
    .option(
      "--delta <number>",
      "only routes at most this many ASes longer than the shortest",
      integerArgument(0, 255),
    )
    .option("--cap <number>", "at most this many routes for a prefix", integerArgument(1, 64))
    .option("--one-in <number>", "follow only one prefix in this many", integerArgument(1, 1e5), 1);
  withOutputs(command).action(async (files: string[], flags: RoutesFlags) => {
    requireWith(command, { as: "graph", graph: "as" });
    const { planRoutes } = await import("./routes.js");
    await runPlan(flags, (options) => planRoutes(files, options));
  });
}

function addCache(command: Command): void {
  command
    .argument(
      "<trace-file>",
      "pcap, pcapng, or a table of time, destination and optionally bytes, packets, duration",
    )
    .option("--prefixes <file>", "the mappings' prefixes (default: every /24 and /48)")
    .option(
      "--eids <prefix>",
      "count only what leaves these prefixes; may be repeated",
      listOf(prefixArgument),
    )
    .option(
      "--sizes <numbers>",
      "the limits to try, as in 1000,5000 (default: parts of the peak)",
      listOf(integerArgument(1, 1e7)),
    )
    .option("--idle-timeout <duration>", "as in map-cache (default: 10m)", durationArgument(1000))
    .option("--ttl <duration>", "of the mappings (default: 15m)", durationArgument(60_000))
    .option("--lookup <duration>", "how long an answer takes (default: 100ms)", durationArgument(0))
    .option("--top <number>", "how many popular destinations to list", integerArgument(1, 1e6), 10);
  withOutputs(command, "map-cache settings").action(async (file: string, flags: CacheFlags) => {
    const { planCache } = await import("./cache.js");
    await runPlan(flags, (options) => planCache(file, options));
  });
}

function addMultipath(command: Command): void {
  const alone = (flags: string, description: string, ...others: string[]): Option =>
    new Option(flags, description).conflicts(["from", "to", "emit", ...others]);
  command
    .argument("<graph-file>", `${GRAPH}; or AS, AS and one of c2p, p2c, p2p, bkp and att`)
    .option("--from <as>", "list this AS's first hops", asArgument)
    .option("--to <as>", "only toward these ASes, with every backup; may be repeated", listOf(asArgument))
    .option("--regions <file>", "each AS's region")
    .addOption(
      alone("--fail <as,as>", "who must hear that this link has failed", "failures").argParser(linkArgument),
    )
    .addOption(
      alone("--failures <number>", "the same for this many random links").argParser(integerArgument(1, 1e5)),
    )
    .addOption(
      alone(
        "--preferences <file>",
        "whether routing converges if ASes prefer these paths",
        "fail",
        "failures",
        "regions",
      ),
    )
    .option("--prefixes <file>", "for --emit: prefixes with their origin AS")
    .option("--locators <file>", "for --emit: each neighbour's AS, locator and optionally Path-ID");
  withOutputs(withLimit(command, 2e9), "mappings").action(async (file: string, flags: MultipathFlags) => {
    requireWith(command, { to: "from", emit: "from prefixes locators", prefixes: "emit", locators: "emit" });
    const { planMultipath } = await import("./multipath.js");
    await runPlan(flags, (options) => planMultipath(file, options));
  });
}

function addThresholds(command: Command): void {
  const names = listOf((text) => text);
  command
    .argument(
      "[links-file]",
      "your network: on each line two routers and their delay in ms (default: random ones)",
    )
    .option("--from <router>", "with a file: where the traffic starts")
    .option("--exits <routers>", "with a file: the routers that it can leave by, as in r1,r2", names)
    .addOption(
      new Option("--nodes <number>", "of each random network (default: 30)")
        .argParser(integerArgument(4, 1000))
        .conflicts("from"),
    )
    .option("--runs <number>", "of 20 failures each", integerArgument(1, 1000), 50)
    .option("--demand <number>", "the traffic that could cross the carrier", integerArgument(1, 1e9), 400)
    .option(
      "--capacities <numbers>",
      "of the carrier's two links (default: 100,200)",
      listOf(integerArgument(1, 1e9)),
    );
  withOutputs(command, "route-control settings").action(
    async (file: string | undefined, flags: ThresholdsFlags) => {
      if ([flags.from, flags.exits].some((value) => (value === undefined) !== (file === undefined)))
        command.error("error: a file, --from and --exits go together");
      if ((flags.exits?.length ?? 2) < 2) command.error("error: --exits needs two or more routers");
      if ((flags.capacities?.length ?? 2) !== 2) command.error("error: --capacities takes two numbers");
      const { planThresholds } = await import("./thresholds.js");
      await runPlan(flags, (options) => planThresholds(file, options));
    },
  );
}

function addProvider(command: Command): void {
  command
    .argument(
      "<demands-file>",
      "a table of site, destination, Mbit/s and optionally the egresses that it may take",
    )
    .option("--egresses <file>", "a table of egress, capacity in Mbit/s and optionally delay in ms");
  withOutputs(command, "a COOP agent's optimum").action(async (file: string, flags: ProviderFlags) => {
    const { planProvider } = await import("./provider.js");
    await runPlan(flags, (options) => planProvider(file, options));
  });
}

function addAuction(command: Command): void {
  command
    .argument(
      "<bids-file>",
      "a table of bidder, routes (a number, or names), value and optionally the bidder's locators",
    )
    .option(
      "--routes <file>",
      "what is on sale: a table of route, Path-ID, next hop and optionally its Path-ID",
    );
  withOutputs(command, "the winners' paths").action(async (file: string, flags: AuctionFlags) => {
    requireWith(command, { emit: "routes" });
    const { planAuction } = await import("./auction.js");
    await runPlan(flags, (options) => planAuction(file, options));
  });
}

/** @param emitted What --emit writes, if the command has it. */
function withOutputs(command: Command, emitted?: string): Command {
  if (emitted !== undefined) {
    command
      .option("--emit <file>", `write a configuration with ${emitted}`)
      .option("--base <file>", "for --emit: the configuration to start from")
      .hook("preAction", () => requireWith(command, { base: "emit" }));
  }
  return command
    .option("--seed <number>", "the same seed gives the same result", seedArgument, 1)
    .option("--svg <file>", "also draw the result")
    .option("--json", "print JSON");
}

function withLimit(command: Command, steps: number): Command {
  return command.option("--limit <steps>", "stop a search after this many", integerArgument(1, 1e15), steps);
}

/** @param needs For each option, those that it does nothing without. */
function requireWith(command: Command, needs: Record<string, string>): void {
  const has = (name: string): boolean => command.getOptionValue(name) !== undefined;
  for (const [name, others] of Object.entries(needs)) {
    const lacking = others.split(" ").filter((other) => has(name) && !has(other));
    if (lacking.length > 0) command.error(`error: --${name} needs --${lacking.join(" and --")}`);
  }
}

function asArgument(text: string): number {
  const as = parseAsNumber(text);
  if (as === undefined) throw new InvalidArgumentError("It is not an AS number such as 64500 or AS64500.");
  return as;
}

function linkArgument(text: string): [number, number] {
  const ends = text.split(/(?<=\d)[-,|]/).map(asArgument);
  if (ends.length !== 2) throw new InvalidArgumentError("It is not two ASes, as in 64500,64501.");
  return [ends[0], ends[1]];
}

/** In milliseconds. */
function durationArgument(leastMs: number): (text: string) => number {
  return (text) => {
    const ms = Duration.parse(text)?.ms ?? -1;
    if (ms >= leastMs) return ms;
    throw new InvalidArgumentError(`It is not a duration of ${new Duration(leastMs)} or more.`);
  };
}

/** For an option that may be repeated, or hold several values between commas. */
function listOf<T>(parse: (text: string) => T): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => [...earlier, ...text.split(",").map((each) => parse(each.trim()))];
}
