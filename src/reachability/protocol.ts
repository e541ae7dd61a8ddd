/** What the control thread and the reachability sidecar tell each other. Plain data, to cross threads. */
import type { PairReport } from "../mapping/pairs.js";
import type { EidPrefix } from "../wire/record.js";
import type { MonitorSettings } from "./pair-monitor.js";
import type { RelayTables } from "./path-relay.js";

export interface ProberSettings extends MonitorSettings {
  /** Probes a second. */
  readonly budget: number;
  readonly locators: readonly { readonly address: string; readonly costMs: number }[];
  /** The remote locators with which costs are exchanged. */
  readonly costPeers: readonly string[];
  /** SharedTables.echo, on a trusted network. */
  readonly echo: Int32Array | undefined;
  readonly tables: RelayTables;
}

export interface PairOrder {
  readonly id: number;
  /** Its place among the locators. */
  readonly local: number;
  readonly remote: string;
  readonly pathId: number;
  /** It was last known not to work, and so must prove itself. */
  readonly hasFailed: boolean;
  /** One that the remote locator serves: other makes answer a probe for nothing else. */
  readonly eid: EidPrefix | undefined;
  readonly intervalMs: number;
  /** It has one of the budget's fast places. */
  readonly isBusy: boolean;
}

export type Command =
  | { readonly type: "watch"; readonly pairs: readonly PairOrder[] }
  | { readonly type: "forget" | "doubt"; readonly ids: readonly number[] }
  | { readonly type: "uplinks"; readonly up: readonly boolean[]; readonly drained?: readonly boolean[] };

export interface ProbeCounts {
  "probes-sent": number;
  "probes-answered": number;
  "probes-relayed": number;
  "reply-unknown-nonce": number;
  "reply-rate-limited": number;
  "control-malformed": number;
}

export type Event =
  /** The counts are those since the last such event. */
  | {
      readonly type: "reports";
      readonly reports: readonly (PairReport & { id: number })[];
      readonly counts: ProbeCounts;
    }
  /** A peer says that these locators of its own are down. */
  | { readonly type: "lost"; readonly sender: string; readonly locators: readonly string[] }
  /** A probe that only the database can answer. */
  | {
      readonly type: "probe";
      readonly bytes: Uint8Array;
      readonly local: string;
      readonly address: string;
      readonly port: number;
    };
