import type { Prefix } from "../net/prefix.js";
import { PrefixMap } from "../net/prefix-map.js";
import type { Grant } from "./allocator.js";
import type { Offer, Offers, Recipient } from "./offers.js";
import { asPathText, type Attributes, type UsableBody } from "./route.js";
import { exportsTo } from "./selection.js";

/** One neighbour's BGP session, for sending. */
export interface Speaker {
  announce(prefix: Prefix, addPathId: number, attributes: Attributes): void;
  withdraw(prefix: Prefix, addPathId: number, attributes: Attributes): void;
}

interface Announced {
  readonly prefix: Prefix;
  readonly key: string;
  readonly addPathId: number;
  readonly attributes: Attributes;
  readonly grant: Grant | undefined;
}

/** Pushes paths to one neighbour: its Adj-RIB-Out. */
export class Announcer {
  size = 0;
  private readonly byPrefix = new PrefixMap<Announced[]>();
  /** None is used twice, so no announcement and withdrawal can be taken in the wrong order. */
  private lastAddPathId = 0;

  constructor(
    private readonly recipient: Recipient,
    private readonly ownAs: number,
    private readonly offers: Offers,
    private readonly speaker: Speaker,
  ) {}

  /** Announces one of this router's own EID-prefixes, for which it takes plain LISP. */
  originate(prefix: Prefix, nowMs: number): void {
    const own = { asPath: [], localPreference: undefined, relation: "customer" } as const;
    const attributes = this.attributesOf(own, this.recipient.entry, 0);
    this.offers.release(this.replace(prefix, [{ attributes, grant: undefined }]), nowMs);
  }

  update(prefix: Prefix, routes: readonly UsableBody[], nowMs: number): void {
    const offers = this.offers.make(this.recipient, exportsTo(this.recipient, routes), routes);
    const next = offers.map(({ route, locator, pathId, grant }) => ({
      attributes: this.attributesOf(route, locator, pathId),
      grant,
    }));
    this.offers.release(this.replace(prefix, next), nowMs);
  }

  /** For a BGP daemon that has started anew. */
  repeatAll(): void {
    for (const all of this.byPrefix.values())
      for (const { prefix, addPathId, attributes } of all)
        this.speaker.announce(prefix, addPathId, attributes);
  }

  /** New routes go out before old ones are withdrawn. Returns all that were there before. */
  private replace(prefix: Prefix, next: readonly Pick<Announced, "attributes" | "grant">[]): Announced[] {
    const before = this.byPrefix.get(prefix) ?? [];
    const after = next.map(({ attributes, grant }): Announced => {
      const key = keyOf(attributes);
      const known = before.find((old) => old.key === key);
      const addPathId = known?.addPathId ?? (this.lastAddPathId = (this.lastAddPathId + 1) >>> 0);
      if (!known) this.speaker.announce(prefix, addPathId, attributes);
      return { prefix, key, addPathId, attributes, grant };
    });
    for (const { key, addPathId, attributes } of before)
      if (!after.some((kept) => kept.key === key)) this.speaker.withdraw(prefix, addPathId, attributes);

    if (after.length > 0) this.byPrefix.set(prefix, after);
    else if (before.length > 0) this.byPrefix.delete(prefix);
    this.size += after.length - before.length;
    return before;
  }

  private attributesOf(
    { asPath, localPreference, relation }: Pick<Attributes, "asPath" | "localPreference" | "relation">,
    nextHop: Offer["locator"],
    pathId: number,
  ): Attributes {
    return this.recipient.as === undefined
      ? { asPath, nextHop, pathId, localPreference, relation }
      : { asPath: [this.ownAs, ...asPath], nextHop, pathId };
  }
}

function keyOf({ asPath, nextHop, pathId, localPreference, relation }: Attributes): string {
  return [nextHop, pathId, localPreference, relation, asPathText(asPath)].join("|");
}
