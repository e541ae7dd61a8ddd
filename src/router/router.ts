import { messageOf } from "../base/errors.js";
import type { Log } from "../base/log.js";
import { Undo } from "../base/undo.js";
import { instancesOf, mapsByBgp, type Config } from "../config/config.js";
import { binding } from "../host/binding.js";
import { NoticeKind, type Notice } from "../tables/notices.js";
import type { Bgp } from "./bgp.js";
import { ControlPlane } from "./control-plane.js";
import { PathControl } from "./path-control.js";
import { Tunnel } from "./tunnel.js";

/** A running router: a control plane and, unless it is only a Map-Server or a distributor, a tunnel. */
export class Router {
  readonly startedMs = performance.now();

  /**
   * Starts a router, or fails and leaves the host as it was.
   * @param onFatal Called if the router can no longer work. The caller should stop it.
   */
  static async start(config: Config, log: Log, onFatal: (error: Error) => void): Promise<Router> {
    const undo = new Undo();
    try {
      binding();
      const instances = instancesOf(config);
      const tunnel = instances.length > 0 ? await Tunnel.open(config, undo, log) : undefined;
      const control = new ControlPlane(config, tunnel, undo, log);
      const pathControl = tunnel && new PathControl(config, tunnel, control, log);
      const onUplinksLost = (): void => pathControl?.uplinksChanged();
      const onUplinksChange = (): void => {
        pathControl?.uplinksChanged();
        control.uplinksChanged();
      };
      await pathControl?.open(undo);
      await tunnel?.start(undo, { onFatal, onUplinksLost, onUplinksChange });
      pathControl?.uplinksChanged();
      control.start();
      const onNotice = (notice: Notice, nowMs: number): void => {
        if (notice.kind === NoticeKind.StatusBits) pathControl?.onStatusBits(notice);
        else control.node.notice(notice, nowMs);
      };
      tunnel
        ?.relayNotices((notices) => control.act((nowMs) => notices.forEach((each) => onNotice(each, nowMs))))
        .catch(onFatal);

      const bgp = config.bgp && new (await import("./bgp.js")).Bgp(config, config.bgp, tunnel, control, log);
      await bgp?.start(undo);

      if (
        (config.mapResolvers.length > 0 || mapsByBgp(config)) &&
        instances.every(({ overlay, rtr }) => overlay.length === 0 && !rtr)
      ) {
        log.warn({}, "no overlay is configured, so no packet will enter the tunnel");
      }
      return new Router(config, control, tunnel, pathControl, bgp, undo, log);
    } catch (error) {
      await undo.run(() => undefined);
      throw error;
    }
  }

  private constructor(
    readonly config: Config,
    readonly control: ControlPlane,
    readonly tunnel: Tunnel | undefined,
    readonly pathControl: PathControl | undefined,
    readonly bgp: Bgp | undefined,
    private readonly undo: Undo,
    private readonly log: Log,
  ) {}

  /** Withdraws its registrations, and undoes every change to the host. */
  async stop(): Promise<void> {
    await this.undo.run((error) =>
      this.log.error({ cause: messageOf(error) }, "could not undo a change to the host"),
    );
  }
}
