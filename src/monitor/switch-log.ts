import type { Switch } from "../mapping/locator-set.js";

export const MAX_SWITCHES = 100;
const SAME_EVENT_MS = 1000;

/** The latest switches. One cause can move thousands of destinations, and takes one line. */
export class SwitchLog {
  total = 0;
  /** The latest last. */
  readonly entries: { readonly first: Switch; others: number }[] = [];
  private previous: Switch | undefined;

  add(event: Switch): void {
    this.total++;
    const last = this.entries.at(-1);
    if (last?.first.reason === event.reason && event.atMs - last.first.atMs < SAME_EVENT_MS) {
      // A destination's classes come one after the other.
      if (event.set !== this.previous?.set) last.others++;
    } else if (this.entries.push({ first: event, others: 0 }) > MAX_SWITCHES) {
      this.entries.shift();
    }
    this.previous = event;
  }
}
