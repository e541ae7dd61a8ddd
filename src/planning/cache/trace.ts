/** A site's outgoing traffic, from a capture or from a table of packets or flows. */
import { UserError } from "../../base/errors.js";
import type { ByteSource } from "../../capture/byte-source.js";
import { isCapture, readFrames, type Frame } from "../../capture/capture-file.js";
import { ipPacketOf, isKnownLinkType } from "../../capture/frame.js";
import { decodeLispFrame } from "../../capture/lisp-frame.js";
import { Address } from "../../net/address.js";
import { isRoutable, Prefix } from "../../net/prefix.js";
import type { PrefixMap } from "../../net/prefix-map.js";
import { DecodeError } from "../../wire/errors.js";
import type { Progress } from "../effort.js";
import { textOf, withSource } from "../input/source.js";
import { parseTable, RowError } from "../input/table.js";
import { RECORDS } from "./records.js";

/** A destination's packets within this time are kept as one burst. */
const BURST_MS = 10;
const MAX_BURSTS = 10_000_000;
const MAX_REMEMBERED_ADDRESSES = 1_000_000;
const MAX_FLOW_SECONDS = 365 * 86_400;
const RECORDS_PER_REPORT = 10_000;

export interface Destination {
  readonly prefix: Prefix;
  bytes: number;
  packets: number;
  lastBurst: Burst | undefined;
}

export interface Burst {
  readonly atMs: number;
  readonly destination: Destination;
  packets: number;
  bytes: number;
}

export interface TraceOptions {
  /** A destination is its longest match here, or else its /24 or /48. */
  readonly table: PrefixMap<Prefix>;
  /** If there are any, only packets from these to elsewhere count. */
  readonly eids: readonly Prefix[];
  readonly progress: Progress;
}

export class Trace {
  readonly destinations: Destination[] = [];
  /** In order of time, once it is read. */
  readonly bursts: Burst[] = [];
  /** The records that are damaged, not unicast IP, or not outgoing. */
  skipped = 0;
  complete = true;
  private records = 0;
  private readonly byPrefix = new Map<string, Destination>();
  private readonly byAddress = new Map<string, Destination>();

  static async read(file: string, options: TraceOptions): Promise<Trace> {
    const trace = new Trace(options);
    const text = await withSource(file, async (source) =>
      (await isCapture(source)) ? trace.readCapture(source) : textOf(source),
    );
    if (text !== undefined) trace.readRecords(text, file);
    if (trace.bursts.length === 0)
      throw new UserError(
        `${file}: has no unicast IP packet${options.eids.length > 0 ? " that leaves those --eids" : ""}`,
      );
    trace.bursts.sort((a, b) => a.atMs - b.atMs);
    return trace;
  }

  private constructor(private readonly options: TraceOptions) {}

  get durationMs(): number {
    return this.bursts[this.bursts.length - 1].atMs - this.bursts[0].atMs;
  }

  private async readCapture(source: ByteSource): Promise<undefined> {
    for await (const frame of readFrames(source)) {
      if (!isKnownLinkType(frame.linkType))
        throw new UserError(`frame ${frame.number} has link type ${frame.linkType}, which is not read`);
      const packet = packetIn(frame);
      const destination =
        packet && this.destinationOf(Address.from(packet.destination), Address.from(packet.source));
      if (destination) this.add(destination, 1000 * frame.seconds, 1, packet.length);
      else this.skipped++;
      if (!this.complete) break;
    }
    return undefined;
  }

  private readRecords(text: string, file: string): void {
    parseTable(
      text,
      file,
      RECORDS,
      ({ time, to: to4, to6, bytes = 0, packets = 1, duration = 0, from: from4, from6 }) => {
        const [to, from] = [to4 ?? to6, from4 ?? from6];
        if (duration > MAX_FLOW_SECONDS)
          throw new RowError("the duration is over a year; give it in seconds");
        if (to && from === undefined && this.options.eids.length > 0)
          throw new UserError(`${file}: --eids needs a column named source`);
        const destination = to && this.destinationOf(to.address, from?.address, to);
        if (!destination || packets === 0) {
          this.skipped++;
          return;
        }
        // A flow's packets are spread evenly, in about one burst a second.
        const bursts = Math.min(Math.ceil(packets), Math.ceil(duration) + 1);
        for (let i = 0; i < bursts && this.complete; i++) {
          const seconds = time + (i && (duration * i) / (bursts - 1));
          this.add(destination, 1000 * seconds, packets / bursts, bytes / bursts);
        }
      },
    );
  }

  /** @param given Stands for itself, if it is wider than a host. */
  private destinationOf(
    address: Address,
    source: Address | undefined,
    given?: Prefix,
  ): Destination | undefined {
    const { table, eids, progress } = this.options;
    if (++this.records % RECORDS_PER_REPORT === 0) progress(`reading: ${this.records} records`);
    const isOwn = (each: Address | undefined): boolean =>
      each !== undefined && eids.some((eid) => eid.contains(each));
    if (eids.length > 0 && (!isOwn(source) || isOwn(address))) return undefined;
    const wide = given && given.length < address.bits ? given : undefined;
    const key = `${address.words.join()}/${wide?.length ?? ""}`;
    let destination = this.byAddress.get(key);
    if (destination || !isRoutable(address)) return destination;

    const prefix =
      table.covering(wide ?? new Prefix(address)).at(0) ??
      wide ??
      new Prefix(address, address.family === 4 ? 24 : 48);
    destination = this.byPrefix.get(prefix.toString());
    if (!destination) {
      destination = { prefix, bytes: 0, packets: 0, lastBurst: undefined };
      this.destinations.push(destination);
      this.byPrefix.set(prefix.toString(), destination);
    }
    if (this.byAddress.size === MAX_REMEMBERED_ADDRESSES) this.byAddress.clear();
    this.byAddress.set(key, destination);
    return destination;
  }

  private add(destination: Destination, atMs: number, packets: number, bytes: number): void {
    let burst = destination.lastBurst;
    if (!burst || Math.floor(atMs / BURST_MS) !== Math.floor(burst.atMs / BURST_MS)) {
      burst = destination.lastBurst = {
        atMs: BURST_MS * Math.floor(atMs / BURST_MS),
        destination,
        packets: 0,
        bytes: 0,
      };
      if (this.bursts.push(burst) >= MAX_BURSTS) this.complete = false;
    }
    for (const total of [burst, destination]) {
      total.packets += packets;
      total.bytes += bytes;
    }
  }
}

/** Of a LISP data packet, the one inside. */
function packetIn(frame: Frame): { source: string; destination: string; length: number } | undefined {
  const content = decodeLispFrame(frame)?.content;
  if (content?.type === "data" && content.inner) return content.inner;
  try {
    return ipPacketOf(frame);
  } catch (error) {
    if (error instanceof DecodeError) return undefined;
    throw error;
  }
}
