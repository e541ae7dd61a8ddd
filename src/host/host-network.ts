import { messageOf, UserError } from "../base/errors.js";
import type { Log } from "../base/log.js";
import { isSame } from "../base/same.js";
import { Slots } from "../base/slots.js";
import type { Undo } from "../base/undo.js";
import { FAMILIES, type Address, type Family } from "../net/address.js";
import { Ipv6 } from "../net/ip.js";
import { hostFamilies, readInterfaces, readRoutes, type HostInterface } from "./host-state.js";
import { HostChange } from "./host-monitor.js";
import { KernelSettings } from "./kernel-settings.js";
import { NatExemption } from "./nat-exemption.js";
import { ipBatch } from "./programs.js";
import { Routing } from "./routing.js";
import {
  needsHostRoutes,
  neighbourTunName,
  planRouting,
  tunName,
  wayTo,
  type RoutingIntent,
  type RoutingPlan,
} from "./routing-plan.js";
import { Sysctls, writeSysctl } from "./sysctls.js";
import { areTenantsMarked, markTenants, unmarkTenants } from "./tenant-marks.js";
import { resolveUplinks, type Uplink, type UplinkIntent } from "./uplinks.js";

export interface HostIntent extends RoutingIntent {
  readonly locators: readonly UplinkIntent[];
  /** Packets for the overlay may be handed back to the kernel, and their answers then bypass the tunnel. */
  readonly forwardsNatively: boolean;
}

const TUN_QUEUE_PACKETS = 1000;
const MAX_TUN_MTU = 65000;

/** Everything that the router changes on the host, apart from holding its TUN devices and sockets open. */
export class HostNetwork {
  uplinks: readonly Uplink[] = [];
  interfaces: readonly HostInterface[] = [];
  /** The tenants whose packets are being marked. */
  private installed: HostIntent["instances"] = [];
  private readonly nat = new NatExemption();
  private readonly uplinkSlots = new Slots();
  private readonly routing = hostFamilies().map((family) => new Routing(family));
  private readonly sysctls = new Sysctls();
  private readonly settings: KernelSettings;

  constructor(
    /** After a change of it, call `conform`, or `repair` if only `away` differs. */
    public intent: HostIntent,
    private readonly log: Log,
  ) {
    this.settings = new KernelSettings(this.sysctls, log);
  }

  /** Fails if the host cannot serve an intent. Changes nothing. */
  async inspect({ locators, instances }: HostIntent, mayLackLocators: boolean): Promise<void> {
    await this.readInterfaces();
    // One that a running router has already may be away for now.
    const inUse = this.installed.flatMap(({ interfaces }) => interfaces);
    for (const name of instances.flatMap(({ interfaces }) => interfaces)) {
      if (!this.interfaceNamed(name) && !inUse.includes(name))
        throw new UserError(`interface ${name} of an instance does not exist`);
    }
    if (
      !mayLackLocators &&
      resolveUplinks(locators, this.interfaces).every(({ state }) => state === "absent")
    ) {
      const [{ address, gateway, interface: name }] = locators;
      const owned = this.interfaces.some(({ addresses }) =>
        addresses.some((own) => own.address.equals(address)),
      );
      if (!owned)
        throw new UserError(`locator ${address} is not an address of this host; see \`ip address\``);
      const lack = name
        ? `interface ${name} does not exist`
        : `no interface reaches gateway ${String(gateway)}`;
      throw new UserError(`locator ${address} has no uplink: ${lack}`);
    }
  }

  /** The caller holds the namespace's lock and has created the TUN devices. */
  async install(undo: Undo): Promise<void> {
    await this.clearRemains();
    undo.add(() => Promise.all(this.routing.map((routing) => routing.clear())));
    undo.add(() => this.sysctls.restore());
    undo.add(() => this.installed.length > 0 && unmarkTenants());
    undo.add(() => this.nat.stop());
    await this.conform();
  }

  /** Brings the host to the intent. Call `readInterfaces` first. */
  async conform(): Promise<void> {
    const fresh = this.tuns().filter(({ name }) => !this.interfaceNamed(name)?.enabled);
    // Without an address or multicast, the kernel has nothing of its own to say on the device.
    for (const { name } of fresh) writeSysctl(`ipv6/conf/${name}/addr_gen_mode`, "1");
    for (const { name, families } of this.tuns())
      writeSysctl(`ipv6/conf/${name}/disable_ipv6`, families.includes(6) ? "0" : "1");
    const settings = `multicast off txqueuelen ${TUN_QUEUE_PACKETS} mtu ${this.tunMtu()} up`;
    await ipBatch(fresh.map(({ name }) => `link set ${name} ${settings}`));

    const plans = await this.plans();
    for (const [routing, plan] of plans) await routing.tryRoutes(plan);
    for (const [routing, plan] of plans) await routing.apply(plan);
    this.uplinkSlots.keepOnly(this.uplinks.map(({ address }) => address.toString()));
    this.settings.enableForwarding(this.intent.instances);
    this.settings.relaxFilters(this.unfiltered(), this.nativeUplinks());
    const tenants = this.tenants();
    const marksOf = (some: typeof tenants): unknown[] => some.map(({ id, interfaces }) => [id, interfaces]);
    if (!isSame(marksOf(tenants), marksOf(this.installed)))
      await (tenants.length > 0 ? markTenants(tenants) : unmarkTenants());
    this.installed = tenants;
    await this.followNat();
  }

  /** Updates `uplinks`. */
  async readInterfaces(): Promise<void> {
    this.interfaces = await readInterfaces();
    this.uplinks = resolveUplinks(this.intent.locators, this.interfaces, this.uplinkSlots);
  }

  /** Updates `uplinks` from one piece of news, as `readInterfaces` takes tens of milliseconds. */
  noteCarrierLoss(name: string): void {
    this.uplinks = this.uplinks.map((uplink) =>
      uplink.device?.name === name && uplink.state === "up" ? { ...uplink, state: "down" } : uplink,
    );
  }

  /** Mends the routes after a change on the host. Call `readInterfaces` first. */
  async repair(change: HostChange): Promise<void> {
    if (change >= HostChange.Interface) {
      const mtu = this.tunMtu();
      const isRight = (device: HostInterface | undefined): boolean => device?.mtu === mtu && device.enabled;
      const stale = this.tunNames().filter((name) => !isRight(this.interfaceNamed(name)));
      await ipBatch(stale.map((name) => `link set ${name} mtu ${mtu} up`));
      this.settings.relaxFilters(this.unfiltered(), this.nativeUplinks());
    }
    if (change === HostChange.Loss) {
      const restored = await Promise.all(this.routing.map((routing) => routing.restoreRules()));
      if (restored.includes(true))
        this.log.warn({}, "another program deleted our routing rules; they are back");
    }
    if (change > HostChange.Route || needsHostRoutes(this.intent, this.uplinks))
      await this.applyRouting(change);
  }

  /** nftables announces nothing that we hear, so this is for a timer. */
  async repairMarks(): Promise<void> {
    if (this.tenants().length === 0 || (await areTenantsMarked())) return;
    await markTenants(this.tenants());
    this.log.warn({}, "another program deleted the nftables table inet xtr; it is back");
  }

  /** For a timer too. A host that cannot be helped may still work, so failure is only a warning. */
  async followNat(): Promise<void> {
    try {
      if (await this.nat.follow(this.intent.instances))
        this.log.info({}, "the host has source NAT; exempting the tunnel from it");
    } catch (error) {
      this.log.warn({ cause: messageOf(error) }, "cannot exempt the tunnel from the host's source NAT");
    }
  }

  /** Whether a link with carrier leads to a neighbour, for packets of one family. */
  reaches(neighbour: readonly Address[], family: Family): boolean {
    return wayTo(neighbour, family, this.interfaces)?.device.carrier ?? false;
  }

  missingTun(): string | undefined {
    return this.tunNames().find((name) => !this.interfaceNamed(name));
  }

  private tenants(): HostIntent["instances"] {
    return this.intent.instances.filter(({ id }) => id !== 0);
  }

  private nativeUplinks(): string[] | undefined {
    return this.intent.forwardsNatively
      ? this.uplinks.flatMap(({ device }) => device?.name ?? [])
      : undefined;
  }

  private async plans(): Promise<[Routing, RoutingPlan][]> {
    const { intent, uplinks, interfaces } = this;
    const routes = needsHostRoutes(intent, uplinks) ? await readRoutes() : [];
    return this.routing.map((routing) => [
      routing,
      planRouting(routing.family, intent, uplinks, { interfaces, routes }),
    ]);
  }

  private async applyRouting(change: HostChange): Promise<void> {
    // Overlay routes can be many, and no other link's fate touches them.
    const isSuspect = (route: string): boolean =>
      change === HostChange.Loss || (change === HostChange.Interface && / dev (?!xtr\d)/.test(route));
    for (const [routing, plan] of await this.plans()) await routing.apply(plan, isSuspect);
  }

  private async clearRemains(): Promise<void> {
    const remains = await Promise.all(this.routing.map((routing) => routing.hasRemains()));
    await Promise.all(this.routing.map((routing) => routing.clear()));
    if (!remains.includes(true)) return;
    this.log.warn({}, "clearing what a killed router left behind");
    this.sysctls.adoptJournal();
    this.sysctls.restore();
    // Fails where there is no nft, and then there is no table either.
    await unmarkTenants().catch(() => undefined);
  }

  /** As large as any packet from the site, so that forwarders alone decide what is too big for its path. */
  private tunMtu(): number {
    const tuns = this.tunNames();
    const links = this.interfaces.filter(
      ({ name, loopback, enabled }) => enabled && !loopback && !tuns.includes(name),
    );
    return Math.min(Math.max(Ipv6.MinimumMtu, ...links.map(({ mtu }) => mtu)), MAX_TUN_MTU);
  }

  private tunNames(): string[] {
    return this.tuns().map(({ name }) => name);
  }

  private tuns(): { name: string; families: readonly Family[] }[] {
    const { instances, neighbours } = this.intent;
    return [
      ...instances.map(({ id, families }) => ({ name: tunName(id), families })),
      ...neighbours.map(({ slot }) => ({ name: neighbourTunName(slot), families: FAMILIES })),
    ];
  }

  private unfiltered(): string[] {
    return [...this.tunNames(), ...this.intent.instances.flatMap(({ interfaces }) => interfaces)];
  }

  private interfaceNamed(name: string): HostInterface | undefined {
    return this.interfaces.find((device) => device.name === name);
  }
}
