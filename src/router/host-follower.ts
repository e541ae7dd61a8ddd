import { messageOf, UserError } from "../base/errors.js";
import type { Log } from "../base/log.js";
import { HostMonitor } from "../host/host-monitor.js";
import type { HostNetwork } from "../host/host-network.js";
import type { Uplink } from "../host/uplinks.js";
import type { Paths } from "../mapping/paths.js";

/** A BGP daemon changes routes all the time. */
const ROUTE_CHANGE_DELAY_MS = 500;
/** The kernel forgets a learned path MTU after ten minutes, and announces that to nobody. */
const RECHECK_INTERVAL_MS = 30_000;

/** Keeps the router's routes and paths in step with the host's links, addresses and routes. */
export class HostFollower {
  private readonly monitor = new HostMonitor((what) => this.onChange(what));
  private readonly recheck = setInterval(() => this.recheckPaths(), RECHECK_INTERVAL_MS);
  private delay: NodeJS.Timeout | undefined;
  private running: Promise<void> | undefined;
  private pending: "interface" | "route" | undefined;

  constructor(
    private readonly host: HostNetwork,
    private readonly paths: Paths,
    private readonly log: Log,
    private readonly onFatal: (error: Error) => void,
  ) {
    this.reportUplinks([]);
    // Catches what changed before the monitor was listening.
    this.onChange("route");
  }

  async stop(): Promise<void> {
    this.monitor.stop();
    clearInterval(this.recheck);
    clearTimeout(this.delay);
    this.pending = undefined;
    await this.running;
  }

  private onChange(what: "interface" | "route"): void {
    if (what === "interface") {
      this.request(what);
    } else {
      this.delay ??= setTimeout(() => {
        this.delay = undefined;
        this.request(what);
      }, ROUTE_CHANGE_DELAY_MS);
    }
  }

  private request(what: "interface" | "route"): void {
    if (this.pending !== "interface") this.pending = what;
    this.running ??= this.drain();
  }

  private async drain(): Promise<void> {
    while (this.pending) {
      const interfacesChanged = this.pending === "interface";
      this.pending = undefined;
      try {
        await this.refresh(interfacesChanged);
      } catch (error) {
        this.log.warn({ cause: messageOf(error) }, "could not follow a change on the host");
      }
      this.recheckPaths();
    }
    this.running = undefined;
  }

  private async refresh(interfacesChanged: boolean): Promise<void> {
    const before = this.host.uplinks;
    await this.host.readInterfaces();
    const tun = this.host.missingTun();
    if (tun) {
      this.onFatal(new UserError(`the TUN device ${tun} was deleted or set down`));
      return;
    }
    // Traffic leaves a lost uplink first; the routes can wait.
    this.recheckPaths();
    this.reportUplinks(before);
    await this.host.repair(interfacesChanged);
  }

  private recheckPaths(): void {
    for (const { local, remote, routable } of this.paths.recheck()) {
      this.log.debug({ local: local.address, remote }, routable ? "path has a route" : "path has no route");
    }
  }

  private reportUplinks(before: readonly Uplink[]): void {
    this.host.uplinks.forEach(({ address, device, state }, i) => {
      if (state === (before.at(i)?.state ?? "up")) return;
      this.log[state === "up" ? "info" : "warn"](
        { locator: address, interface: device?.name },
        `locator is ${state}`,
      );
    });
  }
}
