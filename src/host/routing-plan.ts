/**
 * The policy-routing rules and routes that the router needs, as a pure function of its configuration and
 * the host's state. All are in tables of our own; the main table is never written.
 */
import type { Address, Family } from "../net/address.js";
import { LINK_SCOPE, Prefix } from "../net/prefix.js";
import type { HostInterface, HostRoute, HostState } from "./host-state.js";
import type { Uplink } from "./uplinks.js";

export interface InstanceIntent {
  readonly id: number;
  /** Empty for instance 0, which has every interface that no tenant has. */
  readonly interfaces: readonly string[];
  readonly eids: readonly Prefix[];
  readonly overlay: readonly Prefix[];
  /** Parts of the EIDs that have moved to another site. */
  readonly away: readonly Prefix[];
  /** Those in which the kernel must forward between the TUN device and other interfaces. */
  readonly families: readonly Family[];
}

/** A router that packets are handed to, whatever their destination. */
export interface NeighbourIntent {
  readonly addresses: readonly Address[];
  /** Numbers its device and its table. */
  readonly slot: number;
}

export interface RoutingIntent {
  readonly instances: readonly InstanceIntent[];
  readonly neighbours: readonly NeighbourIntent[];
  /** Addresses of other LISP nodes, which stay outside the tunnel whatever the overlay covers. */
  readonly peers: readonly Address[];
}

/** For one family, in the words of `ip rule` and `ip route`. */
export interface RoutingPlan {
  readonly rules: Set<string>;
  /** From "PREFIX table N" to the whole route. */
  readonly routes: Map<string, string>;
}

/** On the sockets that send encapsulated packets. */
export const DATA_MARK = 4341;

/** Just before the main table's 32766. */
const enum Preference {
  Tenant = 32000,
  TenantEnd,
  Uplink = 32010,
  UplinkEnd,
  Underlay,
  Tunnel,
  TunnelEnd,
  Overlay = 32020,
  End = 32030,
}

const FIRST_UPLINK_TABLE = 434_000_000;
const FIRST_NEIGHBOUR_TABLE = 434_010_000;
/** For what comes out of the tunnel in instance 0, on a host with tenants. */
const TUNNEL_TABLE = 434_099_999;

/** A tenant's table number is also the mark on its packets. */
export function instanceTable(id: number): number {
  return 434_100_000 + id;
}

export function tunName(id: number): string {
  return `xtr${id}`;
}

/** What is written to this device goes to the neighbour in that slot. */
export function neighbourTunName(slot: number): string {
  return `xtrn${slot}`;
}

/** The way to a neighbour for packets of one family. IPv4 can use an IPv6 next hop, but not the reverse. */
export function wayTo(
  addresses: readonly Address[],
  family: Family,
  interfaces: readonly HostInterface[],
): { gateway: Address; device: HostInterface } | undefined {
  const gateway =
    addresses.find((each) => each.family === family) ?? addresses.find((each) => each.family === 6);
  const device =
    gateway &&
    interfaces.find(
      (each) => each.enabled && networksOf([each]).some((network) => network.contains(gateway)),
    );
  return gateway && device && { gateway, device };
}

/** Whether `planRouting` will look at the host's routes, which can be a million to read. */
export function needsHostRoutes(intent: RoutingIntent, uplinks: readonly Uplink[]): boolean {
  return (
    intent.instances.some(({ id }) => id !== 0) || uplinks.some(({ pinned, gateway }) => pinned && !gateway)
  );
}

export function planRouting(
  family: Family,
  intent: RoutingIntent,
  uplinks: readonly Uplink[],
  host: HostState,
): RoutingPlan {
  const planner = new Planner(family, intent, uplinks, host);
  // The target of a jump must exist before the jump does.
  planner.rule(Preference.End, "nop");
  for (const uplink of uplinks)
    if (uplink.address.family === family) planner.planUplink(uplink, FIRST_UPLINK_TABLE + uplink.slot);
  for (const tenant of planner.tenants) planner.planTenant(tenant);
  for (const neighbour of intent.neighbours) planner.planNeighbour(neighbour);
  planner.planDefaultInstance();
  return { rules: planner.rules, routes: planner.routes };
}

class Planner {
  readonly rules = new Set<string>();
  readonly routes = new Map<string, string>();
  readonly tenants: readonly InstanceIntent[];
  private readonly defaultInstance: InstanceIntent;

  constructor(
    private readonly family: Family,
    private readonly intent: RoutingIntent,
    private readonly uplinks: readonly Uplink[],
    private readonly host: HostState,
  ) {
    const tenantDevices = new Set(intent.instances.flatMap(({ interfaces }) => interfaces));
    this.tenants = intent.instances.filter(({ id }) => id !== 0);
    this.defaultInstance = {
      ...(intent.instances.find(({ id }) => id === 0) ?? {
        id: 0,
        eids: [],
        overlay: [],
        away: [],
        families: [],
      }),
      interfaces: host.interfaces.map(({ name }) => name).filter((name) => !tenantDevices.has(name)),
    };
  }

  rule(preference: Preference, text: string): void {
    this.rules.add(`pref ${preference} ${text}`);
  }

  planUplink({ address, gateway, device, pinned }: Uplink, table: number): void {
    const from = `from ${address} iif lo`;
    // What a locator sends skips the overlay, so nothing can loop. Reverse-path filtering follows suit.
    this.rule(Preference.Underlay, `${from} goto ${Preference.End}`);
    if (!pinned) return;
    this.rule(Preference.Uplink, `${from} lookup ${table}`);
    this.rule(Preference.UplinkEnd, `${from} fwmark ${DATA_MARK} unreachable`);
    if (!device?.enabled) return;

    // The site's hosts can still reach the locator's address.
    const uplinkNames = this.uplinks.map((uplink) => uplink.device?.name);
    const inside = this.devicesOf(this.defaultInstance).filter(({ name }) => !uplinkNames.includes(name));
    for (const prefix of [...networksOf(inside), ...this.defaultInstance.eids])
      this.reject(table, prefix, "throw");

    const routes = gateway
      ? [{ prefix: Prefix.everything(this.family), device: device.name, gateway }]
      : this.host.routes.filter((route) => route.device === device.name);
    for (const route of routes.toReversed()) this.forward(table, route);
    for (const prefix of networksOf([device])) this.forward(table, { prefix, device: device.name });
  }

  planTenant(tenant: InstanceIntent): void {
    const table = instanceTable(tenant.id);
    const inputs = [...tenant.interfaces, tunName(tenant.id)].map((name) => `iif ${name}`);
    // The mark is on the kernel's own answers to the tenant's packets; see tenant-marks.ts.
    for (const selector of [...inputs, `iif lo fwmark ${table}`]) {
      this.rule(Preference.Tenant, `${selector} lookup ${table}`);
      this.rule(Preference.TenantEnd, `${selector} unreachable`);
    }
    for (const name of tenant.interfaces) this.rule(Preference.Tenant, `oif ${name} lookup ${table}`);

    for (const device of this.devicesOf(tenant)) {
      for (const prefix of networksOf([device])) this.forward(table, { prefix, device: device.name });
    }
    this.planOverlay(tenant, tenant.overlay);
    for (const eid of tenant.eids) this.planSite(table, tenant, eid, this.devicesOf(tenant).at(0));
    this.planOverlay(tenant, tenant.away);
  }

  planNeighbour({ addresses, slot }: NeighbourIntent): void {
    const table = FIRST_NEIGHBOUR_TABLE + slot;
    this.rule(Preference.Tenant, `iif ${neighbourTunName(slot)} lookup ${table}`);
    this.rule(Preference.TenantEnd, `iif ${neighbourTunName(slot)} unreachable`);
    const way = wayTo(addresses, this.family, this.host.interfaces);
    if (way) this.forward(table, { ...way, prefix: Prefix.everything(this.family), device: way.device.name });
  }

  /** Of two routes to one prefix, the later one here stands. */
  planDefaultInstance(): void {
    const instance = this.defaultInstance;
    const table = instanceTable(0);
    this.rule(Preference.Overlay, `lookup ${table}`);
    // Decapsulated and natively forwarded packets must not find the overlay again.
    this.rule(Preference.TunnelEnd, `iif ${tunName(0)} goto ${Preference.End}`);
    if (this.tenants.length > 0) this.rule(Preference.Tunnel, `iif ${tunName(0)} lookup ${TUNNEL_TABLE}`);

    // The main table leads to the tenants' networks too.
    for (const { prefix } of this.tenants.flatMap((tenant) => this.routesOf(tenant))) {
      const isCovered = (prefixes: readonly Prefix[]): boolean =>
        prefixes.some((other) => other.covers(prefix));
      if (prefix.length === 0 || isCovered(instance.eids)) continue;
      this.reject(TUNNEL_TABLE, prefix, "unreachable");
      if (!isCovered(instance.overlay)) this.reject(table, prefix, "unreachable");
    }

    for (const prefix of networksOf(this.devicesOf(instance))) this.reject(table, prefix, "throw");
    this.planOverlay(instance, instance.overlay);
    const peers = this.intent.peers.map((address) => new Prefix(address));
    for (const prefix of [...LINK_SCOPE, ...peers]) this.reject(table, prefix, "throw");
    for (const eid of instance.eids) {
      if (this.tenants.length === 0) this.reject(table, eid, "throw");
      else for (const each of [table, TUNNEL_TABLE]) this.planSite(each, instance, eid, undefined);
    }
    this.planOverlay(instance, instance.away);
  }

  private planOverlay(instance: InstanceIntent, prefixes: readonly Prefix[]): void {
    // The router's own packets must come from an EID as well.
    const source = this.devicesOf(instance)
      .flatMap(({ addresses }) => addresses)
      .filter(({ address, ready }) => ready && !this.uplinks.some((uplink) => uplink.address.equals(address)))
      .find(
        ({ address }) => address.family === this.family && instance.eids.some((eid) => eid.contains(address)),
      );
    const way = `dev ${tunName(instance.id)}${source ? ` src ${source.address}` : ""}`;
    for (const prefix of prefixes) this.route(instanceTable(instance.id), prefix, "", way);
  }

  /** Copies the way to an EID-prefix from those of the host's routes that use the instance's interfaces. */
  private planSite(
    table: number,
    instance: InstanceIntent,
    eid: Prefix,
    lastResort: HostInterface | undefined,
  ): void {
    const routes = this.routesOf(instance);
    const covering = routes
      .filter(({ prefix }) => prefix.covers(eid))
      .sort((a, b) => b.prefix.length - a.prefix.length);
    const way = covering.at(0) ?? (lastResort && { device: lastResort.name });
    if (way) this.forward(table, { ...way, prefix: eid });
    else this.reject(table, eid, "unreachable");
    for (const route of routes.toReversed()) if (eid.covers(route.prefix)) this.forward(table, route);
  }

  private devicesOf({ interfaces }: InstanceIntent): HostInterface[] {
    return this.host.interfaces.filter(({ name, enabled }) => enabled && interfaces.includes(name));
  }

  private routesOf(instance: InstanceIntent): HostRoute[] {
    const names = new Set(this.devicesOf(instance).map(({ name }) => name));
    return this.host.routes.filter(({ device }) => names.has(device));
  }

  private forward(table: number, { prefix, device, gateway }: HostRoute): void {
    const via = gateway && `via ${gateway.family === 4 ? "inet" : "inet6"} ${gateway} onlink `;
    this.route(table, prefix, "", `${via ?? ""}dev ${device}`);
  }

  private reject(table: number, prefix: Prefix, type: "throw" | "unreachable"): void {
    this.route(table, prefix, type, "");
  }

  private route(table: number, prefix: Prefix, type: string, way: string): void {
    const key = `${prefix} table ${table}`;
    if (prefix.family === this.family) this.routes.set(key, `${type} ${key} ${way}`.trim());
  }
}

function networksOf(devices: readonly HostInterface[]): Prefix[] {
  return devices
    .filter(({ loopback }) => !loopback)
    .flatMap(({ addresses }) => addresses.map(({ network }) => network));
}
