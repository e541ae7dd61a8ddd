/** The LISP Internet Groper (RFC 6835): asks the mapping system about one EID. */
import { randomBytes } from "node:crypto";
import { createSocket, type Socket } from "node:dgram";
import { on, once } from "node:events";
import { codeOf, messageOf, UserError } from "../base/errors.js";
import { eidOf, eidText, type Eid } from "../control/eid.js";
import { encodeQuestion } from "../control/question.js";
import { ask, findRouter } from "../management/control-client.js";
import { Address } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import { LispPort } from "../wire/data-header.js";
import { DecodeError } from "../wire/errors.js";
import type { MapReply } from "../wire/map-reply.js";
import { decodeMessage } from "../wire/message.js";
import { jsonReplacer, recordLines } from "./describe-message.js";

const TRIES = 3;
const WAIT_MS = 1000;

export interface LigOptions {
  resolver?: Address;
  source?: Address;
  instance: number;
  name?: string;
  json?: boolean;
}

interface Answer {
  readonly resolver: Address;
  readonly from: string;
  readonly rttMs: number;
  readonly reply: MapReply;
}

export async function lig(prefix: Prefix, options: LigOptions): Promise<void> {
  const eid = { instance: options.instance, prefix };
  const { resolver, from, rttMs, reply } = await resolve(eid, options);
  const { records } = reply;
  if (options.json) {
    console.log(
      JSON.stringify(
        { question: prefix, instance: eid.instance, resolver, from, rttMs, records },
        jsonReplacer,
        2,
      ),
    );
  } else {
    console.log(`Map-Reply for ${eidText(eid)} from ${from}, in ${rttMs.toFixed(1)} ms`);
    for (const line of records.flatMap(recordLines)) console.log(`  ${line}`);
  }
  const covers = records
    .map(eidOf)
    .some((answer) => answer?.instance === eid.instance && answer.prefix.contains(prefix.address));
  if (!covers) throw new UserError("the reply does not cover the question; a router would refuse it");
}

async function resolve(eid: Eid, options: LigOptions): Promise<Answer> {
  const resolvers = options.resolver ? [options.resolver] : await resolversOfRouter(options.name);
  const problems = new Set<string>();
  for (let attempt = 0; attempt < Math.max(TRIES, resolvers.length); attempt++) {
    const resolver = resolvers[attempt % resolvers.length];
    try {
      return await query(eid, resolver, options.source);
    } catch (error) {
      const silent = codeOf(error) === "ABORT_ERR";
      problems.add(
        silent ? `no answer by way of ${resolver}` : `cannot ask ${resolver}: ${messageOf(error)}`,
      );
    }
  }
  throw new UserError([...problems].join("; "));
}

async function query(eid: Eid, resolver: Address, source: Address | undefined): Promise<Answer> {
  // Not connected, as the answer may come from an ETR.
  const socket = socketFor(resolver);
  try {
    await once(socket.bind(0, source?.toString() ?? (await sourceToward(resolver))), "listening");
    const { address, port } = socket.address();
    const nonce = randomBytes(8).readBigUInt64BE();
    const arrivals = on(socket, "message", { signal: AbortSignal.timeout(WAIT_MS) });
    const question = encodeQuestion({ eid, nonce }, [address], port);
    const startMs = performance.now();
    socket.send(
      question,
      LispPort.Control,
      resolver.toString(),
      (error) => error && socket.emit("error", error),
    );

    for await (const [bytes, sender] of arrivals as AsyncIterable<[Buffer, { address: string }]>) {
      const rttMs = performance.now() - startMs;
      const reply = replyIn(bytes);
      if (reply?.nonce === nonce) return { resolver, from: sender.address, rttMs, reply };
    }
    throw new Error("the socket closed");
  } finally {
    socket.close();
  }
}

function replyIn(bytes: Buffer): MapReply | undefined {
  try {
    const message = decodeMessage(bytes);
    return message.type === "map-reply" ? message : undefined;
  } catch (error) {
    if (!(error instanceof DecodeError)) throw error;
    console.error(`xtr: passed over a message that cannot be read: ${error.message}`);
    return undefined;
  }
}

/** The address that the host would send from. Connecting sends nothing. */
async function sourceToward(resolver: Address): Promise<string> {
  const socket = socketFor(resolver);
  try {
    socket.connect(LispPort.Control, resolver.toString());
    await once(socket, "connect");
    return socket.address().address;
  } finally {
    socket.close();
  }
}

function socketFor({ family }: Address): Socket {
  return createSocket(`udp${family}`);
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
