import type { MrtEvent, MrtPeer } from "../mrt/events.js";
import type { Distributor } from "./distributor.js";
import { newFeed, type Feed } from "./route.js";

/** Plays MRT records to a distributor. Each of their peers stands for a border router of this AS. */
export class FileFeed {
  readonly feeds = new Map<string, Feed>();

  constructor(private readonly distributor: Distributor) {}

  /**
   * @param nowMs Stands for the time of every record, so a file's flaps are dampened as if they came at once.
   */
  play(event: MrtEvent, nowMs: number): void {
    const { distributor } = this;
    if (event.type === "route") {
      const { nextHop } = event.attributes;
      if (nextHop)
        distributor.announce(
          this.feedOf(event.peer),
          undefined,
          [event],
          { ...event.attributes, nextHop },
          nowMs,
        );
    } else if (event.type === "withdrawal") {
      distributor.withdraw(this.feedOf(event.peer), [event], nowMs);
    } else if (event.type === "state" && !event.established) {
      const feed = this.feedOf(event.peer);
      feed.generation++;
      distributor.rib.sweep(feed);
    }
  }

  private feedOf({ address, routerId }: MrtPeer): Feed {
    const key = address.toString();
    const feed = this.feeds.get(key) ?? newFeed(address, "border", routerId);
    this.feeds.set(key, feed);
    return feed;
  }
}
