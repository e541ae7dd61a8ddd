import { setBounded } from "../base/bounded.js";
import { DeadlineQueue } from "../base/deadline-queue.js";
import { TokenBuckets } from "../base/token-buckets.js";
import { zeroed } from "../control/counters.js";
import { controlPort, type Datagram, type Endpoint, type Role } from "../control/environment.js";
import { ReflectionGuard } from "../control/reflection.js";
import { Address } from "../net/address.js";
import { Echo, echoSlotOf } from "../tables/echo.js";
import { DecodeError, EncodeError } from "../wire/errors.js";
import type { MapReply } from "../wire/map-reply.js";
import type { MapRequest } from "../wire/map-request.js";
import { decodeMessage, encodeMessage } from "../wire/message.js";
import { SLOW_CEILING } from "./budget.js";
import { PairMonitor, type Failure } from "./pair-monitor.js";
import { endOf, hasArrived, MAX_HOPS, type PathEnd } from "./path-probes.js";
import { PathRelay, type Arrival } from "./path-relay.js";
import {
  encodeGreetingReply,
  encodeProbe,
  isGreeting,
  lostLocatorsIn,
  readProbeReply,
} from "./probe-messages.js";
import type { Command, Event, PairOrder, ProberSettings } from "./protocol.js";

/** Measurements and counts are reported every second probe interval, within these. */
const SHORTEST_REPORT_MS = 250;
const LONGEST_REPORT_MS = 2000;
/** A nonce's low bits name its pair, so that no table of nonces is needed. The rest cannot be guessed. */
const ID_BITS = 24;
const MAX_PAST_FAILURES = 4096;
/** Leaves room for a piggybacked mapping that fills a jumbo frame. */
const MAX_PROBE_BYTES = 9000;
/** A relayed probe is kept until it is answered. Ours are under half of this. */
const MAX_RELAYED_BYTES = 256;
/** A handover counts once for each of these. */
const HANDOVER_BYTES = 256;
const COUNT_NAMES = [
  "probes-sent",
  "probes-answered",
  "probes-relayed",
  "reply-unknown-nonce",
  "reply-rate-limited",
  "reply-amplifying",
  "probe-too-long",
  "control-malformed",
] as const;

export interface ProberPort {
  send(bytes: Uint8Array, local: number, to: Endpoint): void;
  post(event: Event): void;
  randomNonce(): bigint;
  random(): number;
}

interface Watched {
  order: PairOrder;
  readonly remote: Address;
  readonly monitor: PairMonitor;
  /** What the peer has answered. Until it has, the two take turns. */
  style: "eid" | "greeting" | undefined;
  probes: number;
  isXtr: boolean;
  costMs: number | undefined;
  innerMtu?: number | undefined;
  isDrained: boolean;
  reported: string;
  nudgedMs: number;
}

/** The reachability sidecar's logic: probes every pair, answers other routers' greetings, and reports. */
export class Prober implements Role {
  private readonly locals: readonly Address[];
  private up: readonly boolean[];
  private drained: readonly boolean[] = [];
  private readonly pairs = new Map<number, Watched>();
  private readonly byRemote = new Map<string, Set<Watched>>();
  private readonly queue = new DeadlineQueue<Watched>();
  private readonly budget: TokenBuckets;
  /** Within the budget, so that a crowd of idle pairs cannot starve the busy ones. */
  private readonly slowBudget: TokenBuckets;
  private readonly relay: PathRelay;
  /** Of pairs that have gone: a locator that flaps is withdrawn from its mappings each time. */
  private readonly pastFailures = new Map<string, Failure>();
  private readonly replies = new TokenBuckets(5000, 5000);
  private readonly reflection = new ReflectionGuard();
  /** The queue to the control thread has no limit of its own. */
  private readonly handovers = new TokenBuckets(10_000, 10_000);
  private readonly unreported = new Set<Watched>();
  private readonly announced = new Set<bigint>();
  private counts = zeroed(COUNT_NAMES);
  private readonly reportMs: number;
  private reportAtMs = Infinity;
  private nowMs = 0;

  constructor(
    private readonly settings: ProberSettings,
    private readonly port: ProberPort,
  ) {
    this.locals = settings.locators.map(({ address }) => Address.from(address));
    this.reportMs = Math.min(Math.max(2 * settings.intervalMs, SHORTEST_REPORT_MS), LONGEST_REPORT_MS);
    this.up = this.locals.map(() => true);
    this.budget = new TokenBuckets(settings.budget, settings.budget);
    this.slowBudget = new TokenBuckets(SLOW_CEILING * settings.budget, SLOW_CEILING * settings.budget);
    this.relay = new PathRelay(settings.tables, this.locals, {
      send: (bytes, local, to) => {
        port.send(bytes, local, to);
        this.count("probes-relayed");
      },
      answer: (arrival, end) => this.answer(arrival, encodeMessage(arrival.request).length, end),
      randomNonce: () => port.randomNonce(),
    });
  }

  get wakeAtMs(): number {
    return Math.min(this.queue.nextMs, this.reportAtMs);
  }

  command(command: Command, nowMs: number): void {
    this.nowMs = nowMs;
    if (command.type === "watch") {
      for (const order of command.pairs) this.watch(order);
    } else if (command.type === "uplinks") {
      this.drained = command.drained ?? [];
      this.followUplinks(command.up);
    } else {
      for (const pair of command.ids.flatMap((id) => this.pairs.get(id) ?? [])) {
        if (command.type === "forget") this.forget(pair);
        else this.step(pair, () => pair.monitor.hint(nowMs));
      }
    }
    this.advance(nowMs);
  }

  receive(datagram: Datagram, nowMs: number): void {
    this.nowMs = nowMs;
    try {
      const message = decodeMessage(datagram.bytes);
      if (message.type === "map-reply") this.onReply(message);
      else if (datagram.bytes.length > MAX_PROBE_BYTES) this.count("probe-too-long");
      else if (message.type === "map-request") this.onProbe(message, datagram);
    } catch (error) {
      // An answer repeats parts of its probe, which may be readable and yet not writable.
      if (!(error instanceof DecodeError || error instanceof EncodeError)) throw error;
      this.count("control-malformed");
    }
    if (this.reportAtMs <= nowMs) this.report();
  }

  advance(nowMs: number): void {
    this.nowMs = nowMs;
    for (let pair = this.queue.due(nowMs); pair; pair = this.queue.due(nowMs)) {
      const { monitor } = pair;
      this.step(pair, () => monitor.advance(nowMs));
    }
    if (this.reportAtMs <= nowMs) this.report();
  }

  private watch(order: PairOrder): void {
    const { nowMs, port } = this;
    let pair = this.pairs.get(order.id);
    if (!pair) {
      const monitor = new PairMonitor(
        this.settings,
        {
          probe: (isFollowUp) => this.probe(added, isFollowUp),
          isEchoed: () => this.isEchoed(added),
          random: () => port.random(),
        },
        nowMs,
      );
      if (order.hasFailed) monitor.resume(this.pastFailures.get(keyOf(order)), nowMs);
      const remote = Address.from(order.remote);
      const added: Watched = {
        order,
        remote,
        monitor,
        style: undefined,
        probes: 0,
        isXtr: false,
        isDrained: false,
        costMs: undefined,
        reported: "unknown false false 0",
        nudgedMs: -Infinity,
      };
      this.pairs.set(order.id, (pair = added));
      this.byRemote.set(order.remote, (this.byRemote.get(order.remote) ?? new Set()).add(pair));
    }
    const { monitor } = pair;
    pair.order = order;
    this.step(pair, () => monitor.setInterval(order.intervalMs, nowMs));
  }

  private forget(pair: Watched): void {
    const { id, remote } = pair.order;
    this.requestEcho(pair, 0);
    // A locator that is withdrawn while it is suspect was rightly suspected.
    if (pair.monitor.state === "suspect") pair.monitor.fail(this.nowMs);
    if (pair.monitor.lastFailure)
      setBounded(this.pastFailures, keyOf(pair.order), pair.monitor.lastFailure, MAX_PAST_FAILURES);
    this.pairs.delete(id);
    this.queue.delete(pair);
    this.unreported.delete(pair);
    const siblings = this.byRemote.get(remote);
    if (siblings?.delete(pair) && siblings.size === 0) this.byRemote.delete(remote);
  }

  /** Fails the pairs of a lost uplink, and tells xtr peers at once: their traffic is still going to it. */
  private followUplinks(up: readonly boolean[]): void {
    const lost = this.locals.filter((_, i) => this.up[i] && !up[i]);
    const before = this.up;
    this.up = up;
    // The busiest first, in case the budget runs out.
    for (const pair of [...this.pairs.values()].sort((a, b) => a.order.intervalMs - b.order.intervalMs)) {
      const { local } = pair.order;
      if (!up[local]) this.step(pair, () => pair.monitor.fail(this.nowMs));
      else if (!before[local]) this.step(pair, () => pair.monitor.nudge(this.nowMs));
      else if (lost.length > 0 && pair.isXtr) this.send(pair, true, lost);
    }
  }

  private probe(pair: Watched, isFollowUp: boolean): bigint | undefined {
    // Twelve random bits above the pair's slot.
    if (isFollowUp && !this.echoRequest(pair))
      this.requestEcho(pair, 1 + Math.floor(this.port.random() * 4095));
    const style = pair.style ?? (pair.probes++ % 2 === 0 ? "eid" : "greeting");
    return this.up[pair.order.local] ? this.send(pair, style === "greeting") : undefined;
  }

  private send(
    { order, remote }: Watched,
    greeting: boolean,
    lost: readonly Address[] = [],
  ): bigint | undefined {
    if (!order.isBusy && !this.slowBudget.admit("", this.nowMs)) return undefined;
    if (!this.budget.admit("", this.nowMs)) return undefined;
    // The highest bit of the ID says which style this is.
    const id = BigInt(order.id | (greeting ? 1 << (ID_BITS - 1) : 0));
    const nonce = BigInt.asUintN(64, this.port.randomNonce() << BigInt(ID_BITS)) | id;
    const path =
      order.pathId !== 0 && lost.length === 0 ? { pathId: order.pathId, hops: MAX_HOPS } : undefined;
    this.port.send(
      encodeProbe(nonce, this.locals[order.local], { eid: greeting ? undefined : order.eid, path, lost }),
      order.local,
      controlPort(remote),
    );
    this.count("probes-sent");
    // An announcement's reply is not awaited, and is no fault when it comes.
    if (lost.length > 0) this.announced.add(nonce);
    return nonce;
  }

  private onReply(reply: MapReply): void {
    const pair = this.pairs.get(Number(BigInt.asUintN(ID_BITS - 1, reply.nonce)));
    const answer = readProbeReply(reply);
    if (this.announced.delete(reply.nonce) || this.relay.onReply(reply)) return;
    const isForPair = pair && answer && (answer.probed?.some((hop) => hop.equals(pair.remote)) ?? true);
    if (!isForPair) {
      this.count("reply-unknown-nonce");
      return;
    }
    // A path that breaks on the way is as good as silent.
    const end = endOf(reply);
    if (end && !hasArrived(end)) return;
    this.step(pair, () => {
      if (!pair.monitor.onReply(reply.nonce, this.nowMs)) {
        this.count("reply-unknown-nonce");
        return;
      }
      const wasGreeting = BigInt.asIntN(ID_BITS, reply.nonce) < 0n;
      pair.style = (end ? end.outcome === "delivered" : answer.isXtr) || wasGreeting ? "greeting" : "eid";
      pair.isXtr = answer.isXtr;
      pair.isDrained = answer.isDrained;
      pair.innerMtu = end?.innerMtu;
      pair.costMs = this.settings.costPeers.includes(pair.order.remote) ? answer.costMs : undefined;
    });
  }

  private onProbe(request: MapRequest, { bytes, from, local }: Datagram): void {
    const { nowMs } = this;
    const sender = from.address.toString();
    const index = this.locals.findIndex((address) => address.equals(local));
    if (!this.replies.admit(sender, nowMs)) {
      this.count("reply-rate-limited");
      return;
    }
    const weight = Math.ceil(bytes.length / HANDOVER_BYTES);
    this.heardFrom(sender, lostLocatorsIn(request), weight);
    // Only a probe whose reply goes straight back is answered here.
    const isDirect = request.itrRlocs.includes(sender) && !request.dontReply && !request.smr;
    const arrival = { request, from, local: index };
    if (isDirect && isRelayable(request, bytes) && this.relay.onProbe(arrival, nowMs)) return;
    if (isDirect && isGreeting(request)) {
      this.answer(arrival, bytes.length);
    } else if (!this.handovers.admit("", nowMs, weight)) {
      this.count("reply-rate-limited");
    } else {
      this.port.post({
        type: "probe",
        bytes: Uint8Array.from(bytes),
        local: local.toString(),
        address: sender,
        port: from.port,
      });
    }
  }

  private answer({ request, from, local }: Arrival, probeBytes: number, end?: PathEnd): void {
    const { costPeers, locators } = this.settings;
    const costMs = costPeers.includes(from.address.toString()) ? locators[local].costMs : undefined;
    const own = { local: this.locals[local], costMs, isDrained: this.drained[local] };
    const reply = encodeGreetingReply(request, own, end);
    const peer = from.address;
    if (!this.reflection.admit({ peer, bytes: probeBytes }, { peer, bytes: reply.length }, this.nowMs)) {
      this.count("reply-amplifying");
      return;
    }
    this.port.send(reply, local, from);
    this.count("probes-answered");
  }

  private heardFrom(sender: string, lost: readonly Address[], weight: number): void {
    const { nowMs } = this;
    const pairs = this.byRemote.get(sender);
    if (!pairs) return;
    if (lost.length > 0 && this.handovers.admit("", nowMs, weight))
      this.port.post({ type: "lost", sender, locators: lost.map(String) });
    // A peer that has just started should not wait a slow interval to be found.
    for (const pair of pairs) {
      if (pair.style !== undefined || nowMs - pair.nudgedMs < 1000) continue;
      pair.nudgedMs = nowMs;
      this.step(pair, () => pair.monitor.nudge(nowMs));
    }
  }

  /** Runs a step of a pair's monitor, and deals with what follows. A change of state is reported at once. */
  private step(pair: Watched, action: () => void): void {
    const { monitor } = pair;
    action();
    if (!monitor.isInDoubt) this.requestEcho(pair, 0);
    // What answers there next may be another make.
    if (monitor.state === "down") Object.assign(pair, { style: undefined, isXtr: false });
    this.queue.set(pair, monitor.wakeAtMs);
    this.unreported.add(pair);
    const news = `${monitor.state} ${pair.isXtr} ${pair.isDrained} ${pair.innerMtu ?? 0}`;
    this.reportAtMs = Math.min(this.reportAtMs, this.nowMs + (news === pair.reported ? this.reportMs : 0));
    pair.reported = news;
  }

  private count(name: (typeof COUNT_NAMES)[number]): void {
    this.counts[name]++;
    this.reportAtMs = Math.min(this.reportAtMs, this.nowMs + this.reportMs);
  }

  private report(): void {
    const reports = Array.from(this.unreported, ({ order, monitor, isXtr, isDrained, costMs, innerMtu }) => ({
      id: order.id,
      state: monitor.state,
      metrics: monitor.metrics(),
      isXtr,
      peerCostMs: costMs,
      innerMtu,
      isDrained,
    }));
    this.port.post({ type: "reports", reports, counts: this.counts });
    this.unreported.clear();
    this.counts = zeroed(COUNT_NAMES);
    this.reportAtMs = Infinity;
    if (this.announced.size > this.settings.budget) this.announced.clear();
  }

  private echoRequest({ order }: Watched): number {
    return this.settings.echo?.[Echo.Requests + echoSlotOf(order)] ?? 0;
  }

  /** @param random 0 ends the request. */
  private requestEcho({ order }: Watched, random: number): void {
    const slot = echoSlotOf(order);
    const { echo } = this.settings;
    if (!echo || slot === 0) return;
    echo[Echo.Returned + slot] = 0;
    echo[Echo.Requests + slot] = random && (random << Echo.SlotBits) | slot;
  }

  private isEchoed(pair: Watched): boolean {
    const request = this.echoRequest(pair);
    return request !== 0 && this.settings.echo?.[Echo.Returned + echoSlotOf(pair.order)] === request;
  }
}

function isRelayable({ records }: MapRequest, bytes: Uint8Array): boolean {
  return records.length === 1 && bytes.length <= MAX_RELAYED_BYTES;
}

function keyOf({ local, remote, pathId }: PairOrder): string {
  return `${local} ${remote} ${pathId}`;
}
