import { Count } from "../tables/counters.js";

const enum Tuning {
  WindowMs = 2,
  /** A packet costs about as much as this many bytes. */
  PacketBytes = 2048,
  /** In one window: about 400 Mbit/s, or 60,000 small packets a second. */
  BusyBytes = 250_000,
  PauseUs = 100,
}

/**
 * Does for a forwarder what interrupt moderation does for a network card. Waking a thread for each packet
 * costs the waker more than the packet does, so a busy forwarder that runs out of work pauses on a timer
 * and then finds a batch. A quiet one is woken at once.
 */
export class Moderation {
  /** How long the forwarder should pause before it next blocks. */
  pauseUs = 0;
  private windowStartMs = 0;
  /** A typed array, as V8 would box a field that outgrew a small integer. */
  private readonly workBefore = new Float64Array(1);

  constructor(private readonly counters: Float64Array) {}

  update(nowMs: number): void {
    const elapsedMs = (nowMs - this.windowStartMs) | 0;
    if (elapsedMs >= 0 && elapsedMs < Tuning.WindowMs) return;
    const { counters, workBefore } = this;
    const packets = counters[Count.EncapsulatedPackets] + counters[Count.DecapsulatedPackets];
    const work =
      counters[Count.EncapsulatedBytes] + counters[Count.DecapsulatedBytes] + Tuning.PacketBytes * packets;
    const busy = elapsedMs > 0 && (work - workBefore[0]) * Tuning.WindowMs >= Tuning.BusyBytes * elapsedMs;
    this.pauseUs = busy ? Tuning.PauseUs : 0;
    this.windowStartMs = nowMs;
    workBefore[0] = work;
  }
}
