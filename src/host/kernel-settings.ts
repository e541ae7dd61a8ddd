import type { Log } from "../base/log.js";
import type { Family } from "../net/address.js";
import { tunName, type InstanceIntent } from "./routing-plan.js";
import { perInterface, readSysctl, writeSysctl, type Sysctls } from "./sysctls.js";

const enum Filter {
  Off = 0,
  Strict = 1,
  Loose = 2,
}

/** The kernel settings that a router needs: sets each, or says what will not work without it. */
export class KernelSettings {
  /** The filter that each unfiltered interface would have had. */
  private readonly relaxed = new Map<string, number>();
  private readonly reported = new Set<string>();

  constructor(
    private readonly sysctls: Sysctls,
    private readonly log: Log,
  ) {}

  enableForwarding(instances: readonly InstanceIntent[]): void {
    const uses = (family: Family, some: readonly InstanceIntent[]): boolean =>
      some.some(({ families }) => families.includes(family));
    if (uses(4, instances)) {
      const sideEffects = [...perInterface(4, "forwarding"), "ipv4/conf/all/accept_redirects"];
      this.need("ipv4/ip_forward", 1, "to forward IPv4", sideEffects);
    }
    if (uses(6, instances) && readSysctl("ipv6/conf/all/forwarding") !== "1") {
      // Switching forwarding on discards the default routes learned by interfaces that have 1 here.
      for (const name of perInterface(6, "accept_ra").slice(1))
        if (readSysctl(name) === "1") this.sysctls.set(name, "2");
      this.need("ipv6/conf/all/forwarding", 1, "to forward IPv6", perInterface(6, "forwarding"));
    }

    const tenants = instances.filter(({ id }) => id !== 0);
    const why = "to answer a tenant within its instance";
    for (const family of [4, 6] as const)
      if (uses(family, tenants)) this.need(`ipv${family}/fwmark_reflect`, 1, why);
    if (tenants.length > 0) this.need("ipv4/tcp_fwmark_accept", 1, why);
  }

  /**
   * The reverse path of a decapsulated packet need not be the tunnel, and a tenant's ARP request would be
   * checked against instance 0. So those `devices` go unfiltered, and every other keeps its filter.
   * @param nativeUplinks Given if the router forwards natively.
   */
  relaxFilters(devices: readonly string[], nativeUplinks: readonly string[] | undefined): void {
    const filter = (device: string): string => `ipv4/conf/${device}/rp_filter`;
    const unfiltered = devices.map(filter);
    const all = Number(readSysctl(filter("all")));
    for (const name of perInterface(4, "rp_filter")) {
      const own = Number(readSysctl(name));
      // The kernel applies the higher of an interface's value and that of "all".
      const usual = Math.max(this.relaxed.get(name) ?? own, all);
      const wanted = unfiltered.includes(name) ? Filter.Off : usual;
      if (unfiltered.includes(name)) this.relaxed.set(name, usual);
      else this.relaxed.delete(name);
      if (wanted !== own) this.sysctls.set(name, String(wanted));
    }
    this.need(
      filter("all"),
      Filter.Off,
      "to accept decapsulated packets; other interfaces keep their filter",
    );

    if (!nativeUplinks) return;
    // The router's own packets come back through the device too. The setting goes with it.
    writeSysctl(`ipv4/conf/${tunName(0)}/accept_local`, "1");
    for (const name of nativeUplinks.map(filter)) {
      if (Number(readSysctl(name)) === Filter.Strict)
        this.need(name, Filter.Loose, "to accept answers to natively forwarded packets");
    }
  }

  private need(name: string, value: number, why: string, sideEffects?: string[]): void {
    const setting = `net.${name.replaceAll("/", ".")}=${value}`;
    if (readSysctl(name) === String(value)) return;
    const changed = this.sysctls.set(name, String(value), sideEffects);
    if (this.reported.has(name)) return;
    this.reported.add(name);
    if (changed) this.log.info({ setting }, `changed until exit, ${why}`);
    else this.log.warn({ setting }, `cannot be set; set it by hand, ${why}`);
  }
}
