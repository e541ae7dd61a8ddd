import { Drop } from "../tables/counters.js";
import { Entry, lookup, Mark } from "../tables/prefix-lookup.js";
import { Instance, InstanceFlag, Path, rootOf, Setting, Tries, Verdict } from "../tables/shared.js";
import { versionsWord } from "../wire/data-header.js";
import type { Context } from "./context.js";
import type { DeliveryQueue } from "./delivery-queue.js";
import { HeaderSignals } from "./header-signals.js";
import { HoldQueue, type Releaser } from "./hold-queue.js";
import { IcmpSender } from "./icmp-sender.js";
import { Side, type InnerPacket } from "./inner-packet.js";
import { PathPicker } from "./path-picker.js";
import type { Reporter } from "./reporter.js";
import type { Route } from "./route.js";
import { Transmitter } from "./transmitter.js";

/** Looks a packet up in the map-cache and does as its entry says, or holds it until there is one. */
export class Dispatcher implements Releaser {
  private readonly words: Int32Array;
  private readonly settings: Int32Array;
  private readonly counters: Float64Array;
  private readonly seed: number;
  readonly transmitter: Transmitter;
  private readonly icmp: IcmpSender;
  private readonly held: HoldQueue;
  private readonly picker: PathPicker;
  private readonly signals: HeaderSignals;
  private generation = 0;

  constructor(
    context: Context,
    private readonly deliveries: DeliveryQueue,
    private readonly reporter: Reporter,
  ) {
    const { index, tables } = context;
    this.words = tables.words;
    this.settings = tables.settings;
    this.counters = tables.counters[index];
    this.seed = tables.settings[Setting.FlowSeed];
    this.icmp = new IcmpSender(context, deliveries);
    this.transmitter = new Transmitter(context, this.icmp);
    this.held = new HoldQueue(context);
    this.picker = new PathPicker(context);
    this.signals = new HeaderSignals(context, reporter);
  }

  /** The packet's transport must have been found, and its bytes must stay in place until `flush`. */
  dispatch(packet: InnerPacket, segmentBytes: number, route: Route): void {
    const { words, held } = this;
    route.flow = packet.flowHash(this.seed);
    const entry = this.entryFor(packet, route);
    const target = entry === 0 ? Verdict.Resolve : words[entry + Entry.Target];
    if (target === Verdict.Resolve) {
      this.miss(packet, segmentBytes, route);
      return;
    }
    // Read first: a write for every packet would bounce the cache line between forwarders.
    if ((words[entry + Entry.Marks] & Mark.Used) === 0) Atomics.or(words, entry + Entry.Marks, Mark.Used);
    if (held.span > 0 && held.has(this.keyOf(packet, route))) this.offerHeld();
    this.follow(entry, target, packet, segmentBytes, route);
  }

  flush(): void {
    this.transmitter.flush();
  }

  /** Sends the held packets whose mapping has come, and drops those that have waited too long. */
  tendHeld(): void {
    if (this.held.span === 0) return;
    if (Atomics.load(this.settings, Setting.Generation) !== this.generation) this.offerHeld();
    this.held.expire();
  }

  /** A held packet does not mark its entry as used, or every entry that a scan makes would look busy. */
  release(packet: InnerPacket, segmentBytes: number, route: Route): boolean {
    const entry = this.entryFor(packet, route);
    const target = entry === 0 ? Verdict.Resolve : this.words[entry + Entry.Target];
    if (target !== Verdict.Resolve) this.follow(entry, target, packet, segmentBytes, route);
    return target !== Verdict.Resolve;
  }

  private offerHeld(): void {
    this.generation = Atomics.load(this.settings, Setting.Generation);
    this.held.offer(this);
    this.transmitter.flush();
  }

  private entryFor(packet: InnerPacket, route: Route): number {
    const root = rootOf(this.words, route.instance, Tries.MapCache, packet.family);
    return lookup(this.words, root, packet.addresses, Side.Destination);
  }

  private keyOf(packet: InnerPacket, route: Route): number {
    return packet.addressHash(Side.Destination, this.seed ^ Math.imul(route.instance, 0x85ebca6b));
  }

  private miss(packet: InnerPacket, segmentBytes: number, route: Route): void {
    const flags = this.words[route.instance + Instance.Flags];
    const resolves = (flags & InstanceFlag.Resolves) !== 0;
    const key = this.keyOf(packet, route);
    if (flags & InstanceFlag.MissesNatively && !route.relayed) {
      if (resolves) this.reporter.miss(packet, route.instance, key, true);
      this.deliveries.forwardNatively(route.instance, packet, segmentBytes);
    } else if (resolves && this.reporter.miss(packet, route.instance, key, this.held.has(key))) {
      this.held.add(packet, segmentBytes, route, key);
    } else {
      this.counters[resolves ? Drop.MissRateLimited : Drop.NoMapping] += packet.segments(segmentBytes);
    }
  }

  private follow(
    entry: number,
    target: number,
    packet: InnerPacket,
    segmentBytes: number,
    route: Route,
  ): void {
    const { words } = this;
    if (target < 0) {
      this.obey(target, packet, segmentBytes, route);
      return;
    }
    route.path = this.picker.pick(target, packet, route.flow);
    // An entry has a version only on a trusted network.
    const version = words[entry + Entry.Marks] >> Mark.VersionShift;
    route.header = version === 0 ? 0 : versionsWord(route.sourceVersion, version);
    if (route.path === 0) {
      this.counters[Drop.NoPath] += packet.segments(segmentBytes);
      return;
    }
    if (words[route.instance + Instance.Flags] & InstanceFlag.Trusted)
      route.header = this.signals.outgoing(route.header, route.path, route.relayed);
    route.id = words[route.path + Path.PathId] || words[route.instance + Instance.Id];
    // TTL, DSCP and ECN all go outward as they are (RFC 9300 §5.3, RFC 6040 §4.1).
    route.ttl = packet.ttl;
    route.tos = packet.tos;
    this.transmitter.send(packet, segmentBytes, route);
  }

  private obey(verdict: Verdict, packet: InnerPacket, segmentBytes: number, route: Route): void {
    // An RTR that forwarded natively would be an open proxy ETR.
    if (verdict === Verdict.ForwardNatively && !route.relayed) {
      this.deliveries.forwardNatively(route.instance, packet, segmentBytes);
      return;
    }
    let drop = Drop.NegativeMapping;
    if (verdict === Verdict.PolicyDenied) drop = Drop.PolicyDenied;
    if (verdict === Verdict.AuthenticationFailed) drop = Drop.AuthenticationFailed;
    this.counters[drop] += packet.segments(segmentBytes);
    if (verdict === Verdict.Unreachable) this.icmp.unreachable(packet, route);
    else if (drop !== Drop.NegativeMapping) this.icmp.prohibited(packet, route);
  }
}
