import type { Log } from "../base/log.js";
import type { HandOver, PathIds, Step, Swap } from "../mapping/path-ids.js";
import type { Address } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import type { Allocator, Grant, Holder } from "./allocator.js";
import type { UsableBody } from "./route.js";
import { DEFAULT_SELECTION, select, type Audience } from "./selection.js";

/** A router that is given paths, by BGP or in Map-Replies. */
export interface Recipient extends Audience {
  readonly from: Holder;
  /** The locator of this router that it is to send to. */
  readonly entry: Address;
}

/** A route as a recipient can take it. */
export interface Offer {
  readonly route: UsableBody;
  readonly locator: Address;
  readonly pathId: number;
  /** Undefined if the ID is an exit's. */
  readonly grant: Grant | undefined;
}

const TO_STUB: Step = { action: "to-stub", instance: 0 };

/** Gives routes their Path-IDs, by the Stub-to-Stub or the Stub-to-Transit scheme (Misseri 2013, §4.3). */
export class Offers {
  /** @param transit Undefined for a router that forwards nothing. */
  constructor(
    private readonly transit: { allocator: Allocator; pathIds: Pick<PathIds, "setStub"> } | undefined,
    private readonly endsAtTransit: boolean,
    private readonly log: Log,
  ) {}

  /** Keeps the table of stubs in step with a prefix's routes. It comes before any offer of them. */
  follow(prefix: Prefix, routes: readonly UsableBody[]): void {
    if (this.endsAtTransit) this.transit?.pathIds.setStub(prefix, stubStepAmong(routes));
  }

  /**
   * Each offer must be given back to `release`.
   * @param routes All the prefix's, of which `chosen` are some.
   */
  make(recipient: Recipient, chosen: readonly UsableBody[], routes: readonly UsableBody[]): Offer[] {
    const stubStep = this.endsAtTransit ? stubStepAmong(routes) : undefined;
    return chosen.flatMap((route): Offer | [] => {
      const { step } = route.way;
      if (step.action === "swap" && isLent(route, recipient))
        return { route, locator: step.address, pathId: step.pathId, grant: undefined };
      const grant = this.transit?.allocator.acquire(step === stubStep ? TO_STUB : step, recipient.from);
      if (!grant) this.log.error({}, "no Path-ID is free, so a route is not passed on");
      return grant ? { route, locator: recipient.entry, pathId: grant.allocation.id, grant } : [];
    });
  }

  release(offers: readonly Pick<Offer, "grant">[], nowMs: number): void {
    for (const { grant } of offers) if (grant) this.transit?.allocator.release(grant, nowMs);
  }
}

/** Whether the recipient sends to the route's exit itself. A peer or provider knows only this router. */
export function isLent({ way }: UsableBody, { role }: Audience): boolean {
  return way.isExit && (role === "customer" || role === "border");
}

/** The best way straight to a customer that originates the prefix. Any other keeps an ID of its own. */
function stubStepAmong(routes: readonly UsableBody[]): Swap | HandOver | undefined {
  const direct = routes.filter(
    ({ relation, asPath, way: { step, isExit } }) =>
      relation === "customer" &&
      asPath.every((as) => as === asPath[0]) &&
      !isExit &&
      (step.action === "hand-over" || step.pathId === 0),
  );
  return select(direct, DEFAULT_SELECTION).at(0)?.way.step;
}
