import { setImmediate as yieldToEvents } from "node:timers/promises";
import { messageOf, UserError } from "../base/errors.js";
import type { Log } from "../base/log.js";
import { isSame } from "../base/same.js";
import { HostChange, HostMonitor } from "../host/host-monitor.js";
import type { HostIntent, HostNetwork } from "../host/host-network.js";
import type { HostInterface } from "../host/host-state.js";
import type { Uplink } from "../host/uplinks.js";
import type { Paths } from "../mapping/paths.js";
import type { Address } from "../net/address.js";

/** A BGP daemon changes routes all the time, so these wait, and for longer if following them is slow. */
const ROUTE_CHANGE_DELAY_MS = 500;
const ROUTE_CHANGE_DUTY = 0.05;
/** The kernel forgets a learned path MTU after ten minutes, and announces that to nobody. */
const RECHECK_INTERVAL_MS = 30_000;
const PATHS_PER_SLICE = 200;

export interface HostEvents {
  /** Called first, as peers should not wait for the host's routes to be repaired. */
  onUplinksLost(): void;
  onUplinksChange(): void;
  /** The host's interfaces have been read anew. */
  onInterfaces(interfaces: readonly HostInterface[]): void;
  /** The router can no longer work. */
  onFatal(error: Error): void;
}

/** Keeps the router's routes and paths in step with the host's links, addresses and routes. */
export class HostFollower {
  private readonly monitor = new HostMonitor(
    (change) => this.follow(change),
    (device) => {
      this.host.noteCarrierLoss(device);
      this.noteUplinks();
    },
  );
  private readonly recheck = setInterval(() => this.follow(HostChange.Route), RECHECK_INTERVAL_MS);
  private delay: NodeJS.Timeout | undefined;
  private running: Promise<void> | undefined;
  private pending: HostChange | undefined;
  private noted: readonly Uplink[] = [];
  /** An uplink has changed state, and the routes have not been repaired since. */
  private unsettled = false;
  private lastTookMs = 0;
  private stopped = false;

  constructor(
    private readonly host: HostNetwork,
    private readonly paths: Paths,
    private readonly log: Log,
    private readonly events: HostEvents,
  ) {
    this.noteUplinks();
    // Catches what changed before the monitor was listening.
    this.follow(HostChange.Route);
  }

  follow(change: HostChange): void {
    if (change !== HostChange.Route) {
      this.request(change);
      return;
    }
    this.delay ??= setTimeout(
      () => {
        this.delay = undefined;
        this.request(change);
      },
      Math.max(ROUTE_CHANGE_DELAY_MS, this.lastTookMs / ROUTE_CHANGE_DUTY),
    );
  }

  /** Brings the host to a new intent, between its own repairs. */
  async adopt(intent: () => HostIntent): Promise<void> {
    while (this.running) await this.running;
    const done = this.conform(intent());
    this.running = done.catch(() => undefined).then(() => this.drain());
    await done;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.monitor.stop();
    clearInterval(this.recheck);
    clearTimeout(this.delay);
    await this.running;
  }

  private async conform(intent: HostIntent): Promise<void> {
    const { host, events } = this;
    const before = host.intent;
    host.intent = intent;
    await host.readInterfaces();
    await host.conform();
    events.onInterfaces(host.interfaces);
    this.noteUplinks();
    if (isSame(before.locators, intent.locators)) return;
    this.paths.recheck();
    events.onUplinksChange();
  }

  private request(change: HostChange): void {
    if (this.stopped) return;
    if (this.pending === undefined || change > this.pending) this.pending = change;
    this.running ??= this.drain();
  }

  private async drain(): Promise<void> {
    for (let change = this.pending; change !== undefined && !this.stopped; change = this.pending) {
      const startMs = performance.now();
      this.pending = undefined;
      try {
        await this.refresh(change);
      } catch (error) {
        this.log.warn({ cause: messageOf(error) }, "could not follow a change on the host");
      }
      await this.recheckPaths();
      this.lastTookMs = performance.now() - startMs;
    }
    this.running = undefined;
  }

  private async refresh(change: HostChange): Promise<void> {
    const { host } = this;
    await host.readInterfaces();
    const tun = host.missingTun();
    if (tun) {
      this.events.onFatal(new UserError(`the TUN device ${tun} was deleted`));
      return;
    }
    this.events.onInterfaces(host.interfaces);
    this.noteUplinks();
    const changed = this.unsettled;
    this.unsettled = false;
    try {
      await host.repair(changed && change === HostChange.Route ? HostChange.Interface : change);
    } finally {
      if (changed) this.events.onUplinksChange();
    }
    if (change !== HostChange.Route) return;
    await host.repairMarks();
    await host.followNat();
  }

  /** Each path costs a few system calls. It gives way to a newer change, which will check them all again. */
  private async recheckPaths(): Promise<void> {
    const paths = this.paths.all();
    for (let i = 0; i < paths.length && !this.stopped && !(i > 0 && this.pending); i += PATHS_PER_SLICE) {
      for (const {
        pair: { local, remote },
        routable,
      } of this.paths.recheck(paths.slice(i, i + PATHS_PER_SLICE))) {
        this.log.debug({ local: local.address, remote }, routable ? "path has a route" : "path has no route");
      }
      await yieldToEvents();
    }
  }

  /** Logs each uplink whose state has changed. Traffic leaves a lost one now; the routes can wait. */
  private noteUplinks(): void {
    const stateBefore = (address: Address): string =>
      this.noted.find((each) => each.address === address)?.state ?? "up";
    const changed = this.host.uplinks.filter(({ address, state }) => state !== stateBefore(address));
    this.noted = this.host.uplinks;
    this.unsettled ||= changed.length > 0;
    const lost = changed.filter(({ state }) => state !== "up").map(({ address }) => address);
    if (lost.length > 0) {
      this.events.onUplinksLost();
      this.paths.recheck(this.paths.all().filter(({ pair }) => lost.includes(pair.local.address)));
    }
    for (const { address, device, state } of changed) {
      this.log[state === "up" ? "info" : "warn"](
        { locator: address, interface: device?.name },
        `locator is ${state}`,
      );
    }
  }
}
