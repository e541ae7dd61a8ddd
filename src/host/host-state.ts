/** A snapshot of the host's interfaces and routes. */
import { existsSync } from "node:fs";
import { Address, FAMILIES, type Family } from "../net/address.js";
import { Prefix } from "../net/prefix.js";
import { ipJson } from "./programs.js";

/** Marks every route and rule of ours, so that a later start can find what a killed router left. */
export const ROUTE_PROTOCOL = 141;

export interface HostAddress {
  readonly address: Address;
  /** What the address makes directly reachable. */
  readonly network: Prefix;
  /** False during duplicate address detection. */
  readonly ready: boolean;
}

export interface HostInterface {
  readonly name: string;
  readonly mtu: number;
  readonly loopback: boolean;
  /** A network card, or a VLAN or bond on one, rather than a veth, bridge or tunnel. */
  readonly physical: boolean;
  /** Set up by the operator: it can hold routes. */
  readonly enabled: boolean;
  readonly carrier: boolean;
  /** Without link-local ones. */
  readonly addresses: readonly HostAddress[];
}

/** One next hop of a unicast route. */
export interface HostRoute {
  readonly prefix: Prefix;
  readonly device: string;
  readonly gateway?: Address | undefined;
}

export interface HostState {
  readonly interfaces: readonly HostInterface[];
  /** The main table and other tables' default routes, the preferred first. Ours are left out. */
  readonly routes: readonly HostRoute[];
}

interface LinkJson {
  ifname: string;
  mtu: number;
  flags: string[];
  link_type?: string;
  link?: string;
  linkinfo?: { info_kind?: string };
  addr_info: { local: string; address?: string; prefixlen: number; scope: string; tentative?: boolean }[];
}

interface HopJson {
  dev?: string;
  gateway?: string;
  via?: { host: string };
}

interface RouteJson extends HopJson {
  dst: string;
  type?: string;
  table?: string;
  protocol?: string;
  metric?: number;
  nexthops?: HopJson[];
}

export function hostFamilies(): readonly Family[] {
  return existsSync("/proc/self/net/if_inet6") ? FAMILIES : [4];
}

export async function readInterfaces(): Promise<HostInterface[]> {
  const links = await ipJson<LinkJson>("-details", "address", "show");
  const isPhysical = (link: LinkJson | undefined): boolean => {
    const kind = link?.linkinfo?.info_kind;
    if (kind === "vlan") return isPhysical(links.find(({ ifname }) => ifname === link?.link));
    return link?.link_type === "ether" && (kind === undefined || kind === "bond");
  };
  return links.map((link) => ({
    physical: isPhysical(link),
    name: link.ifname,
    mtu: link.mtu,
    loopback: link.flags.includes("LOOPBACK"),
    enabled: link.flags.includes("UP"),
    carrier: link.flags.includes("LOWER_UP"),
    addresses: link.addr_info
      .filter(({ local }) => !/^fe80:/.test(local))
      .map((info) => ({
        address: Address.from(info.local),
        network: new Prefix(Address.from(info.address ?? info.local), info.prefixlen),
        ready: !info.tentative,
      })),
  }));
}

export async function readRoutes(): Promise<HostRoute[]> {
  const byFamily = hostFamilies().map(async (family) => {
    const routes = await ipJson<RouteJson>(`-${family}`, "route", "show", "table", "all");
    return routes
      .filter(({ type, table, dst }) => type === undefined && (table === undefined || dst === "default"))
      .filter(({ protocol }) => protocol !== String(ROUTE_PROTOCOL))
      .sort(
        (a, b) =>
          Number(a.table !== undefined) - Number(b.table !== undefined) || (a.metric ?? 0) - (b.metric ?? 0),
      )
      .flatMap((route) =>
        hopsOf(route, route.dst === "default" ? Prefix.everything(family) : Prefix.from(route.dst)),
      );
  });
  return (await Promise.all(byFamily)).flat();
}

function hopsOf(route: RouteJson, prefix: Prefix): HostRoute[] {
  return (route.nexthops ?? [route]).flatMap(({ dev, via, gateway = via?.host }) =>
    dev === undefined
      ? []
      : { prefix, device: dev, gateway: gateway === undefined ? undefined : Address.from(gateway) },
  );
}
