/**
 * What the reports share. They are what `xtr show --json` prints, and programs depend on their fields: add
 * to them, and change none.
 */
import type { Eid } from "../../control/eid.js";
import { hopsOf, isUsable } from "../../control/locators.js";
import type { LocatorRecord } from "../../wire/record.js";

export interface EidReport {
  instance: number;
  prefix: string;
}

export interface RegisteredLocatorReport {
  /** Null for an address of a kind that cannot be sent to. */
  address: string | null;
  via: string[];
  priority: number;
  weight: number;
  state: "up" | "down";
}

export function eidReport({ instance, prefix }: Eid): EidReport {
  return { instance, prefix: prefix.toString() };
}

export function registeredLocatorReport(locator: LocatorRecord): RegisteredLocatorReport {
  const hops = hopsOf(locator.address).map(String);
  const { priority, weight } = locator;
  return {
    address: hops.pop() ?? null,
    via: hops,
    priority,
    weight,
    state: isUsable(locator) ? "up" : "down",
  };
}

/** Whole seconds from now until a time on the router's clock; negative for the past. */
export function secondsUntil(ms: number): number {
  return Math.round((ms - performance.now()) / 1000);
}

export function secondsSince(ms: number): number {
  return Math.floor((performance.now() - ms) / 1000);
}
