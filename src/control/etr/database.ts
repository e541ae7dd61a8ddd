import type { RemoteLocator } from "../../mapping/locator-set.js";
import type { Address } from "../../net/address.js";
import type { Prefix } from "../../net/prefix.js";
import type { MappingRecord } from "../../wire/record.js";
import { EidMap, eidCovers, wirePrefix, type Eid } from "../eid.js";
import { ownLocatorRecord, sortLocators } from "../locators.js";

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

/** The ETR's own mappings (RFC 9300 §3, "EID-to-RLOC Database"). */
export class Database {
  readonly mappings = new EidMap<OwnMapping>();
  readonly away = new EidMap<Absence>();

  constructor(
    mappings: readonly OwnMapping[],
    public locators: readonly RemoteLocator[],
    private readonly isUp: (locator: Address) => boolean,
    private readonly ttlMinutes: number,
    private readonly rules: readonly RequesterRule[] = [],
  ) {
    for (const mapping of mappings) this.mappings.set(mapping.eid, mapping);
  }

  /** Whether the longest match for an EID is a mapping of ours, and not an absence. */
  isHere(eid: Eid): boolean {
    const own = this.mappings.covering(eid).at(0);
    const absence = this.away.covering(eid).at(0);
    return own !== undefined && !(absence && eidCovers(own.eid, absence.eid));
  }

  /** A prefix that has moved away keeps its record, with no usable locator: it stands by for a return. */
  recordOf({ eid, version }: OwnMapping, requester?: Address): MappingRecord {
    const rule = requester && this.rules.find(({ rlocs }) => rlocs.some((rloc) => rloc.contains(requester)));
    const preferred = (own: RemoteLocator): RemoteLocator => ({
      ...own,
      ...rule?.locators.find(({ address }) => address.equals(own.address)),
    });
    const here = !this.away.get(eid);
    const locators = sortLocators(
      this.locators.map((locator) =>
        ownLocatorRecord(preferred(locator), here && this.isUp(locator.address)),
      ),
    );
    return {
      ...wirePrefix(eid),
      ttlMinutes: this.ttlMinutes,
      action: "no-action",
      authoritative: true,
      version,
      locators,
    };
  }
}
