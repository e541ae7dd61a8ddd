import { messageOf, UserError } from "../base/errors.js";
import { throttled, type Log } from "../base/log.js";
import { isSame } from "../base/same.js";
import { Undo } from "../base/undo.js";
import { changedKeys, requireReloadable } from "../config/changes.js";
import { instancesOf, mapsByBgp, withKeys, type Config } from "../config/config.js";
import { isCooperative } from "../config/route-control.js";
import { binding } from "../host/binding.js";
import { readInterfaces, type HostInterface } from "../host/host-state.js";
import type { Address } from "../net/address.js";
import { NoticeKind, type Notice } from "../tables/notices.js";
import type { Bgp } from "./bgp.js";
import { ControlPlane } from "./control-plane.js";
import type { Coop } from "./coop.js";
import { followsInterfaces, withOwnLocators } from "./own-locators.js";
import { PathControl } from "./path-control.js";
import { Tunnel } from "./tunnel.js";

/** Something beside the router that follows its configuration, and may refuse a change to it. */
export interface Service {
  /** Opens what a configuration needs, or fails. */
  prepare(next: Config): Promise<void>;
  /** Takes the configuration that stands, be it the new one or the old, and closes what that does not need. */
  settle(running: Config): Promise<void> | void;
  stop(): void;
}

/** A running router: a control plane and, unless it is only a Map-Server or a distributor, a tunnel. */
export class Router {
  readonly startedMs = performance.now();
  bgp: Bgp | undefined;
  coop: Coop | undefined;
  readonly reloads = { applied: 0, refused: 0, lastProblem: undefined as string | undefined };
  /** Changes are made one at a time. */
  private changes: Promise<unknown> = Promise.resolve();
  /** The locators that the interfaces last called for. If the host refused them, asking again will not help. */
  private followed: Config["locators"] | undefined;
  private readonly services: Service[] = [];
  private stopped = false;

  /**
   * Starts a router, or fails and leaves the host as it was.
   * @param load Reads the configuration again, for a reload.
   * @param onFatal Called if the router can no longer work. The caller should stop it.
   */
  static async start(
    asked: Config,
    load: () => Config | Promise<Config>,
    log: Log,
    onFatal: (error: Error) => void,
  ): Promise<Router> {
    const undo = new Undo();
    try {
      binding();
      const wanted = withKeys(asked);
      const config = await withAddresses(wanted);
      const tunnel =
        instancesOf(config).length > 0
          ? await Tunnel.open(config, undo, log, followsInterfaces(wanted))
          : undefined;
      const control = new ControlPlane(config, tunnel, undo, log);
      const pathControl = tunnel && new PathControl(config, tunnel, control, log);
      const router = new Router(load, wanted, config, control, tunnel, pathControl, undo, throttled(log));
      await router.run(onFatal);
      return router;
    } catch (error) {
      await undo.run(() => undefined);
      throw error;
    }
  }

  /**
   * @param wanted The configuration as it was given.
   * @param config The same, with the addresses that its interfaces have now.
   */
  private constructor(
    private readonly load: () => Config | Promise<Config>,
    private wanted: Config,
    public config: Config,
    readonly control: ControlPlane,
    readonly tunnel: Tunnel | undefined,
    readonly pathControl: PathControl | undefined,
    private readonly undo: Undo,
    private readonly log: Log,
  ) {}

  /** Takes the whole of its configuration anew, or fails and keeps the one it has. Resolves to the keys that changed. */
  async reload(): Promise<string[]> {
    const { reloads } = this;
    try {
      const changed = await this.change(async () => withKeys(await this.load()));
      Object.assign(reloads, { applied: reloads.applied + 1, lastProblem: undefined });
      this.log.info({ changed }, "reloaded");
      return changed;
    } catch (error) {
      Object.assign(reloads, { refused: reloads.refused + 1, lastProblem: messageOf(error) });
      this.log.error({ cause: messageOf(error) }, "not reloaded; the running configuration stays");
      throw error;
    }
  }

  /** Applies an edit of the running configuration, in the same way. */
  change(edit: (running: Config) => Config | Promise<Config>): Promise<string[]> {
    const done = this.changes.then(async () => {
      if (this.stopped) throw new UserError("the router is stopping");
      const wanted = await edit(this.wanted);
      const next = await withAddresses(wanted, this.config);
      requireReloadable(this.config, next);
      const changed = changedKeys(this.config, next);
      if (changed.length > 0) await this.moveTo(next, followsInterfaces(wanted));
      this.wanted = wanted;
      this.tunnel?.forgetDrains(wanted);
      return changed;
    });
    this.changes = done.catch(() => undefined);
    return done;
  }

  /** Starts a service, which then takes part in every change and stops with the router. */
  attach(service: Service): Promise<void> {
    const done = this.changes.then(async () => {
      this.undo.add(() => service.stop());
      await service.prepare(this.config);
      await service.settle(this.config);
      this.services.push(service);
    });
    this.changes = done.catch(() => undefined);
    return done;
  }

  /** Moves traffic off a locator in both directions, while it stays open; or puts it back in use. */
  drain(address: Address, isDrained: boolean): void {
    if (!this.tunnel) throw new UserError(`${this.config.name} forwards no packets`);
    this.tunnel.drain(address, isDrained);
    this.uplinksChanged();
    this.log.info({ locator: address }, isDrained ? "locator is drained" : "locator is back in use");
  }

  /** Withdraws its registrations, and undoes every change to the host. */
  async stop(): Promise<void> {
    this.stopped = true;
    await this.changes;
    await this.undo.run((error) =>
      this.log.error({ cause: messageOf(error) }, "could not undo a change to the host"),
    );
  }

  private async run(onFatal: (error: Error) => void): Promise<void> {
    const { config, tunnel, control, pathControl, undo, log } = this;
    await pathControl?.open(undo);
    await tunnel?.start(undo, {
      onFatal,
      onUplinksLost: () => pathControl?.uplinksChanged(),
      onUplinksChange: () => this.uplinksChanged(),
      onInterfaces: (interfaces) => this.followAddresses(interfaces),
    });
    pathControl?.uplinksChanged();
    control.start();
    const onNotice = (notice: Notice, nowMs: number): void => {
      if (notice.kind === NoticeKind.StatusBits) pathControl?.onStatusBits(notice);
      else control.node.notice(notice, nowMs);
    };
    tunnel
      ?.relayNotices((notices) => control.act((nowMs) => notices.forEach((each) => onNotice(each, nowMs))))
      .catch(onFatal);

    this.bgp = config.bgp && new (await import("./bgp.js")).Bgp(config, config.bgp, tunnel, control, log);
    await this.bgp?.start(undo);
    await this.attach(this.coopService());
    this.warn();
  }

  /** COOP's code is loaded when a configuration first calls for it. */
  private coopService(): Service {
    return {
      prepare: async (next) => {
        if (next.coop ?? next.locators.some(({ coopAgent }) => coopAgent))
          this.coop ??= new (await import("./coop.js")).Coop(this.tunnel?.paths, this.log);
        await this.coop?.prepare(next);
      },
      settle: (running) => this.coop?.settle(running),
      stop: () => this.coop?.stop(),
    };
  }

  private uplinksChanged(): void {
    this.pathControl?.uplinksChanged();
    this.control.uplinksChanged();
  }

  private followAddresses(interfaces: readonly HostInterface[]): void {
    const { wanted, config, log } = this;
    if (!followsInterfaces(wanted)) return;
    const { locators } = withOwnLocators(wanted, interfaces, config);
    const isNews = !isSame(locators, this.followed) && !isSame(locators, config.locators);
    this.followed = locators;
    if (!isNews) return;
    this.change((same) => same).then(
      (changed) =>
        changed.length > 0 &&
        log.info(
          { locators: this.config.locators.map(({ address }) => address) },
          "an uplink has changed its address",
        ),
      (error: unknown) =>
        this.stopped || log.error({ cause: messageOf(error) }, "could not follow an uplink's address"),
    );
  }

  private async moveTo(next: Config, mayLackLocators: boolean): Promise<void> {
    const before = this.config;
    try {
      this.bgp?.check(next);
      for (const service of this.services) await service.prepare(next);
      this.control.prepare(next);
      await this.tunnel?.prepare(next, mayLackLocators);
      await this.apply(next);
      this.warn();
    } catch (error) {
      await (this.config === before ? this.tunnel?.settle() : this.apply(before));
      throw error;
    } finally {
      for (const service of this.services) await service.settle(this.config);
      await this.tunnel?.dataPlane.closeUnused();
      await this.control.closeUnused();
    }
  }

  /** All that the tables and the protocol see changes in one turn, but for a long list; the host's routes follow. */
  private async apply(config: Config): Promise<void> {
    const before = this.config;
    this.config = config;
    this.tunnel?.use(config);
    this.control.use(config);
    this.pathControl?.use(config);
    await this.tunnel?.writeMappings(before, (eid) => this.control.node.itr?.learned.yieldTo(eid));
    this.bgp?.use(config);
    await this.tunnel?.settle();
  }

  private warn(): void {
    const { config, log } = this;
    const isIdle = instancesOf(config).every(({ overlay, rtr }) => overlay.length === 0 && !rtr);
    if (isIdle && (config.mapResolvers.length > 0 || mapsByBgp(config)))
      log.warn({}, "no overlay is configured, so no packet will enter the tunnel");
    if (isCooperative(config.routeControl) && !config.locators.some(({ coopAgent }) => coopAgent))
      log.warn({}, "no locator has a coop-agent, so cooperative control has no prices");
    if (config.locators.length === 0) log.warn({}, "no uplink has an address; waiting for one");
  }
}

async function withAddresses(wanted: Config, running?: Config): Promise<Config> {
  return withOwnLocators(wanted, followsInterfaces(wanted) ? await readInterfaces() : [], running);
}
