import type { Ecm } from "../wire/ecm.js";
import type { MapRequest } from "../wire/map-request.js";
import type { DdtNode } from "./ddt/ddt-node.js";
import type { DdtResolver } from "./ddt/ddt-resolver.js";
import { eidOf } from "./eid.js";
import type { Datagram, Environment } from "./environment.js";
import type { Etr } from "./etr/etr.js";
import { openAtEtr, openAtServer, type Protection, type Trust } from "./lisp-sec/protected-request.js";
import type { MapServer } from "./map-server/map-server.js";
import type { Inquiry, Replier } from "./replier.js";

/** The roles of one router that can be asked. */
export interface Answerers {
  readonly etr: Etr | undefined;
  readonly mapServer: MapServer | undefined;
  readonly ddtNode: DdtNode | undefined;
  readonly ddtResolver: DdtResolver | undefined;
  readonly trust: Trust;
  /** Returns whether it took a request that is not about a site or an EID of this router. */
  readonly resolveOther: ((inquiry: Inquiry, nowMs: number) => boolean) | undefined;
}

/** Opens Encapsulated Map-Requests, and hands each to the role that it is meant for. */
export class Reception {
  constructor(
    private readonly env: Environment,
    private readonly replier: Replier,
    private readonly roles: Answerers,
  ) {}

  onRequest(ecm: Ecm, request: MapRequest, datagram: Datagram, nowMs: number): void {
    const { env } = this;
    const { etr, mapServer, ddtNode, ddtResolver, resolveOther } = this.roles;
    const protection = this.open(ecm, request, datagram);
    if (typeof protection === "string") {
      env.drops["request-wrong-key"]++;
      env.log.warn({ from: datagram.from.address, detail: protection }, "refused a LISP-SEC Map-Request");
      return;
    }
    const inquiry = this.replier.inquiry(request, datagram, ecm, protection);
    if (!inquiry) return;

    if (etr && (protection?.eidAd.authorization ?? (!ecm.ddt && this.isForwarded(inquiry, etr)))) {
      etr.onRequest(inquiry, nowMs);
    } else if (ecm.ddt) {
      if (ddtNode) ddtNode.onRequest(inquiry, nowMs);
      else env.drops["control-unexpected"]++;
    } else {
      const isForeign = (resolveOther ?? ddtResolver) !== undefined && !this.knows(inquiry);
      if (isForeign && resolveOther?.(inquiry, nowMs)) return;
      if (isForeign && ddtResolver) ddtResolver.onRequest(inquiry, nowMs);
      else if (mapServer) mapServer.onRequest(inquiry, nowMs);
      else if (etr) etr.onRequest(inquiry, nowMs);
      else env.drops["control-unexpected"]++;
    }
  }

  /** Text says why it cannot be opened. */
  private open(
    { authentication, ddt }: Ecm,
    request: MapRequest,
    { from }: Datagram,
  ): Protection | string | undefined {
    if (!authentication) return undefined;
    const { etr, trust } = this.roles;
    return authentication.eidAd.authorization
      ? openAtEtr(authentication, request, etr?.registrars.map(({ server }) => server) ?? [])
      : openAtServer(authentication, request, ddt ? from.address : undefined, trust);
  }

  /** Where both roles are here, a request that a Map-Server forwarded is the ETR's, even if that was us. */
  private isForwarded(inquiry: Inquiry, etr: Etr): boolean {
    const { address } = inquiry.datagram.from;
    return etr.registrars.some(({ server }) => server.address.equals(address)) && etr.owns(inquiry);
  }

  private knows(inquiry: Inquiry): boolean {
    const { etr, mapServer } = this.roles;
    const eids = inquiry.request.records.flatMap((record) => eidOf(record) ?? []);
    return (
      etr?.owns(inquiry) === true || eids.some((eid) => mapServer?.sites.allowances.covering(eid).length)
    );
  }
}
