/** The LISP Internet Groper (RFC 6835): asks the mapping system about one EID. */
import { messageOf, UserError } from "../base/errors.js";
import { print } from "../base/format.js";
import type { Visit } from "../control/ddt/ddt-resolver.js";
import { eidOf, eidText, type Eid } from "../control/eid.js";
import { encodeQuestion } from "../control/question.js";
import { ask, findRouter } from "../management/control-client.js";
import { Address } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import { query, type Answer } from "./control-query.js";
import { jsonReplacer, recordLines, referralText } from "./describe-message.js";
import { rootsBehind, walkTree } from "./lig-trace.js";

const TRIES = 3;

export interface LigOptions {
  resolver?: Address;
  source?: Address;
  instance: number;
  trace?: boolean;
  name?: string;
  json?: boolean;
}

type Outcome = Answer & { resolver: Address; walk?: object[]; isOwn?: boolean };

export async function lig(prefix: Prefix, options: LigOptions): Promise<void> {
  const eid = { instance: options.instance, prefix };
  const { resolver, from, rttMs, reply, walk, isOwn } = await (options.trace ? trace : resolve)(eid, options);
  const { records } = reply;
  if (options.json) {
    printReport({ question: prefix, instance: eid.instance, resolver, from, rttMs, records, walk });
  } else {
    // In a walk, this program plays the resolver.
    const sender = isOwn ? "as a resolver would make it" : `from ${from}`;
    print(`Map-Reply for ${eidText(eid)} ${sender}, in ${rttMs.toFixed(1)} ms`);
    for (const line of records.flatMap(recordLines)) print(`  ${line}`);
  }
  const covers = records
    .map(eidOf)
    .some((answer) => answer?.instance === eid.instance && answer.prefix.contains(prefix.address));
  if (!covers) throw new UserError("the reply does not cover the question; a router would refuse it");
}

function printReport(report: object): void {
  print(JSON.stringify(report, jsonReplacer, 2));
}

async function trace(eid: Eid, options: LigOptions): Promise<Outcome> {
  const { source, json } = options;
  const [resolver] = options.resolver ? [options.resolver] : await resolversOfRouter(options.name);
  const walk: object[] = [];
  const onVisit = (visit: Visit): void => {
    const { node, rttMs = null, record = null, objection = null } = visit;
    walk.push({ node, rttMs, record, refused: objection });
    if (!json) print(visitText(visit));
  };
  const answer = await rootsBehind(resolver, eid, source)
    .then((roots) => walkTree(eid, roots, source, onVisit))
    .catch((error: unknown) => {
      throw new UserError(`cannot ask ${resolver}: ${messageOf(error)}`);
    });
  if (answer) return { ...answer, resolver, walk };
  if (json) printReport({ question: eid.prefix, instance: eid.instance, resolver, walk });
  throw new UserError("the walk led to no Map-Reply");
}

function visitText({ node, rttMs, record, objection }: Visit): string {
  const said = record ? referralText(record) : rttMs === undefined ? "no answer" : "no record";
  const time = rttMs === undefined ? "" : `${rttMs.toFixed(1)} ms`;
  return `${node.toString().padEnd(15)}  ${time.padStart(8)}  ${said}${objection ? `; refused: ${objection}` : ""}`;
}

async function resolve(eid: Eid, options: LigOptions): Promise<Outcome> {
  const resolvers = options.resolver ? [options.resolver] : await resolversOfRouter(options.name);
  const problems = new Set<string>();
  for (let attempt = 0; attempt < Math.max(TRIES, resolvers.length); attempt++) {
    const resolver = resolvers[attempt % resolvers.length];
    try {
      const answer = await query(resolver, options.source, (nonce, { address, port }) =>
        encodeQuestion({ eid, nonce }, [address.toString()], port),
      );
      if (answer) return { ...answer, resolver };
      problems.add(`no answer by way of ${resolver}`);
    } catch (error) {
      problems.add(`cannot ask ${resolver}: ${messageOf(error)}`);
    }
  }
  throw new UserError([...problems].join("; "));
}

/** The own locators of a Map-Server or DDT node stand in for the resolvers that it does not have. */
async function resolversOfRouter(name: string | undefined): Promise<Address[]> {
  const router = await findRouter(name).catch((error: unknown) => {
    throw name
      ? error
      : new UserError("give --resolver ADDRESS; no single router is running here to take one from");
  });
  const { mapResolvers, mapServers, roles, locators } = await ask(router, { command: "summary" });
  const serves = roles.some((role) => ["map-server", "ddt-node", "ddt-resolver"].includes(role));
  const choices = [mapResolvers, mapServers, serves ? locators : []].find(({ length }) => length > 0);
  if (!choices) throw new UserError(`give --resolver ADDRESS; router ${router.name} has no map-resolvers`);
  return choices.map(({ address }) => Address.from(address));
}
