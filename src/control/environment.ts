/** All that the protocol's roles know of the world. They own no socket, file or clock. */
import type { Log } from "../base/log.js";
import type { Address, Family } from "../net/address.js";
import { LispPort } from "../wire/data-header.js";
import { CONTROL_COUNTS, CONTROL_DROPS, zeroed, type ControlCount, type ControlDrop } from "./counters.js";
import { ReflectionGuard } from "./reflection.js";

export interface Endpoint {
  readonly address: Address;
  readonly port: number;
}

/** A control message as it arrived. */
export interface Datagram {
  readonly bytes: Uint8Array;
  readonly from: Endpoint;
  /** The locator that it was sent to. */
  readonly local: Address;
}

export interface Transport {
  /** This router's locators that can send now, the preferred first. */
  sources(): readonly Address[];
  /** Sends from port 4342. `onFailure` may be called before this returns, or later. */
  send(bytes: Uint8Array, from: Address, to: Endpoint, onFailure: (cause: string) => void): void;
}

/** Numbers that outlive the process. */
export interface NonceStore {
  get(key: string): bigint | undefined;
  set(key: string, nonce: bigint): void;
}

/** Where RFC 9301 is followed to the letter, although that locks out deployed routers. */
export interface Strictness {
  readonly macLength: boolean;
  readonly xtrIdTrailer: boolean;
  readonly registerNonces: boolean;
  readonly replyRate: boolean;
}

export interface Services {
  readonly transport: Transport;
  readonly log: Log;
  readonly strict: Strictness;
  readonly nonces: NonceStore;
  /** Unpredictable. */
  readonly randomNonce: () => bigint;
  /** Greater than every one before, across restarts. */
  readonly increasingNonce: () => bigint;
}

/** A part of the protocol that has timers. */
export interface Role {
  /** When `advance` should next be called; Infinity for never. */
  readonly wakeAtMs: number;
  advance(nowMs: number): void;
}

export interface SendOptions {
  /** The source to use, if it can be. */
  readonly from?: Address | undefined;
  /** Each further attempt takes the next source, in case an uplink has failed unseen. */
  readonly attempt?: number;
  readonly onFailure?: (cause: string) => void;
}

export function controlPort(address: Address): Endpoint {
  return { address, port: LispPort.Control };
}

/** The largest message for a path of unknown MTU: 576 or 1280 bytes, less IP and UDP (RFC 9301 §5). */
export function maxMessageBytes(family: Family): number {
  return family === 4 ? 576 - 28 : 1280 - 48;
}

/** The services, with the counters and the ways of sending that every role shares. */
export class Environment {
  readonly counts = zeroed(CONTROL_COUNTS);
  readonly drops = zeroed(CONTROL_DROPS);
  readonly log: Log;
  strict: Strictness;
  private readonly reflection = new ReflectionGuard();

  constructor(readonly services: Services) {
    this.log = services.log;
    this.strict = services.strict;
  }

  /** Takes in what another thread has counted. */
  add(more: Partial<Record<ControlCount | ControlDrop, number>>): void {
    for (const name of CONTROL_COUNTS) this.counts[name] += more[name] ?? 0;
    for (const name of CONTROL_DROPS) this.drops[name] += more[name] ?? 0;
  }

  /** Undefined if no locator can reach that address. */
  sourceFor(to: Address, { from, attempt = 0 }: SendOptions = {}): Address | undefined {
    // Nothing from outside may steer a message to this host's loopback services.
    const suits = (source: Address): boolean =>
      source.family === to.family && (source.isLoopback || !to.isLoopback);
    const sources = this.services.transport.sources().filter(suits);
    return from && sources.includes(from) ? from : sources.at(attempt % sources.length);
  }

  /** Whether a datagram that anyone could have sent may cause `bytes` to go to `to`. Counts it if not. */
  mayReflect(cause: Datagram, to: Address, bytes: number, nowMs: number): boolean {
    const question = { peer: cause.from.address, bytes: cause.bytes.length };
    const admitted = this.reflection.admit(question, { peer: to, bytes }, nowMs);
    if (!admitted) this.drops["reply-amplifying"]++;
    return admitted;
  }

  isOwn(address: Address): boolean {
    return this.services.transport.sources().some((source) => source.equals(address));
  }

  /** The source first, then one locator of the other family. */
  itrRlocs(source: Address): string[] {
    const other = this.services.transport.sources().find(({ family }) => family !== source.family);
    return other ? [source.toString(), other.toString()] : [source.toString()];
  }

  /** @param message Its bytes, or how to make them once the source is known. */
  send(
    count: ControlCount,
    to: Endpoint,
    message: Uint8Array | ((source: Address) => Uint8Array),
    options: SendOptions = {},
  ): void {
    const fail = (cause: string): void => {
      this.drops["control-send-failed"]++;
      this.log.warn({ to: to.address, cause }, "could not send a control message");
      options.onFailure?.(cause);
    };
    const source = this.sourceFor(to.address, options);
    if (!source) {
      fail(`no IPv${to.address.family} locator is up`);
      return;
    }
    this.counts[count]++;
    this.services.transport.send(typeof message === "function" ? message(source) : message, source, to, fail);
  }
}
