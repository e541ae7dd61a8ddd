/**
 * Puts one packet through the forwarder's own stages, on the live tables. All that they write to (counters,
 * notices, nonces, sockets) is a private stand-in, so nothing is sent and nothing changes.
 */
import type { Context } from "../../forwarding/context.js";
import { Decapsulator } from "../../forwarding/decapsulator.js";
import { DeliveryQueue } from "../../forwarding/delivery-queue.js";
import { Dispatcher } from "../../forwarding/dispatcher.js";
import { Encapsulator } from "../../forwarding/encapsulator.js";
import type { InnerPacket } from "../../forwarding/inner-packet.js";
import { Batch, Outgoing, Packet, type PacketIo } from "../../forwarding/packet-io.js";
import { PathPicker } from "../../forwarding/path-picker.js";
import { Reporter } from "../../forwarding/reporter.js";
import type { Route } from "../../forwarding/route.js";
import { Count, DROP_NAMES, PathCount, totalsByName } from "../../tables/counters.js";
import { Ring } from "../../tables/notices.js";
import { Instance, Setting, type SharedTables } from "../../tables/shared.js";
import { DataHeader, writeDataHeader } from "../../wire/data-header.js";
import { writeSample, type Sample } from "./sample-packet.js";

/** Leaves room for the LISP header. */
const START = 64;

export type Direction = "outbound" | "inbound";

export interface Rehearsal {
  readonly fate: "encapsulated" | "delivered" | "native" | "held" | "dropped";
  /** The counter that would count it. */
  readonly drop: string | undefined;
  /** Whether it got as far as the map-cache. */
  readonly isLookedUp: boolean;
  readonly trafficClass: number;
  readonly isStriped: boolean;
  /** The record of the path that was picked, or 0. */
  readonly path: number;
  /** The socket of each datagram that would leave. */
  readonly sockets: readonly number[];
  readonly sendsIcmp: boolean;
}

class QuietDispatcher extends Dispatcher {
  seen: { trafficClass: number; path: number } | undefined;

  constructor(
    private readonly context: Context,
    deliveries: DeliveryQueue,
    reporter: Reporter,
  ) {
    super(context, deliveries, reporter);
  }

  /** Unlike `dispatch`, `release` does not mark an entry as used; and a miss has no entry to mark. */
  override dispatch(packet: InnerPacket, segmentBytes: number, route: Route): void {
    const { settings } = this.context.tables;
    const trafficClass =
      settings[Setting.ClassSources4] === 0 ? 0 : new PathPicker(this.context).classOf(packet);
    route.flow = packet.flowHash(settings[Setting.FlowSeed]);
    if (!this.release(packet, segmentBytes, route)) super.dispatch(packet, segmentBytes, route);
    this.seen = { trafficClass, path: route.path };
  }
}

/**
 * For the control thread only: as the one writer of the tables, it can read them outside an epoch.
 * @param instance Its record.
 */
export function rehearse(
  live: SharedTables,
  instance: number,
  direction: Direction,
  sample: Sample,
): Rehearsal {
  // The paths' counters lie past its end, where a write is lost.
  const counters = new Float64Array(PathCount.First);
  const tables = {
    ...live,
    counters: [counters],
    settings: live.settings.slice(),
    echo: new Int32Array(live.echo.length),
    notices: [new Int32Array(Ring.Words)],
  };
  const batch = new Batch();
  const sockets: number[] = [];
  const context = { index: 0, tables, batch, io: pretendedIo(batch, sockets) };
  const deliveries = new DeliveryQueue(context);
  const reporter = new Reporter(context);
  const dispatcher = new QuietDispatcher(context, deliveries, reporter);

  writeSample(batch.view, START, sample);
  if (direction === "outbound") {
    batch.incoming.set([START, sample.size]);
    new Encapsulator(context, dispatcher).encapsulate(instance, 1);
  } else {
    writeDataHeader(batch.view, START - DataHeader.Bytes, 0, live.words[instance + Instance.Id], 0);
    batch.incoming.set([START - DataHeader.Bytes, DataHeader.Bytes + sample.size]);
    batch.incoming.set([255, sample.dscp << 2], Packet.Ttl);
    new Decapsulator(context, deliveries, dispatcher, reporter).decapsulate(0, 1);
  }

  const { trafficClass = 0, path = 0 } = dispatcher.seen ?? {};
  return {
    fate: fateBy(counters),
    drop: Object.entries(totalsByName([counters], DROP_NAMES)).find(([, count]) => count > 0)?.[0],
    isLookedUp: dispatcher.seen !== undefined,
    trafficClass,
    isStriped: ((live.settings[Setting.StripedClasses] >> trafficClass) & 1) === 1,
    path,
    sockets,
    sendsIcmp: counters[Count.IcmpSent] > 0,
  };
}

function fateBy(counters: Float64Array): Rehearsal["fate"] {
  if (counters[Count.EncapsulatedPackets] > 0) return "encapsulated";
  if (counters[Count.DecapsulatedPackets] > 0) return "delivered";
  if (counters[Count.NativePackets] > 0) return "native";
  return counters[Count.HeldPackets] > 0 ? "held" : "dropped";
}

/** Every call succeeds. */
function pretendedIo({ outgoing }: Batch, sockets: number[]): PacketIo {
  const nothing = (): number => 0;
  return {
    wait: nothing,
    readTun: nothing,
    receiveUdp: nothing,
    writeTun: nothing,
    copySegment: nothing,
    routeMtu: nothing,
    unwatch: nothing,
    sendUdp: (count) => {
      for (let at = 0; at < count * Outgoing.Words; at += Outgoing.Words) {
        outgoing[at + Outgoing.Sent] = 1;
        sockets.push(outgoing[at + Outgoing.Fd]);
      }
      return 0;
    },
  };
}
