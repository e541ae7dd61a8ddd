import { Count } from "../tables/counters.js";
import { EpochReader } from "../tables/epochs.js";
import { Setting } from "../tables/shared.js";
import type { Context } from "./context.js";
import { Decapsulator } from "./decapsulator.js";
import { DeliveryQueue } from "./delivery-queue.js";
import { Dispatcher } from "./dispatcher.js";
import { Encapsulator } from "./encapsulator.js";
import { Moderation } from "./moderation.js";
import { Arena, Errno, Report } from "./packet-io.js";
import { Reporter } from "./reporter.js";

const enum Tuning {
  TunPackets = 256,
  SocketTrains = 32,
  /** Node can end a thread only while it runs JavaScript. */
  LongestWaitMs = 1000,
}

/** One thread's packet loop: waits for its TUN queues and sockets, and serves a batch from each in turn. */
export class Forwarder {
  private readonly epoch: EpochReader;
  private readonly moderation: Moderation;
  private readonly reporter: Reporter;
  private readonly dispatcher: Dispatcher;
  private readonly encapsulator: Encapsulator;
  private readonly decapsulator: Decapsulator;

  constructor(
    private readonly context: Context,
    private readonly epoll: number,
  ) {
    this.epoch = new EpochReader(context.tables.epochs, context.index);
    this.moderation = new Moderation(context.tables.counters[context.index]);
    const deliveries = new DeliveryQueue(context);
    this.reporter = new Reporter(context);
    this.dispatcher = new Dispatcher(context, deliveries, this.reporter);
    this.encapsulator = new Encapsulator(context, this.dispatcher);
    this.decapsulator = new Decapsulator(context, deliveries, this.dispatcher, this.reporter);
  }

  /** Forwards until Setting.Stop is set. */
  run(): void {
    while (Atomics.load(this.context.tables.settings, Setting.Stop) === 0) this.turn();
  }

  turn(): void {
    const { io, batch, tables } = this.context;
    const { report } = batch;
    const ready = io.wait(this.epoll, Tuning.LongestWaitMs, this.moderation.pauseUs);
    if (ready < 0) throw new Error(`epoll_wait failed with errno ${-ready}`);

    this.epoch.enter();
    this.dispatcher.tendHeld();
    for (let i = 0; i < ready; i++) this.serve(report[Report.Events + i]);
    this.epoch.leave();
    this.reporter.flush();
    this.moderation.update(report[Report.NowMs]);

    if (report[Report.Refused] !== 0) {
      Atomics.and(tables.settings, Setting.Offloads, ~report[Report.Refused]);
      report[Report.Refused] = 0;
    }
  }

  private serve(fd: number): void {
    const { io, tables, index } = this.context;
    const owner = tables.ownerByFd[fd];
    if (owner === 0) return;
    const count =
      owner > 0
        ? io.readTun(fd, Tuning.TunPackets, Arena.InputBytes, tables.settings[Setting.Offloads])
        : io.receiveUdp(fd, Tuning.SocketTrains, Arena.InputBytes);

    if (count < 0) {
      tables.counters[index][Count.ReadErrors]++;
      // The queue of a deleted device stays ready for ever.
      if (count === -Errno.BadFdState) io.unwatch(this.epoll, fd);
    } else if (owner > 0) {
      this.encapsulator.encapsulate(owner, count);
    } else {
      this.decapsulator.decapsulate(-owner, count);
    }
  }
}
