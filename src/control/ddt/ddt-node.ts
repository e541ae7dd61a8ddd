import type { Address } from "../../net/address.js";
import type { ReferralAction, ReferralRecord } from "../../wire/map-referral.js";
import { encodeMessage } from "../../wire/message.js";
import { EidMap, eidOf, hostEid, narrowest, wirePrefix, type Eid } from "../eid.js";
import type { Environment } from "../environment.js";
import { ownLocatorRecord } from "../locators.js";
import type { MapServer } from "../map-server/map-server.js";
import { isUnsubscription, type Inquiry } from "../replier.js";

/** RFC 8111 §6.4. */
const TTL_MINUTES = {
  "node-referral": 1440,
  "ms-referral": 1440,
  "ms-ack": 1440,
  "ms-not-registered": 1,
  "delegation-hole": 15,
  "not-authoritative": 0,
};

export interface Delegation {
  readonly eid: Eid;
  readonly action: Extract<ReferralAction, "node-referral" | "ms-referral">;
  readonly nodes: readonly Address[];
}

export interface DdtOptions {
  readonly delegations: readonly Delegation[];
  /** Empty if it takes whatever it is asked about to be its own. */
  readonly authoritative: readonly Eid[];
  /** Of its own walks, if it is a DDT Map-Resolver too. */
  readonly roots: readonly Address[];
}

/** Answers DDT Map-Requests from its delegations and, on a Map-Server, its sites (RFC 8111 §7.1, §7.2). */
export class DdtNode {
  private readonly delegations = new EidMap<Delegation>();
  private readonly authority = new EidMap<Eid>();

  constructor(
    private readonly env: Environment,
    readonly options: DdtOptions,
    private readonly mapServer: MapServer | undefined,
  ) {
    for (const delegation of options.delegations) this.delegations.set(delegation.eid, delegation);
    for (const eid of options.authoritative) this.authority.set(eid, eid);
  }

  onRequest(inquiry: Inquiry, nowMs: number): void {
    const { env } = this;
    const { request, datagram } = inquiry;
    const question = request.records.flatMap((record) => eidOf(record) ?? []).at(0);
    if (!question) {
      env.drops["control-unsupported"]++;
      return;
    }
    const records = [this.answer(inquiry, question, nowMs)];
    const bytes = encodeMessage({ type: "map-referral", nonce: request.nonce, records });
    if (env.mayReflect(datagram, datagram.from.address, bytes.length, nowMs))
      env.send("map-referrals-sent", datagram.from, bytes, { from: datagram.local });
  }

  private answer(inquiry: Inquiry, question: Eid, nowMs: number): ReferralRecord {
    const { mapServer, options } = this;
    // This is how `xtr lig --trace` learns the roots from a resolver.
    if (question.prefix.length === 0 && inquiry.request.dontReply && options.roots.length > 0)
      return { ...referral("node-referral", question, options.roots), authoritative: false, ttlMinutes: 0 };

    const host = hostEid(question.instance, question.prefix.address);
    const delegation = this.delegations.covering(host).at(0);
    if (delegation) return referral(delegation.action, delegation.eid, delegation.nodes);

    if (mapServer && mapServer.sites.allowances.covering(host).length > 0) {
      const self = [inquiry.datagram.local];
      const registered = isUnsubscription(inquiry.request) ? question : mapServer.registeredAround(question);
      if (!registered) return referral("ms-not-registered", mapServer.noteDenial(inquiry, host, nowMs), self);
      if (!inquiry.request.dontReply) mapServer.onRequest(inquiry, nowMs);
      return referral("ms-ack", registered, self);
    }

    const own = this.authority.covering(host).at(-1);
    const ownsAll = options.authoritative.length === 0 && (mapServer ?? options.delegations.at(0));
    if (!own && !ownsAll) return referral("not-authoritative", question, []);
    const bounds = [own, mapServer?.sites.allowances.uniformAround(host)];
    return referral("delegation-hole", narrowest(this.delegations.uniformAround(host), ...bounds), []);
  }
}

function referral(action: keyof typeof TTL_MINUTES, eid: Eid, nodes: readonly Address[]): ReferralRecord {
  return {
    ...wirePrefix(eid),
    ttlMinutes: TTL_MINUTES[action],
    action,
    authoritative: action !== "not-authoritative",
    // A Map-Server does not know its replicas (§6.3).
    incomplete: ["ms-ack", "ms-not-registered", "not-authoritative"].includes(action),
    version: 0,
    locators: nodes.map((address) => ({
      ...ownLocatorRecord({ address, priority: 1, weight: 100 }, true),
      local: false,
    })),
    signatures: [],
  };
}
