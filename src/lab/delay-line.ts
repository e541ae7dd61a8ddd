/**
 * A program that stands in for netem: `delay-line TAP SETTINGS` writes each frame that it reads from a TAP
 * device back to it later. Frames keep their order, and the delay is good to about a millisecond.
 */
import { readFileSync, readSync, writeSync } from "node:fs";
import { messageOf } from "../base/errors.js";
import { Batch } from "../forwarding/packet-io.js";
import { binding, checked, createPacketIo } from "../host/binding.js";
import { openTunQueue } from "../host/tun-device.js";

const MAX_QUEUED_FRAMES = 10_000;
const READS_PER_TURN = 64;
const SETTINGS_LIFETIME_MS = 5;

class DelayLine {
  private readonly queue: { dueMs: number; frame: Buffer }[] = [];
  private readonly buffer = Buffer.alloc(1 << 16);
  private settings = { delayMs: 0, jitterMs: 0 };
  private settingsReadMs = -Infinity;

  constructor(
    private readonly tap: number,
    private readonly settingsFile: string,
  ) {}

  /** Moves frames in and out, and returns how long it may sleep. */
  turn(): number {
    for (let i = 0; i < READS_PER_TURN && this.receive(); i++);
    const nowMs = performance.now();
    const waiting = this.queue.findIndex(({ dueMs }) => dueMs > nowMs + 0.5);
    for (const { frame } of this.queue.splice(0, waiting < 0 ? this.queue.length : waiting)) {
      attempt(() => writeSync(this.tap, frame));
    }
    return this.queue.length === 0 ? -1 : Math.max(0, Math.round(this.queue[0].dueMs - performance.now()));
  }

  private receive(): boolean {
    const length = attempt(() => readSync(this.tap, this.buffer));
    if (length === 0) return false;
    const nowMs = performance.now();
    if (nowMs - this.settingsReadMs > SETTINGS_LIFETIME_MS) {
      this.settings = JSON.parse(readFileSync(this.settingsFile, "utf8")) as typeof this.settings;
      this.settingsReadMs = nowMs;
    }
    const dueMs = nowMs + this.settings.delayMs + (2 * Math.random() - 1) * this.settings.jitterMs;
    if (this.queue.length < MAX_QUEUED_FRAMES)
      this.queue.push({ dueMs, frame: Buffer.from(this.buffer.subarray(0, length)) });
    return true;
  }
}

/** An empty queue and a device that is down both mean that no bytes moved. */
function attempt(transfer: () => number): number {
  try {
    return transfer();
  } catch {
    return 0;
  }
}

try {
  const [name, settingsFile] = process.argv.slice(2);
  const native = binding();
  const tap = openTunQueue(name, native.IFF_TAP | native.IFF_NO_PI);
  const epoll = checked(native.epollCreate(), "create an epoll instance");
  checked(native.epollControl(epoll, native.EPOLL_CTL_ADD, tap, native.EPOLLIN, tap), "use epoll");
  const io = createPacketIo(new Batch());
  const line = new DelayLine(tap, settingsFile);
  writeSync(1, "ready");
  for (;;) io.wait(epoll, line.turn(), 0);
} catch (error) {
  writeSync(1, messageOf(error));
}
