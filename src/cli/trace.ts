/** Follows Path-IDs router by router, with probes whose hop limit rises. */
import { messageOf, UserError } from "../base/errors.js";
import { pathIdSuffix, printJson, table } from "../base/format.js";
import { hostEid, wirePrefix } from "../control/eid.js";
import { ask, findRouter } from "../management/control-client.js";
import { Address } from "../net/address.js";
import { endOf, MAX_HOPS, type Hop, type Outcome } from "../reachability/path-probes.js";
import { encodeProbe, readProbeReply } from "../reachability/probe-messages.js";
import { query } from "./control-query.js";

export interface TraceOptions {
  pathId?: number;
  source?: Address;
  name?: string;
  json?: boolean;
}

interface Start extends Hop {
  readonly source: Address | undefined;
  /** What routers of other makes must be asked about. */
  readonly eid?: Address;
}

interface TracedHop {
  address: string;
  pathId: number | null;
  /** "loop" is a router and ID that the path has passed before. */
  outcome: Outcome | "no-answer" | "loop";
  rttMs: number | null;
  next: { address: string; pathId: number | null } | null;
}

interface Trace {
  source: string | null;
  destination: string;
  pathId: number | null;
  arrives: boolean;
  hops: TracedHop[];
}

const MEANINGS: Record<TracedHop["outcome"], string> = {
  swapped: "swaps",
  delivered: "delivers",
  answered: "answers, and is no xtr",
  refused: "refuses: the ID is unknown, or was not given to the router before",
  "no-route": "has no route",
  "no-answer": "does not answer",
  loop: "the path loops",
};

export async function trace(destination: Address, options: TraceOptions): Promise<void> {
  const { pathId, source } = options;
  const starts =
    pathId === undefined ? await pathsTo(destination, options) : [{ address: destination, pathId, source }];
  const paths = await Promise.all(starts.map(follow));
  if (options.json) printJson({ paths });
  else console.log(paths.map(formatTrace).join("\n\n"));
  if (!paths.every(({ arrives }) => arrives)) process.exitCode = 1;
}

async function pathsTo(eid: Address, { name, source }: TraceOptions): Promise<Start[]> {
  const router = await findRouter(name);
  const { destinations } = await ask(router, { command: "paths", eid: eid.toString() });
  const paths = destinations
    .flatMap((each) => each.paths)
    .filter((path) => path.state !== "no-route" && (!source || path.source === source.toString()));
  if (paths.length === 0) {
    throw new UserError(
      `${router.name} has no path to ${eid}${source ? ` from ${source}` : ""}; for a locator, give --path-id`,
    );
  }
  return paths.map((path) => ({
    source: Address.from(path.source),
    address: Address.from(path.destination),
    pathId: path.pathId ?? 0,
    eid,
  }));
}

async function follow(start: Start): Promise<Trace> {
  const hops: TracedHop[] = [];
  for (let expected: Hop | undefined = start; expected && hops.length < MAX_HOPS;) {
    const place = describe(expected);
    const loops = hops.some(({ address, pathId }) => address === place.address && pathId === place.pathId);
    const end = loops ? undefined : await probe(start, hops.length + 1);
    const outcome = end?.outcome ?? (loops ? "loop" : "no-answer");
    hops.push({ ...place, outcome, rttMs: end?.rttMs ?? null, next: end?.next ? describe(end.next) : null });
    expected = outcome === "swapped" ? end?.next : undefined;
  }
  const { address: destination, pathId } = describe(start);
  const arrives = hops.some(({ outcome }) => outcome === "delivered" || outcome === "answered");
  return { source: start.source?.toString() ?? null, destination, pathId, arrives, hops };
}

/** Tries twice: with a greeting, and about the EID. */
async function probe(
  { address, pathId, source, eid }: Start,
  hops: number,
): Promise<{ outcome: Outcome; next?: Hop | undefined; rttMs: number } | undefined> {
  const path = pathId === 0 ? undefined : { pathId, hops };
  for (const about of [undefined, eid && wirePrefix(hostEid(0, eid))]) {
    const answer = await query(address, source, (nonce, own) =>
      encodeProbe(nonce, own.address, { eid: about, path }),
    ).catch((error: unknown) => {
      throw new UserError(`cannot send to ${address}${source ? ` from ${source}` : ""}: ${messageOf(error)}`);
    });
    if (!answer) continue;
    const outcome = readProbeReply(answer.reply)?.isXtr ? "delivered" : "answered";
    return { outcome, ...endOf(answer.reply), rttMs: Number(answer.rttMs.toFixed(3)) };
  }
  return undefined;
}

function describe({ address, pathId }: Hop): { address: string; pathId: number | null } {
  return { address: address.toString(), pathId: pathId || null };
}

function formatTrace({ source, destination, pathId, hops }: Trace): string {
  const rows = hops.map(({ address, pathId: id, outcome, rttMs, next }, i) => [
    i + 1,
    address + pathIdSuffix(id),
    rttMs === null ? "-" : `${rttMs.toFixed(1)}ms`,
    MEANINGS[outcome] + (next && outcome !== "swapped" ? ` to ${next.address}` : ""),
  ]);
  return `${source === null ? "to" : `${source} >`} ${destination}${pathIdSuffix(pathId)}\n${table(rows)}`;
}
