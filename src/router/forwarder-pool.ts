import { once } from "node:events";
import { closeSync, writeSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { messageOf } from "../base/errors.js";
import type { Log } from "../base/log.js";
import { binding, checked } from "../host/binding.js";
import { EpochReader } from "../tables/epochs.js";
import { Setting, type SharedTables } from "../tables/shared.js";

export interface ForwarderData {
  readonly index: number;
  readonly tables: SharedTables;
  readonly epoll: number;
}

/** A forwarder that dies younger than this waits as long, so that a lasting fault cannot spin. */
const RESTART_SPACING_MS = 1000;

/**
 * Keeps the forwarder threads running. Their descriptors and counters belong to this thread, so packets
 * queue in the kernel while one is being replaced.
 */
export class ForwarderPool {
  restarts = 0;
  private readonly native = binding();
  private readonly epolls: readonly number[];
  /** Wakes every forwarder. Edge-triggered, so nobody need read it. */
  private readonly doorbell: number;
  private readonly workers = new Set<Worker>();
  private started = false;

  constructor(
    private readonly tables: SharedTables,
    private readonly log: Log,
  ) {
    const { native } = this;
    this.doorbell = checked(native.eventFd(), "create an eventfd");
    this.epolls = tables.counters.map(() => checked(native.epollCreate(), "create an epoll instance"));
    this.watch(
      this.epolls.map(() => this.doorbell),
      native.EPOLLIN | native.EPOLLET,
    );
  }

  get size(): number {
    return this.epolls.length;
  }

  /** Has each forwarder wait for its own one of `fds`. */
  watch(fds: readonly number[], events = this.native.EPOLLIN): void {
    const { native } = this;
    fds.forEach((fd, i) =>
      checked(native.epollControl(this.epolls[i], native.EPOLL_CTL_ADD, fd, events, fd), "use epoll"),
    );
  }

  unwatch(fds: readonly number[]): void {
    // Fails for one that a forwarder has given up itself.
    fds.forEach((fd, i) => this.native.epollControl(this.epolls[i], this.native.EPOLL_CTL_DEL, fd, 0, fd));
  }

  async start(): Promise<void> {
    await Promise.all(this.epolls.map((_, index) => once(this.spawn(index), "message")));
    this.started = true;
  }

  wake(): void {
    writeSync(this.doorbell, BigUint64Array.of(1n));
  }

  async stop(): Promise<void> {
    Atomics.store(this.tables.settings, Setting.Stop, 1);
    this.wake();
    await Promise.all([...this.workers].map((worker) => worker.terminate()));
    for (const fd of [...this.epolls, this.doorbell]) closeSync(fd);
  }

  private get stopping(): boolean {
    return Atomics.load(this.tables.settings, Setting.Stop) !== 0;
  }

  private spawn(index: number): Worker {
    const worker = new Worker(new URL("forwarder-thread.js", import.meta.url), {
      workerData: { index, tables: this.tables, epoll: this.epolls[index] } satisfies ForwarderData,
      // It allocates nothing once it runs, so a large nursery would be memory wasted.
      resourceLimits: { maxYoungGenerationSizeMb: 2 },
    });
    const bornMs = performance.now();
    let cause = "it exited";
    this.workers.add(worker);
    worker.on("error", (error) => (cause = error.stack ?? messageOf(error)));
    worker.on("exit", () => {
      this.workers.delete(worker);
      new EpochReader(this.tables.epochs, index).leave();
      if (this.stopping || !this.started) return;
      this.restarts++;
      this.log.error({ forwarder: index, cause }, "a forwarder died; restarting it");
      const delayMs = performance.now() - bornMs < RESTART_SPACING_MS ? RESTART_SPACING_MS : 0;
      setTimeout(() => this.stopping || this.spawn(index), delayMs).unref();
    });
    return worker;
  }
}
