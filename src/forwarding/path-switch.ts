import { Count, Drop } from "../tables/counters.js";
import { familyBit, Rule, RuleAction } from "../tables/path-id-lookup.js";
import { Entry, lookup } from "../tables/prefix-lookup.js";
import { Group, Instance, rootOf, Setting, Tries } from "../tables/shared.js";
import type { Context } from "./context.js";
import type { DeliveryQueue } from "./delivery-queue.js";
import { Side, type InnerPacket } from "./inner-packet.js";
import { objectionTo, takeOuterFields } from "./outer-fields.js";
import { Route } from "./route.js";
import type { Transmitter } from "./transmitter.js";

/** The transit router: does with a packet what the rule of its Path-ID says. */
export class PathSwitch {
  private readonly words: Int32Array;
  private readonly counters: Float64Array;
  private readonly view: DataView;
  private readonly seed: number;
  private readonly route = new Route();

  constructor(
    { index, tables, batch }: Context,
    private readonly deliveries: DeliveryQueue,
    private readonly transmitter: Transmitter,
  ) {
    this.words = tables.words;
    this.counters = tables.counters[index];
    this.view = batch.view;
    this.seed = tables.settings[Setting.FlowSeed];
    this.route.relayed = true;
  }

  /** Returns the reason to drop the packet, or 0. `ttl` and `tos` are those of its outer header. */
  follow(rule: number, outgoingId: number, packet: InnerPacket, ttl: number, tos: number): number {
    const { words } = this;
    const action = words[rule + Rule.Action];
    const target = words[rule + Rule.Target];
    if (action === RuleAction.Swap) return this.swap(target, outgoingId, packet, ttl, tos);
    if (action === RuleAction.ToStub) {
      const root = rootOf(words, target, Tries.Stubs, packet.family);
      const stub = lookup(words, root, packet.addresses, Side.Destination);
      return stub === 0 ? Drop.NoMapping : this.follow(words[stub + Entry.Target], 0, packet, ttl, tos);
    }

    if (action === RuleAction.HandOver && (words[target + Instance.Flags] & familyBit(packet.family)) === 0)
      return Drop.NoPath;
    const drop = objectionTo(this.view, packet, tos);
    if (drop !== 0) return drop;
    takeOuterFields(packet, ttl, tos);
    this.deliveries.add(target, packet.start, packet.length);
    return 0;
  }

  /** The inner packet is not touched, so the datagrams of a train that came in leave as one. */
  private swap(group: number, outgoingId: number, packet: InnerPacket, ttl: number, tos: number): number {
    const { words, route } = this;
    if (ttl <= 1) return Drop.TtlExpired;
    packet.findTransport();
    route.flow = packet.flowHash(this.seed);
    route.path = words[group + Group.Buckets + (route.flow & words[group + Group.Mask])];
    if (route.path === 0) return Drop.NoPath;
    route.id = outgoingId;
    route.ttl = ttl - 1;
    route.tos = tos;
    this.counters[Count.SwappedPackets]++;
    this.transmitter.send(packet, 0, route);
    return 0;
  }
}
