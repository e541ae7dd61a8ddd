/** Plays BGP's news to the router's own RIB and selection policies (Misseri 2013, §2.4). */
import { DEFAULT_HALF_LIFE_MS } from "../../diversity/dampening.js";
import { LOCAL_PREFERENCES } from "../../diversity/importer.js";
import { Rib, type Destination } from "../../diversity/rib.js";
import { newFeed, type Feed, type Way } from "../../diversity/route.js";
import { select, SELECTION_POLICIES, type Selection } from "../../diversity/selection.js";
import type { MrtPeer, MrtRoute, MrtStateChange, MrtWithdrawal } from "../../mrt/events.js";
import type { Viewpoint } from "./viewpoint.js";

export interface PolicyFigures {
  /** At the end, over the prefixes that have a route. */
  readonly routesPerPrefix: number;
  readonly mostRoutes: number;
  /** The changes that added or removed a kept route. */
  readonly churn: number;
  /** The same for each route that is kept at the end. */
  readonly churnPerPath: number;
}

export interface PolicyOutcome {
  readonly policy: Selection["policy"];
  readonly plain: PolicyFigures;
  readonly dampened: PolicyFigures;
}

export class Replay {
  readonly counts = { tableRoutes: 0, updates: 0, ignored: 0 };
  private readonly peers = new Map<string, { feed: Feed; way: Way }>();
  private readonly plain: Watch;
  private readonly dampened: Watch;
  private nowMs = 0;

  /** @param viewpoint Without one, every peer is a provider. */
  constructor(
    limits: Omit<Selection, "policy">,
    private readonly viewpoint?: Viewpoint,
  ) {
    const selections = SELECTION_POLICIES.map((policy) => ({ ...limits, policy }));
    this.plain = new Watch(new Rib(undefined), selections);
    this.dampened = new Watch(new Rib(DEFAULT_HALF_LIFE_MS), selections);
  }

  get peerCount(): number {
    return this.peers.size;
  }

  get prefixCount(): number {
    return this.plain.rib.destinations.size;
  }

  get routeCount(): number {
    // Both RIBs count on the same feed.
    return [...this.peers.values()].reduce((total, { feed }) => total + feed.routes, 0) / 2;
  }

  play(event: MrtRoute | MrtWithdrawal | MrtStateChange): void {
    const relation = this.viewpoint ? this.viewpoint.relationTo(event.peer.as) : "provider";
    const verdict = event.type === "route" ? (this.viewpoint?.judge(event) ?? "accepted") : undefined;
    if (!relation || verdict === "unknown") {
      this.counts.ignored++;
      return;
    }
    const { feed, way } = this.peerOf(event.peer);
    const isTable = event.type === "route" && event.source === "table";
    if (event.type !== "state") this.counts[isTable ? "tableRoutes" : "updates"]++;
    else if (event.established) return;
    else feed.generation++;
    const nowMs = (this.nowMs = Math.max(this.nowMs, 1000 * event.time));

    for (const watch of [this.plain, this.dampened]) {
      const { rib } = watch;
      if (!isTable) {
        watch.note(false);
        rib.review(nowMs);
        watch.note(true);
      }
      if (event.type === "state") {
        rib.sweep(feed);
      } else if (event.type === "route" && verdict === "accepted") {
        const { asPath, nextHop = feed.address, localPreference: stated } = event.attributes;
        const localPreference = (this.viewpoint ? undefined : stated) ?? LOCAL_PREFERENCES[relation];
        const body = {
          feed,
          generation: feed.generation,
          asPath,
          nextHop,
          localPreference,
          relation,
          way: wayOf(way, event),
        };
        rib.announce(event.prefix, event.addPathId, body, nowMs);
      } else {
        rib.withdraw(event.prefix, event.addPathId, feed, nowMs);
      }
      if (!isTable) watch.note(true);
    }
  }

  outcomes(): PolicyOutcome[] {
    const [plain, dampened] = [this.plain.figures(), this.dampened.figures()];
    return SELECTION_POLICIES.map((policy, i) => ({ policy, plain: plain[i], dampened: dampened[i] }));
  }

  private peerOf({ address, routerId }: MrtPeer): { feed: Feed; way: Way } {
    const key = address.toString();
    const peer = this.peers.get(key) ?? {
      feed: newFeed(address, "border", routerId),
      way: {
        step: { action: "swap", address, pathId: 0 },
        key: String(this.peers.size),
        isExit: true,
        priority: 1,
        weight: 100,
      },
    };
    this.peers.set(key, peer);
    return peer;
  }
}

/** Each peer is one way out, and with add-path each of its paths is. */
function wayOf(peers: Way, { addPathId }: MrtRoute): Way {
  return addPathId === 0 ? peers : { ...peers, key: `${peers.key}/${addPathId}` };
}

/** What each policy keeps of one RIB, and how often that changes. */
class Watch {
  /** By prefix, for each policy: the ways that it keeps. */
  private readonly kept = new Map<string, string[]>();
  private readonly churn: number[];

  constructor(
    readonly rib: Rib,
    private readonly selections: readonly Selection[],
  ) {
    this.churn = selections.map(() => 0);
  }

  /** Takes in what has changed in the RIB. A table's routes are no churn. */
  note(isChurn: boolean): void {
    if (this.rib.changed.size === 0) return;
    for (const destination of this.rib.changed) {
      const key = destination.prefix.toString();
      const [before, now] = [this.kept.get(key), this.keptOf(destination)];
      for (const [i, ways] of now.entries()) if (isChurn && ways !== (before?.[i] ?? "")) this.churn[i]++;
      if (now[0] === "") this.kept.delete(key);
      else this.kept.set(key, now);
    }
    this.rib.changed.clear();
  }

  figures(): PolicyFigures[] {
    this.note(false);
    return this.churn.map((churn, i) => {
      let [paths, mostRoutes] = [0, 0];
      for (const ways of this.kept.values()) {
        const { length } = ways[i].split(" ");
        paths += length;
        mostRoutes = Math.max(mostRoutes, length);
      }
      return {
        routesPerPrefix: paths && paths / this.kept.size,
        mostRoutes,
        churn,
        churnPerPath: paths && churn / paths,
      };
    });
  }

  private keptOf({ prefix }: Destination): string[] {
    const routes = this.rib.usable(prefix);
    return this.selections.map((selection) =>
      select(routes, selection)
        .map(({ way }) => way.key)
        .sort()
        .join(" "),
    );
  }
}
