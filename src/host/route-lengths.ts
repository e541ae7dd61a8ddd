import type { Address } from "../net/address.js";
import { ipJson } from "./programs.js";

const MAX_KNOWN = 65536;

/** The length of the host's longest route to an address. It asks in the background, one at a time. */
export class RouteLengths {
  private readonly known = new Map<string, number>();
  private asking = Promise.resolve();

  /** 0 until it is known, and for an address with no route. */
  of(address: Address): number {
    const key = address.toString();
    if (!this.known.has(key)) {
      if (this.known.size === MAX_KNOWN) this.known.clear();
      this.known.set(key, 0);
      this.asking = this.asking.then(() => this.ask(address)).catch(() => undefined);
    }
    return this.known.get(key) ?? 0;
  }

  /** Drops the questions that have not been asked yet. */
  stop(): void {
    this.known.clear();
  }

  private async ask(address: Address): Promise<void> {
    const key = address.toString();
    if (!this.known.has(key)) return;
    const [{ dst }] = await ipJson<{ dst: string }>("route", "get", "fibmatch", key);
    if (dst !== "default") this.known.set(key, Number(dst.split("/").at(1) ?? address.bits));
  }
}
