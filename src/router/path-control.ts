import { throttled, type Log } from "../base/log.js";
import type { Undo } from "../base/undo.js";
import type { Config } from "../config/config.js";
import { RouteLengths } from "../host/route-lengths.js";
import { Address } from "../net/address.js";
import type { Event } from "../reachability/protocol.js";
import { Reachability } from "../reachability/reachability.js";
import { downIn, statusBitsOf } from "../reachability/status-bits.js";
import { Inbound, type Preference } from "../route-control/inbound.js";
import { LocatorCount, total } from "../tables/counters.js";
import type { Notice } from "../tables/notices.js";
import { Setting } from "../tables/shared.js";
import type { ControlPlane } from "./control-plane.js";
import { proberSettingsOf, Sidecar } from "./sidecar.js";
import type { Tunnel } from "./tunnel.js";

/** Joins the sidecar, route control and inbound control to a router's tunnel and control plane. */
export class PathControl {
  readonly sidecar: Sidecar;
  readonly reachability: Reachability;
  private readonly routeLengths = new RouteLengths();

  constructor(
    private readonly config: Config,
    private readonly tunnel: Tunnel,
    private readonly control: ControlPlane,
    private readonly log: Log,
  ) {
    const { paths, dataPlane, steering } = tunnel;
    const { locators: locals, tables } = dataPlane;
    const settings = proberSettingsOf(config, tables);
    this.sidecar = new Sidecar(
      settings,
      {
        onEvent: (event) => control.act((nowMs) => this.onEvent(event, nowMs)),
        onRestart: () => this.onRestart(),
      },
      log,
    );
    this.reachability = new Reachability(
      paths,
      {
        ...settings,
        locals,
        clusterBits: config.probing.cluster,
        routeLength: (address) => this.routeLengths.of(address),
      },
      (command) => this.sidecar.command(command),
      throttled(log),
    );
    control.node.adopt([this.reachability, steering.routeControl]);

    const { priorities, weights } = config.routeControl.inbound;
    if (!priorities && !weights) return;
    const inbound = new Inbound(paths, steering.loads, {
      locals,
      standards: priorities ? steering.standards : undefined,
      balances: weights,
      receivedBytes: () => locals.map((_, i) => total(tables.counters, LocatorCount.First + i)),
      onChange: (preferences, nowMs) => this.advertise(preferences, nowMs),
    });
    control.node.adopt([inbound]);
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
    this.sidecar.command({ type: "uplinks", up: config.locators.map(({ address }) => tunnel.isUp(address)) });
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
      node.receive({ bytes: event.bytes, from, local: this.config.locators[event.local].address }, nowMs);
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
    this.control.act(() => this.reachability.forgetOrders());
  }

  private advertise(preferences: readonly Preference[], nowMs: number): void {
    const { etr } = this.control.node;
    if (!etr) return;
    etr.database.locators = etr.database.locators.map((locator, i) => ({ ...locator, ...preferences[i] }));
    const locators = etr.database.locators.map(
      ({ address, priority, weight }) => `${address} ${priority}/${weight}`,
    );
    this.log.info({ locators }, "inbound control changed our preferences");
    etr.onLocatorsChange(nowMs);
  }
}
