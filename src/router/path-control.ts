import { throttled, type Log } from "../base/log.js";
import { isSame } from "../base/same.js";
import type { Undo } from "../base/undo.js";
import type { Config } from "../config/config.js";
import { RouteLengths } from "../host/route-lengths.js";
import { Address } from "../net/address.js";
import type { Event } from "../reachability/protocol.js";
import { Reachability, type ReachabilityOptions } from "../reachability/reachability.js";
import { downIn, statusBitsOf } from "../reachability/status-bits.js";
import { Inbound, type Preference } from "../route-control/inbound.js";
import { LocatorCount, total } from "../tables/counters.js";
import type { Notice } from "../tables/notices.js";
import { Setting } from "../tables/shared.js";
import type { ControlPlane } from "./control-plane.js";
import { proberSettingsOf, Sidecar } from "./sidecar.js";
import type { SteeringParts } from "./steering.js";
import type { Tunnel } from "./tunnel.js";

/** Joins the sidecar, route control and inbound control to a router's tunnel and control plane. */
export class PathControl {
  readonly sidecar: Sidecar;
  readonly reachability: Reachability;
  private steering: SteeringParts | undefined;
  private readonly routeLengths = new RouteLengths();

  constructor(
    private config: Config,
    private readonly tunnel: Tunnel,
    private readonly control: ControlPlane,
    private readonly log: Log,
  ) {
    this.sidecar = new Sidecar(
      proberSettingsOf(config, tunnel.dataPlane.tables),
      {
        onEvent: (event) => control.act((nowMs) => this.onEvent(event, nowMs)),
        onRestart: () => this.onRestart(),
      },
      log,
    );
    this.reachability = new Reachability(
      tunnel.paths,
      this.options(),
      (command) => this.sidecar.command(command),
      throttled(log),
    );
    control.node.adopt("reachability", this.reachability);
    this.steer();
  }

  /** The tunnel and the control plane have taken the same configuration. */
  use(config: Config): void {
    const before = this.config;
    const probingOf = ({ probing, locators, network, routeControl }: Config): unknown[] => [
      probing,
      locators.map(({ address, cost }) => [address, cost]),
      network,
      routeControl.peers,
    ];
    this.config = config;
    this.steer();
    if (isSame(probingOf(before), probingOf(config))) return;
    for (const port of this.control.ports) port.share();
    this.sidecar.use(proberSettingsOf(config, this.tunnel.dataPlane.tables));
    this.onRestart();
  }

  async open(undo: Undo): Promise<void> {
    for (const port of this.control.ports) port.share();
    undo.add(() => {
      this.routeLengths.stop();
      return this.sidecar.stop();
    });
    await this.sidecar.start();
  }

  uplinksChanged(): void {
    const { tunnel, config } = this;
    tunnel.dataPlane.tables.settings[Setting.StatusBits] = statusBitsOf(config.locators, (address) =>
      tunnel.isUp(address),
    );
    this.sidecar.command({
      type: "uplinks",
      up: config.locators.map(({ address }) => tunnel.isUp(address)),
      drained: config.locators.map(({ address }) => tunnel.isDrained(address)),
    });
  }

  onStatusBits({ instance, source, outerSource, bits }: Notice): void {
    const set = this.tunnel.mapCaches.get(instance)?.match(source)?.set;
    if (!set) return;
    const down = downIn(bits, set.locators, outerSource);
    const pairs = set.candidates.map(({ path }) => path.pair);
    this.reachability.doubt(pairs.filter(({ remote }) => down.some((address) => address.equals(remote))));
  }

  private onEvent(event: Event, nowMs: number): void {
    const { node } = this.control;
    if (event.type === "probe") {
      const from = { address: Address.from(event.address), port: event.port };
      const local = this.config.locators.find(({ address }) => address.toString() === event.local)?.address;
      if (local) node.receive({ bytes: event.bytes, from, local }, nowMs);
      return;
    }
    if (event.type === "lost") {
      this.reachability.onLost(
        Address.from(event.sender),
        event.locators.map((text) => Address.from(text)),
      );
      return;
    }
    node.env.add(event.counts);
    this.reachability.onReports(event.reports);
  }

  private onRestart(): void {
    this.uplinksChanged();
    this.reachability.forgetOrders(this.options());
    this.control.act(() => undefined);
  }

  private options(): ReachabilityOptions {
    const { interval, budget, cluster } = this.config.probing;
    return {
      locals: this.tunnel.dataPlane.locators,
      intervalMs: interval.ms,
      budget,
      clusterBits: cluster,
      routeLength: (address) => this.routeLengths.of(address),
    };
  }

  /** Runs the tunnel's steering, if that is new. Inbound control then starts again from the configured preferences. */
  private steer(): void {
    const { paths, dataPlane, steering } = this.tunnel;
    if (steering === this.steering) return;
    const { locators: locals, tables } = dataPlane;
    const { priorities, weights } = this.config.routeControl.inbound;
    const { node } = this.control;
    if (this.steering) this.control.act((nowMs) => node.etr?.prefer(undefined, nowMs));
    this.steering = steering;
    node.adopt("route-control", steering.routeControl);
    node.adopt(
      "inbound",
      priorities || weights
        ? new Inbound(paths, steering.loads, {
            locals,
            standards: priorities ? steering.standards : undefined,
            balances: weights,
            receivedBytes: () => locals.map((_, i) => total(tables.counters, LocatorCount.First + i)),
            onChange: (preferences, nowMs) => this.advertise(preferences, nowMs),
          })
        : undefined,
    );
  }

  private advertise(preferences: readonly Preference[], nowMs: number): void {
    const locators = this.config.locators.map(
      ({ address }, i) => `${address} ${preferences[i].priority}/${preferences[i].weight}`,
    );
    this.log.info({ locators }, "inbound control changed our preferences");
    this.control.node.etr?.prefer(preferences, nowMs);
  }
}
