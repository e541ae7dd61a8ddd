import { isSame } from "../../base/same.js";
import { TokenBuckets } from "../../base/token-buckets.js";
import type { Address } from "../../net/address.js";
import type { MapNotify } from "../../wire/map-notify.js";
import type { MappingRecord } from "../../wire/record.js";
import type { XtrIdentity } from "../../wire/registration.js";
import { eidOf, hostEid, type Eid } from "../eid.js";
import type { Datagram, Environment } from "../environment.js";
import { isOurKind } from "../identity.js";
import { hopsOf, ownLocatorRecord, XTR_MARK } from "../locators.js";
import { bestMatch, type Inquiry, type Replier } from "../replier.js";
import { acknowledge, authenticate, signingFor } from "../signing.js";
import type { Solicitor } from "../solicitor.js";
import { Database, type DatabaseOptions, type OwnMapping, type Preference } from "./database.js";
import { Departures } from "./departures.js";
import { Registrar, type MapServerOptions } from "./registrar.js";

/** An ITR that has never asked us is told of this many of our prefixes, since any may be in its cache. */
const MAX_PREFIXES_SOLICITED = 16;

export interface EtrOptions {
  readonly database: DatabaseOptions;
  readonly mapServers: readonly MapServerOptions[];
  readonly identity: XtrIdentity;
  /** Its xTR-ID was worked out from its locators. A running router keeps that when they change. */
  readonly hasDefaultId: boolean;
  /** As an RTR or a proxy ETR, it takes traffic for EIDs that are not its own. */
  readonly relays: boolean;
  /** Called when a prefix has left the site or returned. */
  readonly onPresenceChange: (eid: Eid, database: Database) => void;
}

/** A site that this router has lately sent packets to. */
export interface Peer {
  readonly eid: Eid;
  readonly rloc: Address;
}

/** The ETR's control plane: registers the database, answers for it, and announces its changes. */
export class Etr {
  readonly database: Database;
  registrars: readonly Registrar[];
  readonly departures: Departures;
  /** The sender of a data packet can be forged. */
  private readonly misdirected = new TokenBuckets(1, 4);

  constructor(
    private readonly env: Environment,
    private options: EtrOptions,
    private readonly replier: Replier,
    private readonly solicitor: Solicitor,
    private readonly recentPeers: (nowMs: number) => Peer[],
  ) {
    const { mapServers, identity } = options;
    const database = (this.database = new Database(options.database));
    if (!isOurKind(identity) && mapServers.some(({ algorithm }) => algorithm !== "hkdf-sha256"))
      env.log.warn({}, "with an xtr-id of your own, only a strict Map-Server refuses replayed registrations");
    this.registrars = mapServers.map((server) => new Registrar(env, server, database, identity));
    this.departures = new Departures(env, database, (eid, nowMs) => {
      this.options.onPresenceChange(eid, database);
      const mapping = database.mappings.get(eid);
      if (mapping) for (const registrar of this.registrars) registrar.changed(mapping);
      this.announce([eid], nowMs);
    });
  }

  /** Registers what has changed, withdraws what has gone, and announces both. */
  use(given: EtrOptions, nowMs: number): void {
    const { env, database, options: before, registrars } = this;
    const keepsId = given.hasDefaultId && before.hasDefaultId;
    const options = keepsId
      ? { ...given, identity: { ...given.identity, xtrId: before.identity.xtrId } }
      : given;
    const old = database.mappings;
    this.options = options;
    database.use(options.database);

    const isUnchanged = isSame([before.database, before.identity], [options.database, options.identity]);
    this.registrars = options.mapServers.map((server) => {
      const known = registrars.find((each) => each.server.address.equals(server.address));
      const signing = signingFor(server.key, server.keyId, server.algorithm, env.strict);
      const isSameServer = known !== undefined && isSame([known.server, known.signing], [server, signing]);
      if (isSameServer && isUnchanged) return known;
      const registrar = new Registrar(env, server, database, options.identity);
      if (isSameServer) registrar.succeed(known);
      // Before any withdrawal, or a prefix that is being split would be nobody's for a moment.
      registrar.advance(nowMs);
      return registrar;
    });
    for (const registrar of registrars) {
      const stays = options.mapServers.some(({ address }) => address.equals(registrar.server.address));
      registrar.withdraw(({ eid }) => !stays || !database.mappings.get(eid));
    }

    const isAlike = isSame({ ...before.database, mappings: [] }, { ...options.database, mappings: [] });
    const changed = [...old.values(), ...database.mappings.values()]
      .map(({ eid }) => eid)
      .filter((eid) => !isAlike || old.get(eid) !== database.mappings.get(eid));
    if (changed.length > 0) this.announce(changed, nowMs);
  }

  /** @param preferences For each locator; undefined for those configured. */
  prefer(preferences: readonly Preference[] | undefined, nowMs: number): void {
    if (preferences === this.database.preferences) return;
    this.database.preferences = preferences;
    this.onLocatorsChange(nowMs);
  }

  /** Whether this ETR would answer. */
  owns({ request }: Inquiry): boolean {
    return request.records.some((record) => this.ownMatch(eidOf(record)));
  }

  onRequest(inquiry: Inquiry, nowMs: number): void {
    const { database, replier } = this;
    const { request, replyTo, datagram } = inquiry;
    const answers = request.records.flatMap((asked): MappingRecord[][] => {
      const question = eidOf(asked);
      const best = this.ownMatch(question);
      if (!question || !best)
        return request.probe && this.options.relays ? [[relayRecord(asked, datagram.local)]] : [];
      if (request.probe) return [[markProbed(database.recordOf(best), datagram.local)]];
      const records = replier.recordsFor(database.mappings, best, question, inquiry, (own) =>
        database.recordOf(own, replyTo.address),
      );
      this.solicitor.remember(inquiry, eidOf(records[0]) ?? best.eid, records[0].ttlMinutes, nowMs);
      return [records];
    });
    if (answers.length > 0) replier.reply(inquiry, answers, nowMs);
    else this.env.drops["request-not-ours"]++;
  }

  onNotify(notify: MapNotify, datagram: Datagram, nowMs: number): void {
    const { env } = this;
    const { bytes, from } = datagram;
    if (this.registrars.some((registrar) => registrar.onNotify(notify, bytes, nowMs))) return;
    const server = this.registrars.find((registrar) => registrar.server.address.equals(from.address))?.server;
    const signing = server && authenticate(bytes, notify, server.key, env.strict);
    if (!signing) {
      env.drops[server ? "notify-wrong-key" : "control-unexpected"]++;
      return;
    }
    this.departures.onNotify(notify, from.address.toString(), nowMs);
    acknowledge(env, notify, signing, datagram);
  }

  /** An ITR sent a packet by a mapping that is no longer right. */
  onMisdirected(instance: number, source: Address, destination: Address, itr: Address, nowMs: number): void {
    if (!this.misdirected.admit(itr.toString(), nowMs)) return;
    this.solicitor.solicit(itr, hostEid(instance, destination), hostEid(instance, source), nowMs, 1);
  }

  /** A locator has gone down, come up, or has a new priority or weight. */
  onLocatorsChange(nowMs: number): void {
    for (const registrar of this.registrars) registrar.changed();
    this.announce(
      Array.from(this.database.mappings.values(), ({ eid }) => eid),
      nowMs,
    );
  }

  private announce(changed: readonly Eid[], nowMs: number): void {
    for (const eid of changed) this.solicitor.changed(eid, nowMs);
    // Where the Map-Server answers for us, we know an ITR only by sending to it.
    for (const peer of this.recentPeers(nowMs)) {
      const relevant = changed
        .filter(({ instance }) => instance === peer.eid.instance)
        .slice(0, MAX_PREFIXES_SOLICITED);
      for (const eid of relevant) this.solicitor.solicit(peer.rloc, eid, peer.eid, nowMs);
    }
  }

  private ownMatch(question: Eid | undefined): OwnMapping | undefined {
    const best = question && bestMatch(this.database.mappings, question);
    if (!best) return undefined;
    return this.database.isHere(best.eid.prefix.length > question.prefix.length ? best.eid : question)
      ? best
      : undefined;
  }
}

function markProbed(record: MappingRecord, local: Address): MappingRecord {
  const probed = record.locators.find(({ address }) => hopsOf(address).at(-1)?.equals(local));
  return {
    ...record,
    locators: record.locators.map((locator) =>
      locator === probed ? { ...locator, probed: true, multicastWeight: XTR_MARK } : locator,
    ),
  };
}

/** Says only that the probed locator is alive: with TTL 0, it is no mapping. */
function relayRecord(asked: Inquiry["request"]["records"][number], local: Address): MappingRecord {
  const locator = {
    ...ownLocatorRecord({ address: local, priority: 1, weight: 100 }, true),
    probed: true,
    multicastWeight: XTR_MARK,
  };
  return {
    ...asked,
    ttlMinutes: 0,
    action: "no-action",
    authoritative: true,
    version: 0,
    locators: [locator],
  };
}
