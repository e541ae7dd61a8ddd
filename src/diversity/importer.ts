import { stepKey, type HandOver, type Swap } from "../mapping/path-ids.js";
import type { Address } from "../net/address.js";
import { isRoutable } from "../net/prefix.js";
import { passes, type Attributes, type Feed, type Relation, type RouteBody, type Way } from "./route.js";

/** For a route that comes without one. */
export const LOCAL_PREFERENCES: Record<Relation, number> = { customer: 300, peer: 200, provider: 100 };

/** ExaBGP ends a session over a route that does not fit a message, and again each time it is back. */
const MAX_AS_NUMBERS = 255;

interface Preference {
  readonly priority: number;
  readonly weight: number;
}

/** How to reach the BGP next hop of a router that knows nothing of Path-IDs. */
export interface Exit extends Preference {
  readonly nextHop: Address;
  readonly step: Swap | HandOver;
  readonly relation: Relation;
}

/** The other end of a BGP session. */
export interface Source extends Preference {
  readonly isInternal: boolean;
  readonly speaksPathIds: boolean;
  /** This router's own address in the session. */
  readonly local: Address;
}

/** Turns what a feed says of a route into how packets would take it. */
export class Importer {
  private readonly exits = new Map<string, { way: Way; relation: Relation }>();

  constructor(
    private readonly ownAs: number,
    public locators: readonly Address[],
    exits: readonly Exit[],
  ) {
    for (const { nextHop, step, relation, priority, weight } of exits) {
      const way = { step, key: stepKey(step), isExit: step.action === "swap", priority, weight };
      this.exits.set(nextHop.toString(), { way, relation });
    }
  }

  /**
   * Undefined for a route that has been through this AS, or is too long to pass on.
   * @param source Undefined for a file.
   */
  import(feed: Feed, source: Source | undefined, attributes: Attributes): RouteBody | undefined {
    const { asPath, nextHop, pathId } = attributes;
    if (passes(asPath, this.ownAs) || asPath.flat().length > MAX_AS_NUMBERS) return undefined;
    const isTunnelled = source?.speaksPathIds === true && pathId !== undefined;
    const exit = isTunnelled ? undefined : this.exits.get(nextHop.toString());
    const relation =
      feed.role === "border" ? (exit?.relation ?? attributes.relation ?? "provider") : feed.role;
    const stated = source?.isInternal === false ? undefined : attributes.localPreference;
    return {
      feed,
      generation: feed.generation,
      asPath,
      nextHop,
      localPreference: stated ?? LOCAL_PREFERENCES[relation],
      relation,
      way: isTunnelled ? this.tunnelTo(nextHop, pathId, feed, source) : exit?.way,
    };
  }

  private tunnelTo(address: Address, pathId: number, feed: Feed, source: Source): Way | undefined {
    const isOwn = this.locators.some((own) => own.equals(address));
    const hasFamily = this.locators.some(({ family }) => family === address.family);
    // A neighbour must not be able to point traffic at this host's own services.
    if (isOwn || !hasFamily || address.isLoopback || !isRoutable(address)) return undefined;
    // It gave the ID to the address that it knows us by.
    const from = address.equals(feed.address) ? source.local : undefined;
    const step = { action: "swap", address, pathId, source: from } as const;
    return { step, key: stepKey(step), isExit: false, priority: source.priority, weight: source.weight };
  }
}
