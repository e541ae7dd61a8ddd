import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { messageOf } from "../base/errors.js";
import type { Log } from "../base/log.js";
import type { Config } from "../config/config.js";
import type { Command, Event, ProberSettings } from "../reachability/protocol.js";
import { EpochReader } from "../tables/epochs.js";
import type { SharedTables } from "../tables/shared.js";

const RESTART_MS = 1000;

export interface SidecarEvents {
  onEvent(event: Event): void;
  /** The new thread knows nothing of what the old one was told. */
  onRestart(): void;
}

export function proberSettingsOf(
  { probing, locators, routeControl, network }: Config,
  tables: SharedTables,
): ProberSettings {
  return {
    intervalMs: probing.interval.ms,
    budget: probing.budget,
    holdDownMs: probing.holdDown.ms,
    timeout: probing.timeout,
    locators: locators.map(({ address, cost }) => ({
      address: address.toString(),
      costMs: Math.round(cost?.ms ?? 0),
    })),
    costPeers: routeControl.peers.map(String),
    echo: network === "trusted" ? tables.echo : undefined,
    tables: { words: tables.words, ids: tables.ids, epochs: tables.epochs, reader: tables.counters.length },
  };
}

/** Keeps the reachability sidecar's thread running. While it is away, paths keep their last state. */
export class Sidecar {
  restarts = 0;
  private worker: Worker | undefined;
  private restart: NodeJS.Timeout | undefined;
  private running = false;

  constructor(
    private settings: ProberSettings,
    private readonly events: SidecarEvents,
    private readonly log: Log,
  ) {}

  async start(): Promise<void> {
    await once(this.spawn(), "message");
    this.running = true;
  }

  command(command: Command): void {
    this.worker?.postMessage(command);
  }

  /** It then knows nothing of what it was told before. */
  use(settings: ProberSettings): void {
    this.settings = settings;
    this.worker?.postMessage(settings);
  }

  async stop(): Promise<void> {
    this.running = false;
    clearTimeout(this.restart);
    await this.worker?.terminate();
  }

  private spawn(): Worker {
    const worker = (this.worker = new Worker(new URL("sidecar-thread.js", import.meta.url), {
      workerData: this.settings,
      resourceLimits: { maxYoungGenerationSizeMb: 2 },
    }));
    let cause = "it exited";
    worker.on("message", (event: Event | "ready") => event !== "ready" && this.events.onEvent(event));
    worker.on("error", (error) => (cause = error.stack ?? messageOf(error)));
    worker.on("exit", () => {
      new EpochReader(this.settings.tables.epochs, this.settings.tables.reader).leave();
      if (!this.running) return;
      this.restarts++;
      this.log.error({ cause }, "the reachability sidecar died; restarting it");
      this.restart = setTimeout(() => {
        this.spawn();
        this.events.onRestart();
      }, RESTART_MS);
    });
    return worker;
  }
}
