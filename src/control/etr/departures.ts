import { setBounded } from "../../base/bounded.js";
import type { MapNotify } from "../../wire/map-notify.js";
import { eidOf, eidText, type Eid } from "../eid.js";
import type { Environment, Role } from "../environment.js";
import { hopsOf } from "../locators.js";
import type { Database } from "./database.js";

/** A Map-Server repeats the news with each of the new site's registrations, for as long as those last. */
const LIFETIME_MS = 200_000;
const CHECK_MS = 5000;
const MAX_TRACKED = 65536;

/** Follows a Map-Server's unsolicited Map-Notifies, which say that part of this site is now elsewhere, or back. */
export class Departures implements Role {
  wakeAtMs = Infinity;
  /** By Map-Server and prefix, so that a replayed Map-Notify changes nothing. */
  private readonly latestNonces = new Map<string, bigint>();

  constructor(
    private readonly env: Environment,
    private readonly database: Database,
    private readonly onChange: (eid: Eid, nowMs: number) => void,
  ) {}

  /** The Map-Notify is authentic. */
  onNotify({ records, nonce }: MapNotify, server: string, nowMs: number): void {
    const { database, latestNonces } = this;
    for (const record of records) {
      const eid = eidOf(record);
      const locators = record.locators.flatMap(({ address }) => hopsOf(address).slice(-1));
      // With a locator of ours, it is the late answer to a registration, or the site's merged mapping.
      const ours = locators.some((locator) =>
        database.locators.some(({ address }) => address.equals(locator)),
      );
      if (!eid || ours || database.mappings.covering(eid).length === 0) continue;

      const key = `${server} ${eidText(eid)}`;
      if (nonce <= (latestNonces.get(key) ?? -1n)) continue;
      setBounded(latestNonces, key, nonce, MAX_TRACKED);

      const wasAway = database.away.get(eid) !== undefined;
      if (record.ttlMinutes === 0 && wasAway) this.welcomeBack(eid, nowMs);
      if (record.ttlMinutes === 0 || locators.length === 0) continue;
      if (!wasAway && database.away.size >= MAX_TRACKED) {
        this.env.drops["notify-too-many-moves"]++;
        continue;
      }
      database.away.set(eid, { eid, locators, untilMs: nowMs + LIFETIME_MS });
      this.wakeAtMs = Math.min(this.wakeAtMs, nowMs + CHECK_MS);
      if (wasAway) continue;
      this.env.log.info({ eid: eidText(eid), to: locators }, "an EID-prefix has moved to another site");
      this.onChange(eid, nowMs);
    }
  }

  advance(nowMs: number): void {
    const { away } = this.database;
    for (const { eid, untilMs } of [...away.values()]) if (untilMs <= nowMs) this.welcomeBack(eid, nowMs);
    this.wakeAtMs = away.size > 0 ? nowMs + CHECK_MS : Infinity;
  }

  private welcomeBack(eid: Eid, nowMs: number): void {
    this.database.away.delete(eid);
    this.env.log.info({ eid: eidText(eid) }, "an EID-prefix is no longer at another site");
    this.onChange(eid, nowMs);
  }
}
