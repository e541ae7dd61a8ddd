import { Ipv4, Ipv6 } from "../net/ip.js";
import { entryOf, lookupBatch, setAddress, setRest } from "../tables/batch-lookup.js";
import { Entry } from "../tables/prefix-lookup.js";
import { rootOf, Setting, Tries } from "../tables/shared.js";
import type { Context } from "./context.js";
import { Incoming, Packet } from "./packet-io.js";

/** Brings the map-cache entries of a whole batch into the CPU's cache, before its packets are handled one by one. */
export class Prefetcher {
  private readonly words: Int32Array;
  private readonly settings: Int32Array;
  private readonly incoming: Int32Array;
  private readonly view: DataView;
  /** Takes what is read, or the compiler would leave the reads out. */
  private readonly sink = new Int32Array(1);

  constructor({ tables, batch }: Context) {
    this.words = tables.words;
    this.settings = tables.settings;
    this.incoming = batch.incoming;
    this.view = batch.view;
  }

  /** The packets are not yet checked. A bad one costs a needless lookup, and no more. */
  prefetch(instance: number, count: number): void {
    if (count < 2 || this.settings[Setting.LargeTables] === 0) return;
    const { words, incoming, view } = this;
    const root4 = rootOf(words, instance, Tries.MapCache, 4);
    const root6 = rootOf(words, instance, Tries.MapCache, 6);
    let wanted = 0;
    for (let i = 0, previous = 0; i < count; i++) {
      const start = incoming[i * Incoming.Words + Packet.Start];
      if (view.getUint8(start) >> 4 === 4) {
        const address = view.getInt32(start + Ipv4.Destination);
        if (address !== previous) setAddress(wanted++, root4, address);
        previous = address;
      } else {
        const at = start + Ipv6.Destination;
        setRest(wanted, view.getInt32(at + 4), view.getInt32(at + 8), view.getInt32(at + 12));
        setAddress(wanted++, root6, view.getInt32(at));
      }
    }
    lookupBatch(words, wanted);
    let bits = 0;
    for (let i = 0; i < wanted; i++)
      bits ^= words[entryOf(i) + Entry.Target] ^ words[entryOf(i) + Entry.Marks];
    this.sink[0] = bits;
  }
}
