/** The LISP Internet Groper (RFC 6835): asks the mapping system about one EID. */
import { messageOf, UserError } from "../base/errors.js";
import { print } from "../base/format.js";
import { eidOf, eidText, type Eid } from "../control/eid.js";
import { encodeQuestion } from "../control/question.js";
import { ask, findRouter } from "../management/control-client.js";
import { Address } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import { query, type Answer } from "./control-query.js";
import { jsonReplacer, recordLines } from "./describe-message.js";

const TRIES = 3;

export interface LigOptions {
  resolver?: Address;
  source?: Address;
  instance: number;
  name?: string;
  json?: boolean;
}

export async function lig(prefix: Prefix, options: LigOptions): Promise<void> {
  const eid = { instance: options.instance, prefix };
  const { resolver, from, rttMs, reply } = await resolve(eid, options);
  const { records } = reply;
  if (options.json) {
    print(
      JSON.stringify(
        { question: prefix, instance: eid.instance, resolver, from, rttMs, records },
        jsonReplacer,
        2,
      ),
    );
  } else {
    print(`Map-Reply for ${eidText(eid)} from ${from}, in ${rttMs.toFixed(1)} ms`);
    for (const line of records.flatMap(recordLines)) print(`  ${line}`);
  }
  const covers = records
    .map(eidOf)
    .some((answer) => answer?.instance === eid.instance && answer.prefix.contains(prefix.address));
  if (!covers) throw new UserError("the reply does not cover the question; a router would refuse it");
}

async function resolve(eid: Eid, options: LigOptions): Promise<Answer & { resolver: Address }> {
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

/** A Map-Server's own locators stand in for the resolvers that it does not have. */
async function resolversOfRouter(name: string | undefined): Promise<Address[]> {
  const router = await findRouter(name).catch((error: unknown) => {
    throw name
      ? error
      : new UserError("give --resolver ADDRESS; no single router is running here to take one from");
  });
  const { mapResolvers, mapServers, registry, locators } = await ask(router, { command: "summary" });
  const choices = [mapResolvers, mapServers, registry ? locators : []].find(({ length }) => length > 0);
  if (!choices) throw new UserError(`give --resolver ADDRESS; router ${router.name} has no map-resolvers`);
  return choices.map(({ address }) => Address.from(address));
}
