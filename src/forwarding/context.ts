import type { SharedTables } from "../tables/shared.js";
import type { Batch, PacketIo } from "./packet-io.js";

/** What the stages of one forwarder have in common. */
export interface Context {
  /** Which forwarder this is: its TUN queue, and its row of counters. */
  readonly index: number;
  readonly tables: SharedTables;
  readonly batch: Batch;
  readonly io: PacketIo;
}
