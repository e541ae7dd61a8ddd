/** `xtr lig --trace`: walks the DDT tree with the router's own resolver, from a socket of its own. */
import { Alarm } from "../base/alarm.js";
import { SILENT } from "../base/log.js";
import { randomNonce } from "../base/nonce.js";
import { DdtResolver, type Visit } from "../control/ddt/ddt-resolver.js";
import type { Eid } from "../control/eid.js";
import { Environment, type Services } from "../control/environment.js";
import { hopsOf } from "../control/locators.js";
import { ecmOf, encodeQuestion } from "../control/question.js";
import { Replier } from "../control/replier.js";
import { messageIn, openSocket, queryFor, type Answer } from "../management/query.js";
import { Address } from "../net/address.js";
import { Prefix } from "../net/prefix.js";

type WalkAnswer = Answer & { readonly isOwn: boolean };

/** For the Map-Reply, once the walk has ended. */
const REPLY_WAIT_MS = 1000;

/** A resolver names its roots when it is asked about everything. Anything else is taken to be a root itself. */
export async function rootsBehind(
  start: Address,
  { instance, prefix }: Eid,
  source?: Address,
): Promise<Address[]> {
  const eid = { instance, prefix: Prefix.everything(prefix.family) };
  const answer = await queryFor("map-referral", start, source, (nonce, { address, port }) =>
    encodeQuestion({ eid, nonce, referralOnly: true }, [address.toString()], port),
  );
  const hint = answer?.reply.records.find(
    (r) => r.action === "node-referral" && r.maskLength === 0 && !r.authoritative,
  );
  return hint?.locators.flatMap(({ address }) => hopsOf(address)) ?? [start];
}

/** Undefined if the walk leads to no Map-Reply. */
export async function walkTree(
  eid: Eid,
  roots: readonly Address[],
  source: Address | undefined,
  onVisit: (visit: Visit) => void,
): Promise<WalkAnswer | undefined> {
  const { socket, own } = await openSocket(roots[0], source);
  const env = new Environment(
    servicesOf({
      sources: () => [own.address],
      send: (bytes, _, to) => socket.send(bytes, to.port, to.address.toString(), () => undefined),
    }),
  );
  const replier = new Replier(env);
  const resolver = new DdtResolver(env, roots, replier, onVisit);
  const ecm = ecmOf({ eid, nonce: env.services.randomNonce() }, [own.address.toString()], own.port);
  const startMs = performance.now();

  return new Promise((resolve) => {
    let answer: WalkAnswer | undefined;
    let endMs = Infinity;
    const alarm = new Alarm(() => act((nowMs) => resolver.advance(nowMs)));
    // The Map-Reply may come before the Map-Server's acknowledgement, or after it.
    const act = (step: (nowMs: number) => void): void => {
      const nowMs = performance.now();
      step(nowMs);
      if (resolver.wakeAtMs === Infinity) endMs = Math.min(endMs, nowMs + (answer ? 0 : REPLY_WAIT_MS));
      alarm.ringBy(Math.min(resolver.wakeAtMs, endMs));
      if (nowMs < endMs) return;
      alarm.stop();
      socket.close();
      resolve(answer);
    };
    socket.on("message", (bytes, { address: from, port }) =>
      act((nowMs) => {
        const message = messageIn(bytes);
        if (message?.type === "map-referral") resolver.onReferral(message, Address.from(from), nowMs);
        if (message?.type === "map-reply" && message.nonce === ecm.message.nonce)
          answer ??= { from, rttMs: nowMs - startMs, reply: message, isOwn: port === own.port };
      }),
    );
    const datagram = { bytes: new Uint8Array(), from: own, local: own.address };
    act((nowMs) => resolver.onRequest({ request: ecm.message, ecm, datagram, replyTo: own }, nowMs));
  });
}

function servicesOf(transport: Services["transport"]): Services {
  const ignore = (): undefined => undefined;
  return {
    transport,
    log: SILENT,
    strict: { macLength: false, xtrIdTrailer: false, registerNonces: false, replyRate: false },
    nonces: { get: ignore, set: ignore },
    randomNonce,
    increasingNonce: randomNonce,
  };
}
