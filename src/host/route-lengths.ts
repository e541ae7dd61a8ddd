import type { Address } from "../net/address.js";
import { ipJson } from "./programs.js";

const MAX_KNOWN = 65536;
/** Routes change, so answers grow old. Each question runs a program, so many answers are kept for longer. */
const SHORTEST_LIFE_MS = 30_000;
const LIFE_MS_PER_ADDRESS = 1000;

interface Answer {
  length: number;
  /** Infinity while a question is waiting. */
  answeredMs: number;
}

/** The length of the host's longest route to an address. It asks in the background, one at a time. */
export class RouteLengths {
  private readonly known = new Map<string, Answer>();
  private asking = Promise.resolve();

  /** 0 until it is known, and for an address with no route. An old answer stands until the next comes. */
  of(address: Address): number {
    const { known } = this;
    const key = address.toString();
    const answer = known.get(key) ?? { length: 0, answeredMs: -Infinity };
    if (
      performance.now() - answer.answeredMs >=
      Math.max(SHORTEST_LIFE_MS, LIFE_MS_PER_ADDRESS * known.size)
    ) {
      if (known.size === MAX_KNOWN && !known.has(key)) known.clear();
      known.set(key, answer);
      answer.answeredMs = Infinity;
      this.asking = this.asking.then(() => this.ask(address, answer));
    }
    return answer.length;
  }

  /** Drops the questions that have not been asked yet. */
  stop(): void {
    this.known.clear();
  }

  private async ask(address: Address, answer: Answer): Promise<void> {
    if (this.known.get(address.toString()) !== answer) return;
    answer.length = await lengthOfRoute(address).catch(() => 0);
    answer.answeredMs = performance.now();
  }
}

async function lengthOfRoute(address: Address): Promise<number> {
  const [{ dst }] = await ipJson<{ dst: string }>("route", "get", "fibmatch", address.toString());
  return dst === "default" ? 0 : Number(dst.split("/").at(1) ?? address.bits);
}
