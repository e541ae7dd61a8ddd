import type { Family } from "../net/address.js";
import { ROUTE_PROTOCOL } from "./host-state.js";
import { ipBatch, ipJson } from "./programs.js";
import type { RoutingPlan } from "./routing-plan.js";

const OURS = `protocol ${ROUTE_PROTOCOL}`;

/** Keeps the kernel's rules and routes of one family equal to a plan. */
export class Routing {
  private applied: RoutingPlan = { rules: new Set(), routes: new Map() };

  constructor(readonly family: Family) {}

  async hasRemains(): Promise<boolean> {
    return (await this.countRules()) > 0;
  }

  /** Puts back the rules if any has been deleted, as network managers do. Returns whether one had. */
  async restoreRules(): Promise<boolean> {
    const { rules } = this.applied;
    if ((await this.countRules()) >= rules.size) return false;
    // Fails for each that is still there.
    await ipBatch(
      [...rules].map((rule) => `rule add ${rule} ${OURS}`),
      `-${this.family}`,
      "-force",
    ).catch(() => undefined);
    return true;
  }

  /**
   * Applies the difference from the last plan.
   * @param isSuspect Picks routes to write again: the kernel drops those of a link that goes down.
   */
  async apply(plan: RoutingPlan, isSuspect: (route: string) => boolean = () => false): Promise<void> {
    const { rules, routes } = this.applied;
    this.applied = plan;
    const additions = [
      ...[...plan.routes].flatMap(([key, route]) =>
        routes.get(key) !== route || isSuspect(route) ? `route replace ${route} ${OURS}` : [],
      ),
      ...[...plan.rules].flatMap((rule) => (rules.has(rule) ? [] : `rule add ${rule} ${OURS}`)),
    ];
    const removals = [
      ...[...rules].flatMap((rule) => (plan.rules.has(rule) ? [] : `rule delete ${rule} ${OURS}`)),
      ...[...routes].flatMap(([key, route]) => (plan.routes.has(key) ? [] : `route delete ${route} ${OURS}`)),
    ];
    try {
      await ipBatch(additions, `-${this.family}`, "-force");
    } finally {
      // Fails for a route that went with its link, which is as good.
      await ipBatch(removals, `-${this.family}`, "-force").catch(() => undefined);
    }
  }

  /** Writes a plan's routes and nothing else, so that one which the kernel refuses is found before a rule leads to it. */
  async tryRoutes(plan: RoutingPlan): Promise<void> {
    const { rules, routes } = this.applied;
    const fresh = [...plan.routes].filter(([key, route]) => routes.get(key) !== route);
    this.applied = { rules, routes: new Map([...routes, ...fresh]) };
    await ipBatch(
      fresh.map(([, route]) => `route replace ${route} ${OURS}`),
      `-${this.family}`,
    );
  }

  /** Removes every rule and route of ours, whichever run added it. */
  async clear(): Promise<void> {
    this.applied = { rules: new Set(), routes: new Map() };
    await ipBatch([`rule flush ${OURS}`, `route flush table all ${OURS}`], `-${this.family}`);
  }

  private async countRules(): Promise<number> {
    const rules = await ipJson<{ protocol?: string }>(
      `-${this.family}`,
      "-details",
      "-Numeric",
      "rule",
      "show",
    );
    return rules.filter(({ protocol }) => protocol === String(ROUTE_PROTOCOL)).length;
  }
}
