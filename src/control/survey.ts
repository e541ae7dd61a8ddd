import type { Paths, RemotePeer } from "../mapping/paths.js";
import type { Address } from "../net/address.js";
import type { MapReply } from "../wire/map-reply.js";
import { mapRequest, type MapRequest } from "../wire/map-request.js";
import { encodeMessage } from "../wire/message.js";
import type { MappingRecord } from "../wire/record.js";
import { controlPort, type Environment, type Role } from "./environment.js";

/** In the multicast weight of a locator that takes no multicast, where it means nothing to anyone else. */
export const XTR_MARK = 0x78;

const FIRST_WAIT_MS = 1000;
const CONFIRM_MS = 30_000;
/** An xtr that starts later greets us itself. */
const LONGEST_WAIT_MS = 300_000;
const SILENCES_TO_FORGET = 2;
const PROBES_PER_TICK = 100;
const TICK_MS = 50;

interface Inquest {
  dueMs: number;
  sentMs: number;
  nonce: bigint;
  silences: number;
}

/** A probe about no EID in particular, as routers send to a proxy ETR. */
export function isGreeting({ probe, records }: MapRequest): boolean {
  return probe && records.length === 1 && records[0].maskLength === 0 && typeof records[0].eid === "string";
}

/**
 * Finds out which remote locators are xtr, as only those may be sent trains over a virtual link. A veth or a
 * bridge passes a train on whole. A UDP socket then splits it, but the other LISP routers read raw sockets
 * and would take it for one datagram.
 */
export class Survey implements Role {
  wakeAtMs = 0;
  private readonly inquests = new WeakMap<RemotePeer, Inquest>();
  private byNonce = new Map<bigint, RemotePeer>();

  constructor(
    private readonly env: Environment,
    private readonly paths: Paths,
  ) {
    paths.onNewPeer = () => (this.wakeAtMs = 0);
  }

  advance(nowMs: number): void {
    let budget = PROBES_PER_TICK;
    let nextMs = Infinity;
    this.byNonce = new Map();
    for (const peer of this.paths.peersInDoubt()) {
      const inquest = this.inquests.get(peer) ?? { dueMs: nowMs, sentMs: 0, nonce: 0n, silences: 0 };
      this.inquests.set(peer, inquest);
      if (inquest.dueMs <= nowMs && budget-- > 0) this.greet(peer, inquest, nowMs);
      if (inquest.silences > 0) this.byNonce.set(inquest.nonce, peer);
      nextMs = Math.min(nextMs, inquest.dueMs);
    }
    this.wakeAtMs = Math.max(nextMs, nowMs + TICK_MS);
  }

  /** A peer that greets us has just started, and is worth asking again. */
  onGreeting(from: Address): void {
    const peer = this.paths.peer(from);
    const inquest = peer && this.inquests.get(peer);
    if (!inquest || peer.isXtr || inquest.silences === 0) return;
    inquest.dueMs = Math.min(inquest.dueMs, inquest.sentMs + TICK_MS);
    this.wakeAtMs = Math.min(this.wakeAtMs, inquest.dueMs);
  }

  /** Returns whether the reply's nonce was one of ours. */
  onReply({ nonce, records }: MapReply, nowMs: number): boolean {
    const peer = this.byNonce.get(nonce);
    const inquest = peer && this.inquests.get(peer);
    if (!inquest) return false;
    this.byNonce.delete(nonce);
    Object.assign(inquest, { dueMs: nowMs + CONFIRM_MS, silences: 0 });
    this.paths.setXtr(peer, records.some(hasMark));
    return true;
  }

  private greet(peer: RemotePeer, inquest: Inquest, nowMs: number): void {
    const { env } = this;
    if (inquest.silences >= SILENCES_TO_FORGET) this.paths.setXtr(peer, false);
    const attempt = inquest.silences++;
    const nonce = env.services.randomNonce();
    Object.assign(inquest, {
      nonce,
      sentMs: nowMs,
      dueMs: nowMs + Math.min(FIRST_WAIT_MS * 2 ** attempt, LONGEST_WAIT_MS),
    });
    const from = [...peer.paths].filter(({ routable }) => routable).map(({ local }) => local.address);
    if (from.length === 0) return;
    const greeting = (source: Address): Uint8Array =>
      encodeMessage(
        mapRequest({
          probe: true,
          nonce,
          itrRlocs: [source.toString()],
          records: [{ eid: "0.0.0.0", maskLength: 0 }],
        }),
      );
    env.send("probes-sent", controlPort(peer.address), greeting, { from: from[attempt % from.length] });
  }
}

function hasMark({ authoritative, locators }: MappingRecord): boolean {
  return (
    authoritative && locators.some(({ probed, multicastWeight }) => probed && multicastWeight === XTR_MARK)
  );
}
