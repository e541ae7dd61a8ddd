/** Asks one question on UDP port 4342, from a socket of its own. */
import { randomBytes } from "node:crypto";
import { createSocket, type Socket } from "node:dgram";
import { on, once } from "node:events";
import { codeOf } from "../base/errors.js";
import type { Endpoint } from "../control/environment.js";
import { Address } from "../net/address.js";
import { LispPort } from "../wire/data-header.js";
import { DecodeError } from "../wire/errors.js";
import type { MapReply } from "../wire/map-reply.js";
import { decodeMessage } from "../wire/message.js";

export interface QueryOptions {
  readonly waitMs?: number;
  readonly onUnreadable?: (error: DecodeError) => void;
}

export interface Answer {
  readonly from: string;
  readonly rttMs: number;
  readonly reply: MapReply;
}

/** Undefined if no reply comes in time. */
export async function query(
  to: Address,
  source: Address | undefined,
  encode: (nonce: bigint, own: Endpoint) => Uint8Array,
  { waitMs = 1000, onUnreadable }: QueryOptions = {},
): Promise<Answer | undefined> {
  // Not connected, as the answer may come from an ETR.
  const socket = socketFor(to);
  try {
    await once(socket.bind(0, source?.toString() ?? (await sourceToward(to))), "listening");
    const { address, port } = socket.address();
    const nonce = randomBytes(8).readBigUInt64BE();
    const arrivals = on(socket, "message", { signal: AbortSignal.timeout(waitMs) });
    const question = encode(nonce, { address: Address.from(address), port });
    const startMs = performance.now();
    socket.send(question, LispPort.Control, to.toString(), (error) => error && socket.emit("error", error));

    for await (const [bytes, sender] of arrivals as AsyncIterable<[Buffer, { address: string }]>) {
      const rttMs = performance.now() - startMs;
      const reply = replyIn(bytes, onUnreadable);
      if (reply?.nonce === nonce) return { from: sender.address, rttMs, reply };
    }
    return undefined;
  } catch (error) {
    if (codeOf(error) === "ABORT_ERR") return undefined;
    throw error;
  } finally {
    socket.close();
  }
}

function replyIn(bytes: Buffer, onUnreadable: QueryOptions["onUnreadable"]): MapReply | undefined {
  try {
    const message = decodeMessage(bytes);
    return message.type === "map-reply" ? message : undefined;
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
