import type { Role } from "../control/environment.js";
import type { BgpEvent } from "./bgp-events.js";

/** A collision that ExaBGP survives is settled within a round trip. */
const PATIENCE_MS = 5000;

/**
 * If a neighbour's connection arrives while ExaBGP 4.2 is confirming its own, it takes the new one and then never
 * serves that neighbour again. Nothing but a restart frees it.
 */
export class CollisionWatch implements Role {
  /** By neighbour. */
  private readonly deadlines = new Map<string, number>();

  constructor(private readonly onStuck: (neighbour: string) => void) {}

  get wakeAtMs(): number {
    return Math.min(...this.deadlines.values());
  }

  onEvent(event: BgpEvent, nowMs: number): void {
    const neighbour = event.neighbour.toString();
    if (event.type === "down" && event.reason.startsWith("closing outgoing connection")) {
      if (!this.deadlines.has(neighbour)) this.deadlines.set(neighbour, nowMs + PATIENCE_MS);
    } else {
      this.deadlines.delete(neighbour);
    }
  }

  advance(nowMs: number): void {
    const stuck = [...this.deadlines].find(([, deadlineMs]) => deadlineMs <= nowMs);
    if (!stuck) return;
    this.clear();
    this.onStuck(stuck[0]);
  }

  clear(): void {
    this.deadlines.clear();
  }
}
