import { sum } from "../base/statistics.js";
import type { Weights } from "../mapping/locator-set.js";
import type { LocalLocator, Path } from "../mapping/paths.js";
import { Meter } from "./billing.js";

/** What the operator has said of an uplink. */
export interface UplinkTerms {
  readonly local: LocalLocator;
  readonly capacityMbps: number | undefined;
  /** Of one Mbit/s of the 95th percentile. */
  readonly price: number;
  /** Added to the delay of every path from it. */
  readonly costMs: number;
}

/** How much each uplink carries outward, and what more would cost. */
export class UplinkLoads {
  private readonly uplinks: Map<LocalLocator, { terms: UplinkTerms; meter: Meter; mbps: number }>;

  /** @param predecessor Hands on what each uplink has been billed for. */
  constructor(terms: readonly UplinkTerms[], predecessor?: UplinkLoads) {
    const meterOf = ({ local }: UplinkTerms): Meter => predecessor?.uplinks.get(local)?.meter ?? new Meter();
    this.uplinks = new Map(terms.map((each) => [each.local, { terms: each, meter: meterOf(each), mbps: 0 }]));
  }

  update(paths: readonly Path[], nowMs: number): void {
    for (const uplink of this.uplinks.values()) uplink.mbps = 0;
    for (const { pair, mbps } of paths) {
      const uplink = this.uplinks.get(pair.local);
      if (uplink) uplink.mbps += mbps;
    }
    for (const { meter, mbps } of this.uplinks.values()) meter.record(mbps, nowMs);
  }

  /** Counts a path's traffic on those that have taken it over, seconds before the smoothed rates would. */
  transfer(from: Path, to: Weights): void {
    const { mbps } = from;
    const total = sum([...to.values()]);
    this.add(from, -mbps);
    for (const [path, weight] of to) this.add(path, (mbps * weight) / total);
  }

  /**
   * The terms for some traffic, as they would be with it on this uplink. So they are the same whether it is
   * there or not, and it does not chase its own load.
   * @param presentMbps How much of it is there now.
   */
  offer(
    local: LocalLocator,
    mbps: number,
    presentMbps: number,
  ): { spareMbps: number; price: number; costMs: number } {
    const uplink = this.uplinks.get(local);
    if (!uplink) return { spareMbps: Infinity, price: 0, costMs: 0 };
    const { capacityMbps = Infinity, price, costMs } = uplink.terms;
    const othersMbps = Math.max(uplink.mbps - presentMbps, 0);
    return {
      spareMbps: capacityMbps - othersMbps,
      price: uplink.meter.marginalPrice(price, othersMbps + mbps),
      costMs,
    };
  }

  private add(path: Path, mbps: number): void {
    path.mbps += mbps;
    const uplink = this.uplinks.get(path.pair.local);
    if (uplink) uplink.mbps += mbps;
  }
}
