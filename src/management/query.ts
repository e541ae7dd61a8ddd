/** Asks one question on UDP port 4342, from a socket of its own. */
import { createSocket, type Socket } from "node:dgram";
import { on, once } from "node:events";
import { codeOf } from "../base/errors.js";
import { randomNonce } from "../base/nonce.js";
import type { Endpoint } from "../control/environment.js";
import { Address } from "../net/address.js";
import { LispPort } from "../wire/data-header.js";
import { DecodeError } from "../wire/errors.js";
import type { MapReply } from "../wire/map-reply.js";
import { decodeMessage, type ControlMessage } from "../wire/message.js";

export interface QueryOptions {
  readonly waitMs?: number;
  readonly onUnreadable?: (error: DecodeError) => void;
}

export interface Answer<Message = MapReply> {
  readonly from: string;
  readonly rttMs: number;
  readonly reply: Message;
}

type Encode = (nonce: bigint, own: Endpoint) => Uint8Array;
type AnswerType = "map-reply" | "map-referral";

/** Undefined if no Map-Reply comes in time. */
export function query(
  to: Address,
  source: Address | undefined,
  encode: Encode,
  options?: QueryOptions,
): Promise<Answer | undefined> {
  return queryFor("map-reply", to, source, encode, options);
}

export async function queryFor<Type extends AnswerType>(
  type: Type,
  to: Address,
  source: Address | undefined,
  encode: Encode,
  { waitMs = 1000, onUnreadable }: QueryOptions = {},
): Promise<Answer<Extract<ControlMessage, { type: Type }>> | undefined> {
  const { socket, own } = await openSocket(to, source);
  const nonce = randomNonce();
  const isAnswer = (message?: ControlMessage): message is Extract<ControlMessage, { type: Type }> =>
    message?.type === type && "nonce" in message && message.nonce === nonce;
  try {
    const arrivals = on(socket, "message", { signal: AbortSignal.timeout(waitMs) });
    const question = encode(nonce, own);
    const startMs = performance.now();
    socket.send(question, LispPort.Control, to.toString(), (error) => error && socket.emit("error", error));

    for await (const [bytes, sender] of arrivals as AsyncIterable<[Buffer, { address: string }]>) {
      const rttMs = performance.now() - startMs;
      const reply = messageIn(bytes, onUnreadable);
      if (isAnswer(reply)) return { from: sender.address, rttMs, reply };
    }
    return undefined;
  } catch (error) {
    if (codeOf(error) === "ABORT_ERR") return undefined;
    throw error;
  } finally {
    socket.close();
  }
}

/** It is not connected, as the answer may come from an ETR. */
export async function openSocket(to: Address, source?: Address): Promise<{ socket: Socket; own: Endpoint }> {
  const socket = socketFor(to);
  try {
    await once(socket.bind(0, source?.toString() ?? (await sourceToward(to))), "listening");
  } catch (error) {
    socket.close();
    throw error;
  }
  const { address, port } = socket.address();
  return { socket, own: { address: Address.from(address), port } };
}

export function messageIn(
  bytes: Buffer,
  onUnreadable?: QueryOptions["onUnreadable"],
): ControlMessage | undefined {
  try {
    return decodeMessage(bytes);
  } catch (error) {
    if (!(error instanceof DecodeError)) throw error;
    onUnreadable?.(error);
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
