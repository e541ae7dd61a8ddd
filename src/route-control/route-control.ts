import type { Log } from "../base/log.js";
import { sum } from "../base/statistics.js";
import type { Role } from "../control/environment.js";
import type { LocatorSet, Steering, Weights } from "../mapping/locator-set.js";
import type { Paths } from "../mapping/paths.js";
import { Controller, type ControlSettings } from "./controller.js";
import type { UplinkLoads } from "./uplink-loads.js";

/** The busiest this many destinations are decided on in each window. The rest keep their last choice. */
export const MAX_DECISIONS = 1000;

/** Runs a Controller for each destination and traffic class that has a policy. */
export class RouteControl implements Steering, Role {
  wakeAtMs = 0;
  private readonly controllers = new Map<LocatorSet, (Controller | undefined)[]>();

  /** @param settings For each class, from 0; undefined where the mapping's weights stand. */
  constructor(
    private readonly paths: Paths,
    private readonly loads: UplinkLoads,
    private readonly settings: readonly (ControlSettings | undefined)[],
    private readonly ignoresPriorities: boolean,
    private readonly timing: Pick<ControlSettings, "windowMs" | "random">,
    private readonly log: Log,
  ) {}

  weigh(set: LocatorSet, trafficClass: number): Weights | undefined {
    if (set.candidates.length < 2 || !this.settings[trafficClass]) return undefined;
    const controllers =
      this.controllers.get(set) ?? this.settings.map((each) => each && new Controller(each, this.loads));
    this.controllers.set(set, controllers);
    return controllers[trafficClass]?.weigh(set.eligible(this.ignoresPriorities, trafficClass));
  }

  inherit(set: LocatorSet, predecessor: LocatorSet): void {
    const controllers = set.candidates.length < 2 ? undefined : this.controllers.get(predecessor);
    if (controllers)
      this.controllers.set(
        set,
        controllers.map((controller) => controller?.successor()),
      );
  }

  forget(set: LocatorSet): void {
    this.controllers.delete(set);
  }

  advance(nowMs: number): void {
    const { windowMs, random } = this.timing;
    // At random within a tenth, so that competing sites do not decide in step.
    this.wakeAtMs = nowMs + windowMs * (0.9 + 0.2 * random());
    this.loads.update(this.paths.active, nowMs);

    const busiest = Array.from(this.controllers, ([set, controllers]) => ({
      set,
      controllers,
      mbps: set.mbps,
    }));
    for (const { set, controllers } of busiest.sort((a, b) => b.mbps - a.mbps).slice(0, MAX_DECISIONS)) {
      const reason = controllers
        .flatMap((controller, i) => controller?.decide(set.eligible(this.ignoresPriorities, i), nowMs) ?? [])
        .at(0);
      if (reason === undefined) continue;
      this.move(set, reason);
      this.log.info({ reason }, "route control moved traffic");
    }
  }

  /** The next destination must see the load where it now is, or all would make for the same spare room. */
  private move(set: LocatorSet, reason: string): void {
    const before = this.sharesOf(set);
    set.rebalance(reason);
    const after = this.sharesOf(set);
    const gains = new Map(
      Array.from(after, ([path, share]) => [path, share - (before.get(path) ?? 0)] as const).filter(
        ([, gain]) => gain > 0,
      ),
    );
    // Rates are measured by path, so what has moved is known only where nothing stays behind.
    for (const [path, share] of before)
      if (share > 0 && after.get(path) === 0 && path.users.size === 1) this.loads.transfer(path, gains);
  }

  /** Summed over the classes. */
  private sharesOf({ candidates, group }: LocatorSet): Weights {
    const { table } = this.paths;
    return new Map(
      candidates.map(({ path }) => [
        path,
        sum(this.settings.map((_, i) => table.shareOf(group, path.record, i))),
      ]),
    );
  }
}
