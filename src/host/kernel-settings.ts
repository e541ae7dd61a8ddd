/** The kernel settings that a router needs: sets each, or says what will not work without it. */
import type { Log } from "../base/log.js";
import type { Family } from "../net/address.js";
import { tunName, type InstanceIntent } from "./routing-plan.js";
import { perInterface, readSysctl, type Sysctls } from "./sysctls.js";

export function applyKernelSettings(instances: readonly InstanceIntent[], sysctls: Sysctls, log: Log): void {
  const need = (name: string, value: string, why: string, sideEffects?: string[]): void => {
    const setting = `net.${name.replaceAll("/", ".")}=${value}`;
    if (readSysctl(name) === value) return;
    if (sysctls.set(name, value, sideEffects)) log.info({ setting }, `changed until exit, ${why}`);
    else log.warn({ setting }, `cannot be set; set it by hand, ${why}`);
  };
  const uses = (family: Family, some: readonly InstanceIntent[]): boolean =>
    some.some(({ eids }) => eids.some((eid) => eid.family === family));

  if (uses(4, instances)) {
    const sideEffects = [...perInterface(4, "forwarding"), "ipv4/conf/all/accept_redirects"];
    need("ipv4/ip_forward", "1", "to forward IPv4", sideEffects);
  }
  if (uses(6, instances) && readSysctl("ipv6/conf/all/forwarding") !== "1") {
    // Switching forwarding on discards the default routes learned by interfaces that have 1 here.
    for (const name of perInterface(6, "accept_ra")) if (readSysctl(name) === "1") sysctls.set(name, "2");
    need("ipv6/conf/all/forwarding", "1", "to forward IPv6", perInterface(6, "forwarding"));
  }

  const tenants = instances.filter(({ id }) => id !== 0);
  for (const family of [4, 6] as const) {
    if (uses(family, tenants))
      need(`ipv${family}/fwmark_reflect`, "1", "to answer a tenant within its instance");
  }

  // The reverse path of a decapsulated packet need not be the tunnel, and a tenant's ARP request would be
  // checked against instance 0. So those interfaces go unfiltered, and every other keeps its filter.
  const filter = (device: string): string => `ipv4/conf/${device}/rp_filter`;
  const unfiltered = instances.flatMap(({ id, interfaces }) => [tunName(id), ...interfaces].map(filter));
  const all = Number(readSysctl(filter("all")));
  for (const name of perInterface(4, "rp_filter")) {
    const own = Number(readSysctl(name));
    // The kernel applies the higher of an interface's value and that of "all".
    const wanted = unfiltered.includes(name) ? 0 : Math.max(own, all);
    if (wanted !== own) sysctls.set(name, String(wanted));
  }
  need(filter("all"), "0", "to accept decapsulated packets; other interfaces keep their filter");
}
