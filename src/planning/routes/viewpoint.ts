import { passes, type Relation } from "../../diversity/route.js";
import type { MrtRoute } from "../../mrt/events.js";
import { Label, type AsGraph } from "../graph/as-graph.js";

const RELATIONS: Record<Label, Relation> = {
  [Label.P2c]: "customer",
  [Label.P2p]: "peer",
  [Label.Bkp]: "peer",
  [Label.C2p]: "provider",
  [Label.Att]: "provider",
};

/** A collector's peers tell it everything. This keeps what they would have told one AS. */
export class Viewpoint {
  constructor(
    private readonly graph: AsGraph,
    private readonly as: number,
  ) {
    graph.nodeOf(as);
  }

  /** Undefined unless that AS is a neighbour. */
  relationTo(other: number): Relation | undefined {
    const label = this.graph.relationOf(this.as, other);
    return label === undefined ? undefined : RELATIONS[label];
  }

  /** A customer or peer announces only its own routes and its customers'. */
  judge({ peer, attributes: { asPath } }: MrtRoute): "accepted" | "withheld" | "unknown" {
    if (passes(asPath, this.as)) return "withheld";
    const next = asPath.find((hop) => hop !== peer.as);
    if (next === undefined || this.relationTo(peer.as) === "provider") return "accepted";
    const label = typeof next === "number" ? this.graph.relationOf(peer.as, next) : undefined;
    return label === undefined ? "unknown" : label === Label.P2c ? "accepted" : "withheld";
  }
}
