import { messageOf } from "../base/errors.js";
import { ipJson } from "../host/programs.js";
import type { Address } from "../net/address.js";

/** The kernel's answer to `ip route get`. */
export type HostWay =
  { device: string; gateway: string | null; isLocal: boolean } | { device: null; problem: string };

/** @param selectors Further words of `ip route get`. */
export async function hostWayTo(destination: Address, ...selectors: string[]): Promise<HostWay> {
  try {
    const [{ dev, gateway, via, type }] = await ipJson<{
      dev: string;
      gateway?: string;
      via?: { host: string };
      type?: string;
    }>("route", "get", destination.toString(), ...selectors);
    return { device: dev, gateway: gateway ?? via?.host ?? null, isLocal: type === "local" };
  } catch (error) {
    return {
      device: null,
      problem: messageOf(error).replace("-json ", "").replace("RTNETLINK answers: ", ""),
    };
  }
}

export function wayText(way: HostWay): string {
  if (way.device === null) return way.problem;
  return way.isLocal
    ? "to this host itself"
    : `out of ${way.device}${way.gateway ? ` via ${way.gateway}` : ""}`;
}
