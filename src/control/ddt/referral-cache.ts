import { Rotation } from "../../base/rotation.js";
import type { Address } from "../../net/address.js";
import type { ReferralAction } from "../../wire/map-referral.js";
import { EidMap, type Eid } from "../eid.js";

/** Of referrals, and again of holes, so that a scan of unused space pushes out no referral. */
const MAX_ENTRIES = 65536;

/** What a DDT node has said of a prefix: who has it, or that nobody does. */
export interface Referral {
  readonly eid: Eid;
  readonly action: Extract<ReferralAction, "node-referral" | "ms-referral" | "delegation-hole">;
  readonly nodes: readonly Address[];
  readonly expiresMs: number;
}

export class ReferralCache {
  private readonly byEid = new EidMap<Referral>();
  private readonly referrals = new Rotation<Referral>();
  private readonly holes = new Rotation<Referral>();

  /** The longest match. */
  find(eid: Eid, nowMs: number): Referral | undefined {
    return this.byEid.covering(eid).find(({ expiresMs }) => expiresMs > nowMs);
  }

  list(nowMs: number): Referral[] {
    return [...this.byEid.values()].filter(({ expiresMs }) => expiresMs > nowMs);
  }

  add(referral: Referral): void {
    const known = this.byEid.get(referral.eid);
    if (known) this.remove(known);
    const set = this.setOf(referral);
    const oldest = set.size >= MAX_ENTRIES ? set.next() : undefined;
    if (oldest) this.remove(oldest);
    set.add(referral);
    this.byEid.set(referral.eid, referral);
  }

  remove(referral: Referral): void {
    if (this.setOf(referral).delete(referral)) this.byEid.delete(referral.eid);
  }

  /** Returns how many there were. */
  clear(instance?: number): number {
    const doomed = [...this.byEid.values()].filter(({ eid }) => eid.instance === (instance ?? eid.instance));
    for (const referral of doomed) this.remove(referral);
    return doomed.length;
  }

  private setOf({ action }: Referral): Rotation<Referral> {
    return action === "delegation-hole" ? this.holes : this.referrals;
  }
}
