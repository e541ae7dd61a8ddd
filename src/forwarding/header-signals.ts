import { Echo, locatorSlotOf } from "../tables/echo.js";
import { NoticeKind } from "../tables/notices.js";
import { Path, Setting } from "../tables/shared.js";
import { DataFlag } from "../wire/data-header.js";
import type { Context } from "./context.js";
import type { InnerPacket } from "./inner-packet.js";
import { Packet } from "./packet-io.js";
import type { Reporter } from "./reporter.js";

const NONCE_MASK = 0xffffff;

/** Echo-nonces and Locator-Status-Bits (RFC 9300 §10), which only a trusted network may use. */
export class HeaderSignals {
  private readonly words: Int32Array;
  private readonly settings: Int32Array;
  private readonly echo: Int32Array;
  private readonly incoming: Int32Array;
  private readonly view: DataView;

  constructor(
    { tables, batch }: Context,
    private readonly reporter: Reporter,
  ) {
    this.words = tables.words;
    this.settings = tables.settings;
    this.echo = tables.echo;
    this.incoming = batch.incoming;
    this.view = batch.view;
  }

  /** The first word of a header for `path`. A nonce takes the place of the versions in `word`. */
  outgoing(word: number, path: number, relayed: boolean): number {
    const { words, echo } = this;
    // The status bits describe the source's site, which a relayed packet's is not.
    const status = relayed || this.settings[Setting.StatusBits] === 0 ? 0 : DataFlag.StatusBits << 24;
    const owedAt = Echo.Owed + words[path + Path.LocatorSlot];
    const owed = echo[owedAt];
    if (owed >= Echo.OwedPacket) {
      echo[owedAt] = owed - Echo.OwedPacket;
      return status | (DataFlag.Nonce << 24) | (owed & NONCE_MASK);
    }
    const request = echo[Echo.Requests + words[path + Path.EchoSlot]];
    return status | (request === 0 ? word : ((DataFlag.Nonce | DataFlag.EchoRequest) << 24) | request);
  }

  /** Reads the header at `start`, of a packet for this site that came in `descriptor`. */
  incomingHeader(start: number, packet: InnerPacket, instance: number, descriptor: number): void {
    const { echo, view } = this;
    const flags = view.getUint8(start);
    if ((flags & (DataFlag.Nonce | DataFlag.StatusBits)) === 0) return;
    const sender = locatorSlotOf(
      this.incoming,
      descriptor + Packet.Address,
      this.incoming[descriptor + Packet.Family],
    );

    if (flags & DataFlag.Nonce) {
      const nonce = view.getInt32(start) & NONCE_MASK;
      const slot = nonce & (Echo.Slots - 1);
      if (flags & DataFlag.EchoRequest)
        echo[Echo.Owed + sender] = (Echo.OwedPackets * Echo.OwedPacket) | nonce;
      else if (echo[Echo.Requests + slot] === nonce) echo[Echo.Returned + slot] = nonce;
    }
    if (flags & DataFlag.StatusBits) {
      // Eight, with or without an Instance ID; the ninth bit tells "all clear" from "never seen".
      const bits = view.getUint8(start + 7) | 0x100;
      if (echo[Echo.StatusBits + sender] === bits) return;
      if (this.reporter.aboutItr(NoticeKind.StatusBits, packet, instance, descriptor, bits))
        echo[Echo.StatusBits + sender] = bits;
    }
  }
}
