import { Count, Drop, LocatorCount } from "../tables/counters.js";
import { NoticeKind } from "../tables/notices.js";
import { FIRST_PATH_ID, outgoingIdOf, permits } from "../tables/path-id-lookup.js";
import { Entry, lookup, Mark } from "../tables/prefix-lookup.js";
import { Database, Id, Instance, InstanceFlag, Locator, rootOf, Setting, Tries } from "../tables/shared.js";
import { DataFlag, DataHeader, hasVersions, isNewerVersion, readInstanceId } from "../wire/data-header.js";
import type { Context } from "./context.js";
import type { DeliveryQueue } from "./delivery-queue.js";
import type { Dispatcher } from "./dispatcher.js";
import { HeaderSignals } from "./header-signals.js";
import { InnerPacket, Side } from "./inner-packet.js";
import { countLookalikes, rewriteLookalikes } from "./lookalikes.js";
import { objectionTo, takeOuterFields } from "./outer-fields.js";
import { Incoming, Packet } from "./packet-io.js";
import { PathSwitch } from "./path-switch.js";
import type { Reporter } from "./reporter.js";
import { Route } from "./route.js";

/** The ETR: checks each LISP datagram, and hands it to its instance's TUN device, to its Path-ID, or on as an RTR. */
export class Decapsulator {
  private readonly words: Int32Array;
  private readonly ids: Int32Array;
  private readonly settings: Int32Array;
  private readonly counters: Float64Array;
  private readonly incoming: Int32Array;
  private readonly view: DataView;
  private readonly packet: InnerPacket;
  private readonly signals: HeaderSignals;
  private readonly pathSwitch: PathSwitch;
  private readonly route = new Route();
  /** Of the train in hand: the size of its datagrams, where the next one starts, and where it ends. */
  private step = 0;
  private next = 0;
  private end = 0;

  constructor(
    context: Context,
    private readonly deliveries: DeliveryQueue,
    private readonly dispatcher: Dispatcher,
    private readonly reporter: Reporter,
  ) {
    const { index, tables, batch } = context;
    this.signals = new HeaderSignals(context, reporter);
    this.pathSwitch = new PathSwitch(context, deliveries, dispatcher.transmitter);
    this.words = tables.words;
    this.ids = tables.ids;
    this.settings = tables.settings;
    this.counters = tables.counters[index];
    this.incoming = batch.incoming;
    this.view = batch.view;
    this.packet = new InnerPacket(batch.view);
    this.route.relayed = true;
  }

  /** Handles the first `count` incoming descriptors, each a datagram or a train of them. */
  decapsulate(locator: number, count: number): void {
    const { incoming, counters } = this;
    const received = LocatorCount.First + this.words[locator + Locator.Index];
    for (let descriptor = 0; descriptor < count * Incoming.Words; descriptor += Incoming.Words) {
      const length = incoming[descriptor + Packet.Length];
      this.next = incoming[descriptor + Packet.Start];
      const end = (this.end = this.next + length);
      const step = (this.step = incoming[descriptor + Packet.SegmentBytes] || length);
      counters[received] += length;
      if (step < length) counters[Count.ReceivedTrains]++;
      do {
        const start = this.next;
        this.next += step;
        const drop = this.decapsulateOne(descriptor, start, Math.min(step, end - start));
        if (drop !== 0) counters[drop]++;
      } while (this.next < end);
    }
    this.deliveries.flush();
    this.dispatcher.flush();
  }

  /** Returns the reason to drop the datagram, or 0. */
  private decapsulateOne(descriptor: number, start: number, length: number): number {
    const { view, words, packet, incoming } = this;
    if (length < DataHeader.Bytes) return Drop.TruncatedHeader;
    if (view.getUint8(start) & DataFlag.KeyId) return Drop.Encrypted;
    const id = readInstanceId(view, start);
    const target = this.ids[Id.Words * id + Id.Target];
    if (target === 0) {
      const isPathId = id >= FIRST_PATH_ID && this.settings[Setting.HasPathIds] !== 0;
      return isPathId ? Drop.UnknownPathId : Drop.UnknownInstance;
    }
    const family = incoming[descriptor + Packet.Family];
    if (target < 0 && !permits(words, -target, family, incoming, descriptor + Packet.Address))
      return Drop.PathIdNotAllowed;
    if (!packet.parse(start + DataHeader.Bytes, length - DataHeader.Bytes)) return Drop.MalformedInner;

    const ttl = incoming[descriptor + Packet.Ttl];
    const tos = incoming[descriptor + Packet.Tos];
    if (target < 0)
      return this.pathSwitch.follow(-target, outgoingIdOf(words, this.ids, id, -target), packet, ttl, tos);
    return objectionTo(view, packet, tos) || this.admit(target, start, descriptor, ttl, tos);
  }

  /** The same for the packet in hand, which is for an instance. Its LISP header is at `start`. */
  private admit(instance: number, start: number, descriptor: number, ttl: number, tos: number): number {
    const { view, words, packet } = this;
    const flags = words[instance + Instance.Flags];
    const own = this.match(instance, Tries.Database, Side.Destination);
    const version = words[own + Entry.Target];
    if (own !== 0 && version !== Database.Away) {
      if (flags & InstanceFlag.Trusted && hasVersions(view.getUint8(start))) {
        const drop = this.checkVersions(view.getInt32(start), version, instance, descriptor);
        if (drop !== 0) return drop;
      }
      if (flags & InstanceFlag.Trusted) this.signals.incomingHeader(start, packet, instance, descriptor);
      if (flags & InstanceFlag.Gleans && this.match(instance, Tries.MapCache, Side.Source) === 0)
        this.reporter.aboutItr(NoticeKind.Glean, packet, instance, descriptor);
    } else if (this.match(instance, Tries.RtrDestinations, Side.Destination) !== 0) {
      return this.relay(instance, Math.min(packet.ttl, ttl) - 1, tos);
    } else if (own !== 0 || this.match(instance, Tries.ProxyEtrSources, Side.Source) === 0) {
      if (flags & InstanceFlag.Solicits)
        this.reporter.aboutItr(NoticeKind.Misdirected, packet, instance, descriptor);
      return Drop.DestinationNotEid;
    }

    this.deliver(instance, ttl, tos);
    return 0;
  }

  /** Delivers the packet in hand, and those after it in its train that would be judged the same. */
  private deliver(instance: number, ttl: number, tos: number): void {
    const { view, packet, step, deliveries } = this;
    const lookalikes = countLookalikes(view, packet, step, this.end);
    takeOuterFields(packet, ttl, tos);
    rewriteLookalikes(view, packet, step, lookalikes);
    for (let i = 0; i <= lookalikes; i++) deliveries.add(instance, packet.start + i * step, packet.length);
    this.next += lookalikes * step;
  }

  private match(instance: number, tries: Tries, side: Side): number {
    const { words, packet } = this;
    return lookup(words, rootOf(words, instance, tries, packet.family), packet.addresses, side);
  }

  /** RFC 9302 §7. Returns the reason to drop the packet, or 0. */
  private checkVersions(header: number, own: number, instance: number, descriptor: number): number {
    const { packet, reporter } = this;
    const source = (header >> 12) & 0xfff;
    const destination = header & 0xfff;
    if (own === 0 || destination === 0 || isNewerVersion(destination, own)) return Drop.BadDestinationVersion;
    if (destination !== own) reporter.aboutItr(NoticeKind.Misdirected, packet, instance, descriptor);

    const entry = source === 0 ? 0 : this.match(instance, Tries.MapCache, Side.Source);
    const cached = this.words[entry + Entry.Marks] >> Mark.VersionShift;
    if (cached === 0 || cached === source) return 0;
    // Even for an older one: its site may have gone back to it, and only the mapping system can say.
    reporter.aboutItr(NoticeKind.OtherSourceVersion, packet, instance, descriptor);
    return isNewerVersion(source, cached) ? 0 : Drop.StaleSourceVersion;
  }

  /** As an RTR. The packet never touches the TUN device, so a train that comes in can leave as one. */
  private relay(instance: number, ttl: number, tos: number): number {
    const { packet, route } = this;
    if (ttl <= 0) return Drop.TtlExpired;
    takeOuterFields(packet, ttl, tos);
    packet.findTransport();
    route.instance = instance;
    this.counters[Count.RelayedPackets]++;
    this.dispatcher.dispatch(packet, 0, route);
    return 0;
  }
}
