/** `npm run bench:planning [-- --graph FILE]`: the planning tools at their theses' sizes. docs/planning.md has the method. */
import { parseArgs } from "node:util";
import { UserError } from "../base/errors.js";
import { formatPercent, rounded, table, type Cell } from "../base/format.js";
import { pick, sample, seededRandom } from "../base/random.js";
import { median, most, sum } from "../base/statistics.js";
import { auction, PARTS, type Bid } from "../planning/auction/auction.js";
import { tableSizes } from "../planning/diversity/table-sizes.js";
import { Effort } from "../planning/effort.js";
import { AsGraph, Label, type Link } from "../planning/graph/as-graph.js";
import { readGraph } from "../planning/graph/read-graph.js";
import { times } from "../planning/model.js";
import { routesFrom } from "../planning/multipath/first-hops.js";

const TOP_TIER = 10;
const TRANSIT_SHARE = 0.16;
const SOURCES = 20;
const AUCTIONS = 5;

const random = seededRandom(1);

/** A meshed top tier, then transit ASes, then stubs. Providers and peers are drawn in proportion to their customers. */
function generatedGraph(size: number, linkCount: number): AsGraph {
  const links = new Map<string, Link>();
  const add = (...link: Link): unknown =>
    link[0] === link[1] || links.set(link.slice(0, 2).sort().join(), link);
  const tickets = times(TOP_TIER, (i) => i + 1);
  for (const first of tickets) for (const second of tickets) add(first, second, Label.P2p);
  const transits = Math.round(TRANSIT_SHARE * size);
  for (let as = TOP_TIER + 1; as <= size; as++) {
    const providers = times(pick([1, 1, 2, 2, 2, 3], random), () => pick(tickets, random));
    for (const provider of providers) add(provider, as, Label.P2c);
    tickets.push(...providers, ...(as <= transits ? [as] : []));
  }
  while (links.size < linkCount) {
    const ends = [pick(tickets, random), 1 + Math.floor(transits * random())].sort();
    if (!links.has(ends.join())) add(ends[0], ends[1], Label.P2p);
  }
  return new AsGraph([...links.values()]);
}

/** As in Misseri 2013, §5.7: one route's value is half-normal, and each further route adds less than the mean. */
function generatedBids(bidders: number, routes: number): Bid[][] {
  return times(bidders, () => {
    let value = 10 * Math.sqrt(-2 * Math.log(1 - random())) * Math.abs(Math.cos(2 * Math.PI * random()));
    return times(routes, (i) => ({
      size: i + 1,
      value: Math.round(PARTS * (value *= i === 0 ? 1 : 1 + random() / i)),
    }));
  });
}

function timed<T>(title: string, inputs: readonly T[], work: (input: T) => unknown): Cell[] {
  const seconds = inputs.map((input) => {
    const startMs = performance.now();
    work(input);
    return (performance.now() - startMs) / 1000;
  });
  return [title, ...[seconds[0], median(seconds), most(seconds)].map(rounded)];
}

/** Random ASes, and the two with the most links. */
function sourcesIn(graph: AsGraph): number[] {
  const nodes = [...graph.ases.keys()];
  const busiest = nodes.toSorted((a, b) => graph.arcs[b].length - graph.arcs[a].length).slice(0, 2);
  return [...sample(nodes, SOURCES - busiest.length, random), ...busiest];
}

function auctionOutcome(routes: number): string {
  const bidders = generatedBids(1000, routes);
  const { won, revenue } = auction(bidders);
  const winning = won.flatMap((bid) => bid ?? []);
  const share = (PARTS * revenue) / sum(winning.map(({ value }) => value));
  return `With ${routes} on sale, ${winning.length} of 1000 bidders win, and pay ${formatPercent(share)} of their values.`;
}

try {
  const { values } = parseArgs({ options: { graph: { type: "string" } } });
  const small = generatedGraph(11_335, 23_000);
  const large = values.graph === undefined ? generatedGraph(46_177, 177_397) : await readGraph(values.graph);
  const sizeOf = ({ size, links }: AsGraph): string => `${size} ASes and ${links.length} links`;
  const dtia = (graph: AsGraph): Cell[] =>
    timed(`DTIA routes from one source, ${sizeOf(graph)}`, sourcesIn(graph), (source) =>
      routesFrom(graph, undefined, graph.ases[source], undefined, new Effort(Infinity)),
    );
  const counts: number[] = [];
  const rows = [
    dtia(small),
    dtia(large),
    timed(
      "Auction, 3000 bidders and 128 routes",
      times(AUCTIONS, () => generatedBids(3000, 128)),
      auction,
    ),
    timed(`δ = 2 count from one source, ${sizeOf(large)}`, sourcesIn(large), (source) => {
      const question = { graph: large, source, delta: 2, limit: Infinity, progress: () => undefined };
      counts.push(tableSizes(question, () => 1).pathIds.stubToTransit);
    }),
  ];
  console.log(table([["Seconds", "first", "median", "longest"], ...rows]));
  console.log(`\nStub-to-Transit IDs with δ = 2: median ${median(counts)}, most ${most(counts)}.`);
  for (const routes of [1, 16]) console.log(auctionOutcome(routes));
} catch (error) {
  console.error(error instanceof UserError ? error.message : error);
  process.exitCode = 1;
}
