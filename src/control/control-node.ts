import { NoticeKind, type Notice } from "../tables/notices.js";
import { DecodeError, EncodeError } from "../wire/errors.js";
import type { MapReply } from "../wire/map-reply.js";
import type { MapRequest } from "../wire/map-request.js";
import { decodeMessage, type ControlMessage } from "../wire/message.js";
import { eidOf } from "./eid.js";
import { Environment, type Datagram, type Role, type Services } from "./environment.js";
import { Etr, type EtrOptions, type Peer } from "./etr/etr.js";
import { Itr, type ItrOptions } from "./itr/itr.js";
import { MapServer } from "./map-server/map-server.js";
import type { Site } from "./map-server/sites.js";
import { Replier, type Inquiry } from "./replier.js";
import { Solicitor } from "./solicitor.js";

/** RFC 9301 §6.1. */
const RECENT_PEER_MS = 60_000;

export interface Roles {
  readonly itr?: ItrOptions | undefined;
  readonly etr?: EtrOptions | undefined;
  readonly sites?: readonly Site[] | undefined;
}

/** One router's whole control plane: takes datagrams, notices and the time, and hands each to its role. */
export class ControlNode implements Role {
  readonly env: Environment;
  itr: Itr | undefined;
  readonly etr: Etr | undefined;
  mapServer: MapServer | undefined;
  readonly replier: Replier;
  readonly solicitor: Solicitor;
  private resolveOther: ((inquiry: Inquiry, nowMs: number) => boolean) | undefined;
  private readonly adopted = new Map<string, Role | undefined>();
  private timed: Role[] = [];

  constructor(
    services: Services,
    private roles: Roles,
  ) {
    const env = (this.env = new Environment(services));
    const solicitor = (this.solicitor = new Solicitor(env));
    const replier = (this.replier = new Replier(env));
    this.itr = roles.itr && new Itr(env, roles.itr);
    this.etr = roles.etr && new Etr(env, roles.etr, replier, solicitor, (nowMs) => this.recentPeers(nowMs));
    this.mapServer = roles.sites && new MapServer(env, roles.sites, replier, solicitor);
    this.listTimed();
  }

  /** Takes other roles and options, and keeps all that they leave valid. */
  use(roles: Roles, nowMs: number): void {
    const { env, replier, solicitor } = this;
    this.itr?.use(roles.itr);
    this.mapServer?.use(roles.sites ?? [], nowMs);
    this.roles = roles;
    this.itr = roles.itr && (this.itr ?? new Itr(env, roles.itr));
    this.mapServer = roles.sites && (this.mapServer ?? new MapServer(env, roles.sites, replier, solicitor));
    if (roles.etr) this.etr?.use(roles.etr, nowMs);
    this.listTimed();
  }

  /** Runs another role's timers with its own, in place of any of that name. */
  adopt(name: string, role: Role | undefined): void {
    this.adopted.set(name, role);
    this.listTimed();
  }

  /** Lets another role take the requests for a Map-Resolver that are not about a site or an EID of this router. */
  resolveOthersBy(resolve: (inquiry: Inquiry, nowMs: number) => boolean): void {
    this.resolveOther = resolve;
  }

  get wakeAtMs(): number {
    return this.timed.reduce((ms, { wakeAtMs }) => Math.min(ms, wakeAtMs), Infinity);
  }

  advance(nowMs: number): void {
    for (const role of this.timed) if (role.wakeAtMs <= nowMs) this.guarded(() => role.advance(nowMs));
  }

  receive(datagram: Datagram, nowMs: number): void {
    const message = this.decode(datagram);
    if (message) this.guarded(() => this.dispatch(message, datagram, nowMs));
  }

  notice({ kind, instance, source, destination, outerSource }: Notice, nowMs: number): void {
    if (kind === NoticeKind.Miss) this.itr?.onMiss(instance, source, destination, nowMs);
    else if (kind === NoticeKind.OtherSourceVersion) this.itr?.recheck(instance, source, nowMs);
    else if (kind === NoticeKind.Glean) this.itr?.glean(instance, source, outerSource, nowMs);
    else if (kind === NoticeKind.Misdirected)
      this.etr?.onMisdirected(instance, source, destination, outerSource, nowMs);
  }

  private listTimed(): void {
    const { itr, etr, mapServer, solicitor, adopted } = this;
    const roles = [
      itr?.resolver,
      itr?.learned,
      ...(etr?.registrars ?? []),
      etr?.departures,
      mapServer?.registry,
      mapServer?.notifier,
    ];
    this.timed = [...roles, solicitor, ...adopted.values()].filter((role) => role !== undefined);
  }

  /** What we send repeats parts of what peers sent, and so they can make it too long. */
  private guarded(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof EncodeError)) throw error;
      this.env.drops["control-too-long"]++;
      this.env.log.warn({ cause: error.message }, "could not write a control message");
    }
  }

  private dispatch(message: ControlMessage, datagram: Datagram, nowMs: number): void {
    const { env, etr, mapServer } = this;
    if (
      message.type === "ecm" &&
      message.message.type === "map-request" &&
      !message.ddt &&
      !message.message.probe
    ) {
      this.onRequest(message.message, datagram, message.sourcePort, true, nowMs);
    } else if (message.type === "map-request") {
      this.onRequest(message, datagram, datagram.from.port, false, nowMs);
    } else if (message.type === "map-reply") {
      this.onReply(message, datagram, nowMs);
    } else if (message.type === "map-register" && mapServer) {
      env.counts["map-registers-received"]++;
      mapServer.desk.onRegister(message, datagram, nowMs);
    } else if (message.type === "map-notify" && etr) {
      env.counts["map-notifies-received"]++;
      etr.onNotify(message, datagram, nowMs);
    } else if (message.type === "map-notify-ack" && mapServer) {
      mapServer.notifier.onAck(message, datagram.bytes);
    } else {
      env.drops["control-unexpected"]++;
      env.log.debug({ from: datagram.from.address, type: message.type }, "no role here takes this message");
    }
  }

  private decode({ bytes, from }: Datagram): ControlMessage | undefined {
    try {
      return decodeMessage(bytes);
    } catch (error) {
      if (!(error instanceof DecodeError)) throw error;
      const malformed = error.code === "truncated" || error.code === "malformed";
      this.env.drops[malformed ? "control-malformed" : "control-unsupported"]++;
      this.env.log.warn(
        { from: from.address, cause: error.message },
        "dropped a control message that cannot be read",
      );
      return undefined;
    }
  }

  private onRequest(
    request: MapRequest,
    datagram: Datagram,
    port: number,
    inEcm: boolean,
    nowMs: number,
  ): void {
    const { env, etr, mapServer } = this;
    if (request.smr && !inEcm) {
      env.counts["smrs-received"]++;
      this.itr?.onSmr(request, nowMs);
      if (!request.probe) return;
    }
    env.counts["map-requests-received"]++;
    const inquiry = this.replier.inquiry(request, datagram, port);
    if (!inquiry) return;

    if (inEcm && this.resolveOther && !this.knows(inquiry) && this.resolveOther(inquiry, nowMs)) return;
    // Where both roles are here, a request that a Map-Server forwarded is the ETR's, even if that was us.
    const forwarded =
      etr?.registrars.some(({ server }) => server.address.equals(datagram.from.address)) && etr.owns(inquiry);
    if (mapServer && inEcm && !forwarded) mapServer.onRequest(inquiry, nowMs);
    else if (etr) etr.onRequest(inquiry, nowMs);
    else env.drops["control-unexpected"]++;
  }

  private knows(inquiry: Inquiry): boolean {
    const eids = inquiry.request.records.flatMap((record) => eidOf(record) ?? []);
    return (
      this.etr?.owns(inquiry) === true ||
      eids.some((eid) => this.mapServer?.sites.allowances.covering(eid).length)
    );
  }

  private onReply(reply: MapReply, { from }: Datagram, nowMs: number): void {
    this.env.counts["map-replies-received"]++;
    const taken =
      !reply.probe &&
      (this.itr?.resolver.onReply(reply, from.address, nowMs) === true ||
        this.etr?.registrars.some((registrar) => registrar.onReply(reply)) === true);
    if (!taken) this.env.drops["reply-unknown-nonce"]++;
  }

  private recentPeers(nowMs: number): Peer[] {
    return (this.itr?.learned.usedSince(nowMs - RECENT_PEER_MS) ?? []).flatMap(({ eid }) => {
      const locators = this.roles.itr?.caches.get(eid.instance)?.locatorsOf(eid.prefix) ?? [];
      return locators.map(({ address }) => ({ eid, rloc: address }));
    });
  }
}
