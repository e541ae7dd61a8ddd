/** 95th-percentile billing (Saucez 2011, §3.2.1). */
import { keepLast } from "../base/statistics.js";

const SLOT_MS = 300_000;
const SLOTS_IN_A_MONTH = 8640;

/** By nearest rank. */
export function percentile95(rates: readonly number[]): number {
  return rates.toSorted((a, b) => a - b).at(Math.ceil(0.95 * rates.length) - 1) ?? 0;
}

/** Follows one uplink's five-minute rates over the last thirty days. */
export class Meter {
  billedMbps = 0;
  private readonly rates: number[] = [];
  private slot: { startMs: number; lastMs: number; megabits: number } | undefined;

  /** Notes the rate since the last call. */
  record(mbps: number, nowMs: number): void {
    const slot = (this.slot ??= { startMs: nowMs, lastMs: nowMs, megabits: 0 });
    slot.megabits += (mbps * (nowMs - slot.lastMs)) / 1000;
    slot.lastMs = nowMs;
    if (nowMs - slot.startMs < SLOT_MS) return;
    keepLast(this.rates, (1000 * slot.megabits) / (nowMs - slot.startMs), SLOTS_IN_A_MONTH);
    this.billedMbps = percentile95(this.rates);
    this.slot = { startMs: nowMs, lastMs: nowMs, megabits: 0 };
  }

  /** One more Mbit/s is free while the load stays under what the month will be billed anyway. */
  marginalPrice(price: number, loadMbps: number): number {
    return loadMbps + 1 <= this.billedMbps ? 0 : price;
  }
}
