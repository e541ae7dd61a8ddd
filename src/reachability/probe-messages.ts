/**
 * The probes that xtr routers exchange among themselves. A greeting is an RLOC-probe about 0.0.0.0/0, as
 * routers send to a proxy ETR; it needs no database to answer.
 */
import { DRAINED_PRIORITY, hopsOf, ownLocatorRecord, XTR_MARK } from "../control/locators.js";
import type { Address } from "../net/address.js";
import type { MapReply } from "../wire/map-reply.js";
import { mapRequest, type MapRequest } from "../wire/map-request.js";
import { encodeMessage } from "../wire/message.js";
import type { EidPrefix, LocatorRecord, MappingRecord } from "../wire/record.js";
import { recordsFor, sourceEidFor, type PathEnd, type PathTag } from "./path-probes.js";

const EVERYTHING: EidPrefix = { eid: "0.0.0.0", maskLength: 0 };
/** Marks a second locator record, whose weight is the probed locator's outbound cost in ms. */
const COST_MARK = 0x6f;

export function isGreeting({ records, smr }: MapRequest): boolean {
  return !smr && records.length === 1 && records[0].maskLength === 0 && typeof records[0].eid === "string";
}

export interface ProbeContent {
  /** What to ask about; a greeting if there is none. */
  readonly eid?: EidPrefix | undefined;
  readonly path?: PathTag | undefined;
  /** Own locators to announce as down, in a piggybacked record. */
  readonly lost?: readonly Address[];
}

export function encodeProbe(
  nonce: bigint,
  source: Address,
  { eid, path, lost = [] }: ProbeContent,
): Uint8Array {
  const sourceEid = path ? sourceEidFor(path) : null;
  const mapping =
    lost.length === 0
      ? null
      : uncacheable(
          EVERYTHING,
          lost.map((address) => locatorOf(address, false)),
        );
  return encodeMessage(
    mapRequest({
      probe: true,
      nonce,
      sourceEid,
      itrRlocs: [source.toString()],
      records: [eid ?? EVERYTHING],
      mapping,
    }),
  );
}

export function lostLocatorsIn({ mapping }: MapRequest): Address[] {
  return (mapping?.locators ?? [])
    .filter(({ reachable }) => !reachable)
    .flatMap(({ address }) => hopsOf(address).slice(-1));
}

/**
 * A cost is given only to a configured peer.
 * @param end For the probe of a Path-ID.
 */
export function encodeGreetingReply(
  { nonce, records }: MapRequest,
  { local, costMs, isDrained = false }: { local: Address; costMs?: number | undefined; isDrained?: boolean },
  end?: PathEnd,
): Uint8Array {
  const own = locatorOf(local, true);
  const locators = [
    {
      ...own,
      priority: isDrained ? DRAINED_PRIORITY : own.priority,
      probed: true,
      multicastWeight: XTR_MARK,
    },
  ];
  if (costMs !== undefined)
    locators.push({ ...own, priority: 255, weight: costMs, multicastWeight: COST_MARK });
  return encodeMessage({
    type: "map-reply",
    probe: true,
    echoNonce: false,
    security: false,
    nonce,
    records: [uncacheable(records.at(0) ?? EVERYTHING, locators), ...(end ? recordsFor(end) : [])],
  });
}

export interface ProbeAnswer {
  /** Undefined if no locator has the p bit, as from Open Overlay Router's RTR. */
  readonly probed: readonly Address[] | undefined;
  readonly isXtr: boolean;
  readonly isDrained: boolean;
  readonly costMs: number | undefined;
}

/** Undefined for a reply that must be discarded (RFC 9301 §5.4). */
export function readProbeReply({ records }: MapReply): ProbeAnswer | undefined {
  if (records.some(({ authoritative, locators }) => !authoritative && locators.length > 0)) return undefined;
  const locators = records.flatMap((record) => record.locators);
  const probed = locators.find((locator) => locator.probed);
  return {
    probed: probed && hopsOf(probed.address),
    isXtr: probed?.multicastWeight === XTR_MARK,
    isDrained: probed?.multicastWeight === XTR_MARK && probed.priority === DRAINED_PRIORITY,
    costMs: locators.find(({ multicastWeight }) => multicastWeight === COST_MARK)?.weight,
  };
}

function locatorOf(address: Address, usable: boolean): LocatorRecord {
  return ownLocatorRecord({ address, priority: 1, weight: 100 }, usable);
}

function uncacheable({ eid, maskLength }: EidPrefix, locators: readonly LocatorRecord[]): MappingRecord {
  return { eid, maskLength, ttlMinutes: 0, action: "no-action", authoritative: true, version: 0, locators };
}
