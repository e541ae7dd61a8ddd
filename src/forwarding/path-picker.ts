import { Protocol } from "../net/ip.js";
import { Classes } from "../tables/classes.js";
import { Entry, lookup } from "../tables/prefix-lookup.js";
import { Group, Setting } from "../tables/shared.js";
import type { Context } from "./context.js";
import { Side, type InnerPacket } from "./inner-packet.js";

/** Odd and near 256 / φ, so that consecutive packets fall evenly over the buckets. */
const STRIPE_STRIDE = 157;

/** Picks a packet's bucket in a group: by its traffic class, and by its flow or, when striping, in turn. */
export class PathPicker {
  private readonly words: Int32Array;
  private readonly settings: Int32Array;
  private readonly classes: Uint8Array;
  private readonly view: DataView;
  /** One for each class. */
  private readonly stripes = new Int32Array(Classes.Max + 1);

  constructor({ tables, batch }: Context) {
    this.words = tables.words;
    this.settings = tables.settings;
    this.classes = tables.classes;
    this.view = batch.view;
  }

  /** 0 if the group has no usable path. */
  pick(group: number, packet: InnerPacket, flow: number): number {
    const { words, settings } = this;
    const mask = words[group + Group.Mask];
    if (mask === 0) return words[group + Group.Buckets];
    let trafficClass = settings[Setting.ClassSources4] === 0 ? 0 : this.classOf(packet);
    if (trafficClass >= words[group + Group.Classes]) trafficClass = 0;
    const striped = (settings[Setting.StripedClasses] >> trafficClass) & 1;
    const turn = striped
      ? (this.stripes[trafficClass] = (this.stripes[trafficClass] + STRIPE_STRIDE) & mask)
      : flow;
    return words[group + Group.Buckets + trafficClass * Group.MaxBuckets + (turn & mask)];
  }

  /** The first class that matches, from 1; or 0. */
  classOf(packet: InnerPacket): number {
    const { words, settings, classes, view } = this;
    let bits = classes[Classes.NoPorts];
    const hasPorts =
      packet.protocol === Protocol.Tcp ||
      packet.protocol === Protocol.Udp ||
      packet.protocol === Protocol.Sctp;
    if (hasPorts && !packet.isFragment && packet.hasTransport(4)) {
      const at = packet.start + packet.transport;
      bits = classes[Classes.ByPort + view.getUint16(at)] | classes[Classes.ByPort + view.getUint16(at + 2)];
    }
    const root = settings[packet.family === 4 ? Setting.ClassSources4 : Setting.ClassSources6];
    const bySource =
      words[lookup(words, root, packet.addresses, Side.Source) + Entry.Target] |
      settings[Setting.AnySourceClasses];
    bits &= classes[Classes.ByDscp + (packet.tos >> 2)] & bySource;
    return 32 - Math.clz32(bits & -bits);
  }
}
