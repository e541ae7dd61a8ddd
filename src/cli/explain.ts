import { pathIdSuffix, print, printJson, table } from "../base/format.js";
import { ask, findRouter } from "../management/control-client.js";
import type { Explanation, PacketQuestion } from "../management/explain/explain.js";
import type { Address } from "../net/address.js";
import { Ipv6, Protocol, Udp } from "../net/ip.js";
import type { ShowOptions } from "./show.js";
import { paragraphs, titled } from "./text-layout.js";

export interface ExplainOptions extends ShowOptions {
  instance: number;
  protocol?: string;
  sourcePort?: number;
  port?: number;
  dscp: number;
  size: number;
  mayFragment?: boolean;
}

type Refuse = (message: string) => never;

const WITH_PORTS = new Map<string, number>([
  ["tcp", Protocol.Tcp],
  ["udp", Protocol.Udp],
  ["sctp", Protocol.Sctp],
]);

const FATES: Record<Explanation["fate"], string> = {
  encapsulated: "encapsulated and sent",
  delivered: "decapsulated and delivered",
  native: "forwarded natively",
  held: "held until its mapping comes",
  dropped: "dropped",
  bypasses: "routed by the host, outside the tunnel",
  unroutable: "dropped by the host",
};

export async function explain(
  source: Address,
  destination: Address,
  options: ExplainOptions,
  refuse: Refuse,
): Promise<void> {
  const packet = questionOf(source, destination, options, refuse);
  const report = await ask(await findRouter(options.name), { command: "explain", packet });
  if (options.json) printJson(report);
  else print(formatExplanation(report));
}

export function questionOf(
  source: Address,
  destination: Address,
  options: ExplainOptions,
  refuse: Refuse,
): PacketQuestion {
  const { instance, dscp, size, mayFragment = false } = options;
  const { family } = source;
  if (family !== destination.family) refuse("the source and the destination must be of one family");
  if (family === 6 && mayFragment) refuse("--may-fragment is for IPv4; no router fragments IPv6");
  if (family === 6 && size < Ipv6.HeaderBytes + Udp.HeaderBytes)
    refuse("an IPv6 packet needs --size 48 or more");

  const givesPort = (options.port ?? options.sourcePort) !== undefined;
  const name = options.protocol?.toLowerCase() ?? (givesPort ? "tcp" : "icmp");
  const icmp = family === 4 ? Protocol.Icmp : Protocol.Icmpv6;
  const protocol =
    name === "icmp" ? icmp : (WITH_PORTS.get(name) ?? (/^\d+$/.test(name) ? Number(name) : 256));
  if (protocol > 255) refuse("--protocol is icmp, tcp, udp, sctp or a number up to 255");
  const hasPorts = [...WITH_PORTS.values()].includes(protocol);
  if (givesPort && !hasPorts) refuse("only tcp, udp and sctp have ports");
  return {
    source: source.toString(),
    destination: destination.toString(),
    instance,
    protocol,
    sourcePort: hasPorts ? (options.sourcePort ?? 49152) : 0,
    destinationPort: hasPorts ? (options.port ?? 443) : 0,
    dscp,
    size,
    mayFragment,
  };
}

function formatExplanation({ packet, direction, steps, paths, fate, drop }: Explanation): string {
  const { source, destination, protocol, sourcePort, destinationPort, size, dscp, instance } = packet;
  const name = [...WITH_PORTS].find(([, number]) => number === protocol)?.[0];
  const isIcmp = protocol === Protocol.Icmp || protocol === Protocol.Icmpv6;
  const kind = name ? `${name} ${sourcePort} > ${destinationPort}` : isIcmp ? "icmp" : `protocol ${protocol}`;
  const origin = direction === "outbound" ? "from the site" : "from the tunnel";
  return paragraphs(
    `${source} > ${destination}, ${kind}, ${size} bytes, DSCP ${dscp}, instance ${instance}, ${origin}`,
    table([
      ...steps.map(({ step, text }) => [step, text]),
      ["result", FATES[fate] + (drop === null ? "" : `, and counted as ${drop}`)],
    ]),
    titled(
      "SOURCE DESTINATION USED WHY",
      paths.map((p) => [
        p.source ?? "-",
        p.destination + pathIdSuffix(p.pathId),
        p.isChosen ? "yes" : "no",
        p.reason,
      ]),
    ),
  );
}
