import { NoticeKind, type Notice } from "../tables/notices.js";
import { DecodeError, EncodeError } from "../wire/errors.js";
import type { MapReply } from "../wire/map-reply.js";
import type { MapRequest } from "../wire/map-request.js";
import { decodeMessage, type ControlMessage } from "../wire/message.js";
import { DdtNode, type DdtOptions } from "./ddt/ddt-node.js";
import { DdtResolver } from "./ddt/ddt-resolver.js";
import { Environment, type Datagram, type Role, type Services } from "./environment.js";
import { Etr, type EtrOptions, type Peer } from "./etr/etr.js";
import { Itr, type ItrOptions } from "./itr/itr.js";
import { sponsorsOf, type Trust } from "./lisp-sec/protected-request.js";
import { MapServer } from "./map-server/map-server.js";
import type { Site } from "./map-server/sites.js";
import { Reception, type Answerers } from "./reception.js";
import { Replier } from "./replier.js";
import { Solicitor } from "./solicitor.js";

/** RFC 9301 §6.1. */
const RECENT_PEER_MS = 60_000;

export interface Roles {
  readonly itr?: ItrOptions | undefined;
  readonly etr?: EtrOptions | undefined;
  readonly sites?: readonly Site[] | undefined;
  readonly ddt: DdtOptions;
  readonly trust: Trust;
  readonly maxSubscriptions: number;
}

/** One router's whole control plane: takes datagrams, notices and the time, and hands each to its role. */
export class ControlNode implements Role, Answerers {
  readonly env: Environment;
  itr: Itr | undefined;
  readonly etr: Etr | undefined;
  mapServer: MapServer | undefined;
  ddtNode: DdtNode | undefined;
  ddtResolver: DdtResolver | undefined;
  resolveOther: Answerers["resolveOther"];
  readonly replier: Replier;
  readonly solicitor: Solicitor;
  private readonly reception: Reception;
  private readonly adopted = new Map<string, Role | undefined>();
  private timed: Role[] = [];

  constructor(
    services: Services,
    private roles: Roles,
  ) {
    const env = (this.env = new Environment(services));
    const solicitor = (this.solicitor = new Solicitor(env));
    const replier = (this.replier = new Replier(env));
    this.reception = new Reception(env, replier, this);
    this.etr = roles.etr && new Etr(env, roles.etr, replier, solicitor, (nowMs) => this.recentPeers(nowMs));
    this.takeUpRoles();
  }

  get trust(): Trust {
    return this.roles.trust;
  }

  /** Takes other roles and options, and keeps all that they leave valid. */
  use(roles: Roles, nowMs: number): void {
    this.itr?.use(roles.itr);
    this.mapServer?.use(roles.sites ?? [], nowMs);
    this.ddtResolver?.use(roles.ddt.roots);
    this.roles = roles;
    if (roles.etr) this.etr?.use(roles.etr, nowMs);
    this.takeUpRoles();
  }

  /** Runs another role's timers with its own, in place of any of that name. */
  adopt(name: string, role: Role | undefined): void {
    this.adopted.set(name, role);
    this.listTimed();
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

  /** Starts the roles that are new, and drops those that have gone. */
  private takeUpRoles(): void {
    const { env, replier, solicitor } = this;
    const { itr, sites, ddt, trust, maxSubscriptions } = this.roles;
    this.itr = itr && (this.itr ?? new Itr(env, itr));
    this.mapServer = sites && (this.mapServer ?? new MapServer(env, sites, replier, solicitor));
    this.mapServer?.publisher.use(sponsorsOf(trust), maxSubscriptions);
    const isResolver = ddt.roots.length > 0;
    this.ddtResolver = isResolver
      ? (this.ddtResolver ?? new DdtResolver(env, ddt.roots, replier))
      : undefined;
    const isNode = isResolver || ddt.delegations.length > 0 || sites !== undefined;
    this.ddtNode = isNode ? new DdtNode(env, ddt, this.mapServer) : undefined;
    this.listTimed();
  }

  private listTimed(): void {
    const { itr, etr, mapServer, solicitor, adopted } = this;
    const roles = [
      itr?.resolver,
      itr?.learned,
      itr?.subscriptions,
      ...(etr?.registrars ?? []),
      etr?.departures,
      mapServer?.registry,
      mapServer?.notifier,
      mapServer?.publisher,
      this.ddtResolver,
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
    const { env, etr, mapServer, ddtResolver } = this;
    if (message.type === "ecm" && message.message.type === "map-request" && !message.message.probe) {
      env.counts["map-requests-received"]++;
      this.reception.onRequest(message, message.message, datagram, nowMs);
    } else if (message.type === "map-request") {
      this.onBareRequest(message, datagram, nowMs);
    } else if (message.type === "map-referral" && ddtResolver) {
      env.counts["map-referrals-received"]++;
      ddtResolver.onReferral(message, datagram.from.address, nowMs);
    } else if (message.type === "map-reply") {
      this.onReply(message, datagram, nowMs);
    } else if (message.type === "map-register" && mapServer) {
      env.counts["map-registers-received"]++;
      mapServer.desk.onRegister(message, datagram, nowMs);
    } else if (message.type === "map-notify" && etr) {
      env.counts["map-notifies-received"]++;
      if (!this.itr?.onNotify(message, datagram, nowMs)) etr.onNotify(message, datagram, nowMs);
    } else if (message.type === "map-notify-ack" && mapServer) {
      if (!mapServer.publisher.onAck(message, datagram.bytes, nowMs))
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

  private onBareRequest(request: MapRequest, datagram: Datagram, nowMs: number): void {
    const { env, etr } = this;
    if (request.smr) {
      env.counts["smrs-received"]++;
      this.itr?.onSmr(request, nowMs);
      if (!request.probe) return;
    }
    env.counts["map-requests-received"]++;
    const inquiry = this.replier.inquiry(request, datagram);
    if (inquiry && etr) etr.onRequest(inquiry, nowMs);
    else if (inquiry) env.drops["control-unexpected"]++;
  }

  private onReply(reply: MapReply, datagram: Datagram, nowMs: number): void {
    this.env.counts["map-replies-received"]++;
    const taken =
      !reply.probe &&
      (this.itr?.resolver.onReply(reply, datagram, nowMs) === true ||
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
