import { controlPort, type Endpoint } from "../control/environment.js";
import { Address } from "../net/address.js";
import { Ipv4 } from "../net/ip.js";
import { EpochReader } from "../tables/epochs.js";
import { outgoingIdOf, permits, Rule, RuleAction } from "../tables/path-id-lookup.js";
import { Group, Id, Instance, Locator, Path, type SharedTables } from "../tables/shared.js";
import { overheadBytes } from "../wire/data-header.js";
import type { MapReply } from "../wire/map-reply.js";
import type { MapRequest } from "../wire/map-request.js";
import { endOf, tagOf, type Hop, type Outcome, type PathEnd } from "./path-probes.js";
import { encodeProbe, readProbeReply } from "./probe-messages.js";

const MAX_WAITING = 65536;
const LONGEST_WAIT_MS = 10_000;

export type RelayTables = Pick<SharedTables, "words" | "ids" | "epochs"> & {
  /** Its place among the readers of the tables. */
  readonly reader: number;
};

/** A probe as it arrived. */
export interface Arrival {
  readonly request: MapRequest;
  readonly from: Endpoint;
  /** The place of the locator that it came to. */
  readonly local: number;
}

export interface RelayPort {
  send(bytes: Uint8Array, local: number, to: Endpoint): void;
  answer(arrival: Arrival, end: PathEnd): void;
  randomNonce(): bigint;
}

/** What a forwarder would do with a packet. */
interface Fate {
  readonly outcome: Outcome;
  readonly next?: Hop | undefined;
  /** For a swap: the locator that it leaves from, and the largest packet that leaves whole. */
  readonly onward?: { readonly local: number; readonly innerMtu: number };
}

/**
 * Passes probes along their Path-ID, by the table that the forwarders use, and their replies back hop by hop.
 * So a probe needs no route from the far end to its sender, and crosses no link but its path's.
 */
export class PathRelay {
  /** By the nonce of the onward probe, the oldest first. */
  private readonly waiting = new Map<bigint, Arrival & { next: Hop; innerMtu: number; sentMs: number }>();
  private readonly epoch: EpochReader;
  private turn = 0;

  constructor(
    private readonly tables: RelayTables,
    private readonly locals: readonly Address[],
    private readonly port: RelayPort,
  ) {
    this.epoch = new EpochReader(tables.epochs, tables.reader);
  }

  /** Returns whether it was a probe of a Path-ID. One that is an Instance ID here is not. */
  onProbe(arrival: Arrival, nowMs: number): boolean {
    const tag = tagOf(arrival.request);
    if (!tag || this.tables.ids[Id.Words * tag.pathId + Id.Target] > 0) return false;
    this.epoch.enter();
    const { outcome, next, onward } = this.fateOf(tag.pathId, arrival.from.address);
    this.epoch.leave();
    if (!next || !onward || tag.hops <= 1) {
      this.port.answer(arrival, { address: this.locals[arrival.local], pathId: tag.pathId, outcome, next });
      return true;
    }

    const { local, innerMtu } = onward;
    const nonce = this.port.randomNonce();
    const path = next.pathId === 0 ? undefined : { pathId: next.pathId, hops: tag.hops - 1 };
    this.makeRoom(nowMs);
    this.waiting.set(nonce, { ...arrival, next, innerMtu, sentMs: nowMs });
    const probe = encodeProbe(nonce, this.locals[local], { eid: arrival.request.records.at(0), path });
    this.port.send(probe, local, controlPort(next.address));
    return true;
  }

  /** Returns whether it answers a probe that was passed on. */
  onReply(reply: MapReply): boolean {
    const waiting = this.waiting.get(reply.nonce);
    if (!waiting) return false;
    this.waiting.delete(reply.nonce);
    const outcome = readProbeReply(reply)?.isXtr ? "delivered" : "answered";
    const end: PathEnd = endOf(reply) ?? { ...waiting.next, outcome };
    this.port.answer(waiting, { ...end, innerMtu: Math.min(end.innerMtu ?? Infinity, waiting.innerMtu) });
    return true;
  }

  private fateOf(id: number, sender: Address): Fate {
    const { words, ids } = this.tables;
    const rule = -ids[Id.Words * id + Id.Target];
    if (rule <= 0 || !permits(words, rule, sender.family, Int32Array.from(sender.words), 0))
      return { outcome: "refused" };
    const action = words[rule + Rule.Action];
    const target = words[rule + Rule.Target];
    if (action !== RuleAction.Swap && action !== RuleAction.HandOver) return { outcome: "delivered" };

    const first = rule + Rule.Next;
    const address = new Address([
      ...words.subarray(first, first + (words[rule + Rule.NextFamily] === 4 ? 1 : 4)),
    ]);
    const next = { address, pathId: outgoingIdOf(words, ids, id, rule) };
    if (action === RuleAction.HandOver)
      return { outcome: words[target + Instance.Flags] === 0 ? "no-route" : "delivered", next };
    // An odd stride, so that probes take each of the router's uplinks as flows do.
    const path =
      words[target + Group.Buckets + ((this.turn = (this.turn + 157) & 0xff) & words[target + Group.Mask])];
    if (path === 0) return { outcome: "no-route", next };
    const local = words[words[path + Path.Locator] + Locator.Index];
    // The locators have changed, and the news is on its way.
    if (local >= this.locals.length) return { outcome: "no-route", next };
    const innerMtu = Math.max(words[path + Path.Mtu] - overheadBytes(address.family), Ipv4.MinimumMtu);
    return { outcome: "swapped", next, onward: { local, innerMtu } };
  }

  private makeRoom(nowMs: number): void {
    for (const [nonce, { sentMs }] of this.waiting) {
      if (this.waiting.size < MAX_WAITING && nowMs - sentMs < LONGEST_WAIT_MS) return;
      this.waiting.delete(nonce);
    }
  }
}
