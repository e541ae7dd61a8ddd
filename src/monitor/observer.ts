import { measuredPath, rounded } from "../management/reports/paths.js";
import type { Path, Paths } from "../mapping/paths.js";
import { PathSelection } from "./path-selection.js";
import { SwitchLog } from "./switch-log.js";
import type { History } from "./views.js";

const HISTORY_SECONDS = 120;

/** What the router does not remember of its paths by itself. */
export class Observer {
  readonly switches = new SwitchLog();
  private readonly selection: PathSelection | undefined;
  private histories = new Map<Path, History>();
  private timer: NodeJS.Timeout | undefined;

  /** @param paths Undefined for a router that forwards nothing. */
  constructor(paths: Paths | undefined) {
    this.selection = paths && new PathSelection(paths);
    if (paths) paths.onSwitch = (event) => this.switches.add(event);
  }

  paths(): Path[] {
    return this.selection?.current(performance.now()) ?? [];
  }

  historyOf(path: Path): History {
    return this.histories.get(path) ?? { rttMs: [], loss: [], mbps: [] };
  }

  /** Only the status page needs it. */
  keepHistory(isWanted: boolean): void {
    if (isWanted) {
      this.timer ??= setInterval(() => this.sample(), 1000);
      return;
    }
    clearInterval(this.timer);
    this.timer = undefined;
    this.histories.clear();
  }

  private sample(): void {
    this.histories = new Map(this.paths().map((path) => [path, this.historyOf(path)]));
    for (const [path, history] of this.histories) {
      const now = readingOf(path);
      for (const key of ["rttMs", "loss", "mbps"] as const)
        if (history[key].push(now[key]) > HISTORY_SECONDS) history[key].shift();
    }
  }
}

/** What was measured of a dead path is from before it died. */
export function readingOf(path: Path): { rttMs: number | null; loss: number | null; mbps: number } {
  const { state, rttMs, loss } = measuredPath(path);
  const isDead = state === "down" || state === "no-route";
  return { rttMs: isDead ? null : rttMs, loss: isDead ? 1 : loss, mbps: rounded(path.mbps) };
}
