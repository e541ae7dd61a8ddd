import type { RemoteLocator } from "../../mapping/locator-set.js";
import type { Address } from "../../net/address.js";
import type { Prefix } from "../../net/prefix.js";
import type { MappingRecord } from "../../wire/record.js";
import { EidMap, eidCovers, wirePrefix, type Eid } from "../eid.js";
import { DRAINED_PRIORITY, ownLocatorRecord, sortLocators } from "../locators.js";

export interface OwnMapping {
  readonly eid: Eid;
  readonly version: number;
}

/** A part of this site's EID space that another site has registered since. */
export interface Absence {
  readonly eid: Eid;
  /** Where it is now. */
  readonly locators: readonly Address[];
  readonly untilMs: number;
}

/** Other priorities and weights, for the ITRs whose locators are in `rlocs`. */
export interface RequesterRule {
  readonly rlocs: readonly Prefix[];
  readonly locators: readonly RemoteLocator[];
}

export interface DatabaseOptions {
  readonly mappings: readonly OwnMapping[];
  readonly locators: readonly RemoteLocator[];
  readonly isUp: (locator: Address) => boolean;
  readonly isDrained: (locator: Address) => boolean;
  readonly ttlMinutes: number;
  readonly rules: readonly RequesterRule[];
}

export type Preference = Pick<RemoteLocator, "priority" | "weight">;

/** The ETR's own mappings (RFC 9300 §3, "EID-to-RLOC Database"). */
export class Database {
  mappings = new EidMap<OwnMapping>();
  readonly away = new EidMap<Absence>();
  /** Inbound control's, for each locator, in place of those configured. */
  preferences: readonly Preference[] | undefined;

  constructor(private options: DatabaseOptions) {
    this.use(options);
  }

  get locators(): RemoteLocator[] {
    return this.options.locators.map((locator, i) => ({ ...locator, ...this.preferences?.[i] }));
  }

  /** A mapping that has not changed stays the same object. */
  use(options: DatabaseOptions): void {
    const before = this.mappings;
    this.options = options;
    this.mappings = new EidMap();
    for (const mapping of options.mappings) {
      const known = before.get(mapping.eid);
      this.mappings.set(mapping.eid, known?.version === mapping.version ? known : mapping);
    }
    for (const { eid } of [...this.away.values()])
      if (this.mappings.covering(eid).length === 0) this.away.delete(eid);
  }

  /** Whether the longest match for an EID is a mapping of ours, and not an absence. */
  isHere(eid: Eid): boolean {
    const own = this.mappings.covering(eid).at(0);
    const absence = this.away.covering(eid).at(0);
    return own !== undefined && !(absence && eidCovers(own.eid, absence.eid));
  }

  /** A prefix that has moved away keeps its record, with no usable locator: it stands by for a return. */
  recordOf({ eid, version }: OwnMapping, requester?: Address): MappingRecord {
    const { rules, isUp, isDrained, ttlMinutes } = this.options;
    const rule = requester && rules.find(({ rlocs }) => rlocs.some((rloc) => rloc.contains(requester)));
    const preferred = (own: RemoteLocator): RemoteLocator => ({
      ...own,
      ...rule?.locators.find(({ address }) => address.equals(own.address)),
      ...(isDrained(own.address) && own.priority < DRAINED_PRIORITY && { priority: DRAINED_PRIORITY }),
    });
    const here = !this.away.get(eid);
    const locators = sortLocators(
      this.locators.map((locator) => ownLocatorRecord(preferred(locator), here && isUp(locator.address))),
    );
    return {
      ...wirePrefix(eid),
      ttlMinutes,
      action: "no-action",
      authoritative: true,
      version,
      locators,
    };
  }
}
