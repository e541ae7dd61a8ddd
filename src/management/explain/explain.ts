/** What would become of a packet, step by step. */
import { UserError } from "../../base/errors.js";
import { pathIdSuffix } from "../../base/format.js";
import type { InstanceConfig } from "../../config/config.js";
import { classesOf } from "../../config/route-control.js";
import { Address } from "../../net/address.js";
import { Prefix } from "../../net/prefix.js";
import type { OpenInstance } from "../../router/data-plane.js";
import type { Router } from "../../router/router.js";
import type { Tunnel } from "../../router/tunnel.js";
import { LispPort, overheadBytes } from "../../wire/data-header.js";
import { isRouted } from "../doctor/examine-routes.js";
import { wayText, type HostWay } from "../host-route.js";
import { mapCacheReport } from "../reports/map-cache.js";
import { wayFromSite, wayOutOfTunnel } from "./host-way.js";
import { pathChoices, type PathChoice } from "./path-choice.js";
import { rehearse, type Direction, type Rehearsal } from "./rehearsal.js";
import type { Sample } from "./sample-packet.js";
import { portOf } from "./socket-port.js";
import {
  cacheText,
  covering,
  destinationText,
  mtuOutcome,
  mtuText,
  sourceText,
  type MtuReport,
} from "./steps.js";

export type PacketQuestion = Omit<Sample, "source" | "destination"> & {
  source: string;
  destination: string;
  instance: number;
};

export interface Explanation {
  packet: PacketQuestion;
  direction: Direction;
  /** "bypasses": the host routes it without the tunnel. "unroutable": the host has no way for it. */
  fate: Rehearsal["fate"] | "bypasses" | "unroutable";
  /** The counter that would count it. */
  drop: string | null;
  steps: { step: "host" | "source" | "destination" | "map-cache" | "class" | "path" | "mtu"; text: string }[];
  /** The rest are null or empty if it does not get that far. */
  prefix: string | null;
  class: string | null;
  path: { source: string; sourcePort: number | null; destination: string; pathId: number | null } | null;
  paths: PathChoice[];
  mtu: MtuReport | null;
}

export async function explain(router: Router, packet: PacketQuestion): Promise<Explanation> {
  const { tunnel, config } = router;
  if (!tunnel) throw new UserError(`${config.name} forwards no packets`);
  const open = (): OpenInstance => {
    const found = tunnel.dataPlane.instances.find(({ table }) => table.id === packet.instance);
    if (!found) throw new UserError(`${config.name} has no instance ${packet.instance}`);
    return found;
  };
  const sample = {
    ...packet,
    source: Address.from(packet.source),
    destination: Address.from(packet.destination),
  };
  const { config: space, tun } = open();
  const direction = directionOf(sample, space);
  const report: Explanation = {
    packet,
    direction,
    fate: "dropped",
    drop: null,
    steps: [],
    prefix: null,
    class: null,
    path: null,
    paths: [],
    mtu: null,
  };
  const noteWay = (way: HostWay, fate: Explanation["fate"], remark = ""): Explanation => {
    report.steps.push({
      step: "host",
      text: way.device === null ? way.problem : `routes it ${wayText(way)}${remark}`,
    });
    return Object.assign(report, { fate: way.device === null ? "unroutable" : fate });
  };

  if (direction === "outbound") {
    const way = await wayFromSite(sample, space, tunnel.host.interfaces);
    if (way.device !== tun.name) return noteWay(way, "bypasses", `: ${whyNotTunnelled(sample, space)}`);
    report.steps.push({ step: "host", text: `its rules lead into the tunnel, by ${tun.name}` });
  }

  // A reload may have come meanwhile. From here on there is no wait until the tables have been read.
  const run = rehearse(tunnel.dataPlane.tables, open().table.record, direction, sample);
  Object.assign(report, { fate: run.fate, drop: run.drop ?? null });
  report.steps.push(
    direction === "outbound"
      ? { step: "source", text: sourceText(sample, space, run) }
      : { step: "destination", text: destinationText(sample, space, run) },
  );
  if (run.isLookedUp) addMapping(report, router, tunnel, sample.destination, run);
  if (run.fate !== "delivered" && run.fate !== "native") return report;
  const way = await wayOutOfTunnel(sample, space.id);
  const isForSite =
    run.fate === "delivered" &&
    way.device !== null &&
    !way.isLocal &&
    covering(space.eids, sample.destination);
  return isForSite && !(await isRouted(new Prefix(sample.destination), space, tunnel.host))
    ? noteWay(way, "unroutable", ": no route leads into the site")
    : noteWay(way, run.fate);
}

function directionOf({ source, destination }: Sample, space: InstanceConfig): Direction {
  if (covering(space.eids, source)) return "outbound";
  const isTakenIn =
    covering(space.eids, destination) ??
    covering(space.rtr?.destinations, destination) ??
    (covering(space.overlay, destination) ? undefined : covering(space.proxyEtr?.sources, source));
  return isTakenIn ? "inbound" : "outbound";
}

function whyNotTunnelled({ destination }: Sample, { eids, overlay }: InstanceConfig): string {
  if (covering(eids, destination)) return "the destination is in this site";
  return covering(overlay, destination)
    ? "it is in the overlay, but is a connected network or a peer, comes from a locator, or meets an earlier rule"
    : "the destination is not in the overlay";
}

function addMapping(report: Explanation, router: Router, tunnel: Tunnel, to: Address, run: Rehearsal): void {
  const { steps, packet } = report;
  const entry = mapCacheReport(router, to).entries.find(({ instance }) => instance === packet.instance);
  report.prefix = entry?.prefix ?? null;
  steps.push({ step: "map-cache", text: cacheText(entry, run) });
  const set = tunnel.mapCaches.get(packet.instance)?.match(to)?.set;
  if (!set) return;

  report.class = classesOf(router.config.routeControl)[run.trafficClass].name;
  const striping = run.isStriped ? "; it is striped, so each packet takes the next path in turn" : "";
  steps.push({ step: "class", text: report.class + striping });
  report.paths = pathChoices(tunnel.paths.table, set, run);
  const pair = set.candidates.find(({ path }) => path.record === run.path)?.path.pair;
  if (!pair) {
    steps.push({ step: "path", text: "none is usable" });
    return;
  }

  const { local, remote, pathId } = pair;
  const sourcePort = run.sockets.length > 0 ? portOf(run.sockets[0], remote.family) : null;
  report.path = {
    source: String(local.address),
    sourcePort,
    destination: String(remote),
    pathId: pathId || null,
  };
  const ports = sourcePort === null ? "" : `, UDP ${sourcePort} > ${LispPort.Data}`;
  steps.push({ step: "path", text: `${local.address} > ${remote}${pathIdSuffix(pathId)}${ports}` });

  const path = tunnel.paths.table.mtuOf(run.path);
  const inner = path - overheadBytes(remote.family);
  report.mtu = { outcome: mtuOutcome(packet.size, inner, run), path, inner, datagrams: run.sockets.length };
  steps.push({ step: "mtu", text: mtuText(packet.size, report.mtu) });
}
