/**
 * ExaBGP's two languages: the JSON that it reports in, and the commands that it takes.
 *
 * A Path-ID travels as the large community AS:4341:ID (RFC 8092), and the next hop is the locator that takes it.
 * Within an AS, AS:4342:N says whether the route came from a customer (0), a peer (1) or a provider (2).
 */
import { z } from "zod";
import { Address, type Family } from "../net/address.js";
import { parseCidr, Prefix } from "../net/prefix.js";
import { DataHeader } from "../wire/data-header.js";
import type { BgpEvent, BgpNews, Nlri } from "./bgp-events.js";
import { RELATIONS, type Attributes } from "./route.js";

const enum Community {
  PathId = 4341,
  Relation = 4342,
}

/** The third word of an IPv4-mapped address, in which an IPv6 route has an IPv4 next hop (RFC 4798 §2). */
const MAPPED = 0xffff;

const address = z.string().transform((text, context) => Address.parse(text) ?? reject(context));
const word = address.transform(({ words }) => words[0] >>> 0);
const nlri = z
  .object({ nlri: z.string(), "path-information": word.default(0) })
  .transform((route, context): Nlri => {
    const cidr = parseCidr(route.nlri) ?? reject(context);
    return { prefix: new Prefix(cidr.address, cidr.length), addPathId: route["path-information"] };
  });

const update = z.object({
  attribute: z
    .object({
      "as-path": z.array(z.number()).default([]),
      "as-set": z.array(z.number()).optional(),
      "local-preference": z.number().optional(),
      "large-community": z.array(z.tuple([z.number(), z.number(), z.number()])).default([]),
      /** The attributes were malformed, and the routes count as withdrawn (RFC 7606). */
      error: z.string().optional(),
    })
    .prefault({}),
  // By family, and then by next hop.
  announce: z.record(z.string(), z.record(z.string(), z.array(nlri))).default({}),
  withdraw: z.record(z.string(), z.array(nlri)).default({}),
});

const report = z.object({
  neighbor: z
    .object({
      address: z.object({ peer: address }),
      asn: z.object({ peer: z.coerce.number() }),
      state: z.string().optional(),
      reason: z.string().default("the session ended"),
      open: z.object({ router_id: word }).optional(),
      message: z
        .object({ update: update.optional(), eor: z.object({ afi: z.string() }).optional() })
        .optional(),
    })
    .optional(),
});

/** Throws if the line is not one of ExaBGP's reports. */
export function readReport(line: string): BgpEvent[] {
  const { neighbor } = report.parse(JSON.parse(withPrintableReason(line)));
  if (!neighbor) return [];
  const { state, reason, open, message, asn } = neighbor;
  const news: BgpNews[] = message?.update ? newsIn(message.update, asn.peer) : [];
  if (open) news.push({ type: "open", routerId: open.router_id });
  if (state === "up") news.push({ type: "up" });
  if (state === "down") news.push({ type: "down", reason });
  if (message?.eor) news.push({ type: "end-of-rib", family: message.eor.afi === "ipv4" ? 4 : 6 });
  return news.map((each) => ({ ...each, neighbour: neighbor.address.peer }));
}

/** ExaBGP copies a NOTIFICATION's data into the reason as it is, where it can break the JSON or end the line. */
function withPrintableReason(line: string): string {
  const [, head, reason] = /^(.*?"state": "down", "reason": ")(.*?)(?:" *\} *\} *)?$/s.exec(line) ?? [];
  return head ? `${head}${reason.replace(/[^ -~]|["\\]/g, "")}" } }` : line;
}

function newsIn({ attribute, announce, withdraw }: z.output<typeof update>, peerAs: number): BgpNews[] {
  const valueOf = (kind: Community): number | undefined =>
    attribute["large-community"].find(([as, function_]) => as === peerAs && function_ === kind)?.[2];
  const pathId = valueOf(Community.PathId);
  const relation = valueOf(Community.Relation);
  const shared = {
    asPath: [...attribute["as-path"], ...(attribute["as-set"] ? [attribute["as-set"]] : [])],
    localPreference: attribute["local-preference"],
    pathId,
    relation: relation === undefined ? undefined : RELATIONS.at(relation),
  };
  const isSound = attribute.error === undefined && (pathId ?? 0) <= DataHeader.MaxInstanceId;

  const announcements = Object.values(announce)
    // A route with a global and a link-local next hop is listed under each.
    .flatMap((byNextHop) =>
      Object.entries(byNextHop).filter(([text], _, all) => all.length === 1 || !text.startsWith("fe80:")),
    )
    .map(([text, routes]): BgpNews => {
      const nextHop = Address.parse(text);
      return isSound && nextHop
        ? { type: "announce", routes, attributes: { ...shared, nextHop: unmapped(nextHop) } }
        : { type: "withdraw", routes };
    });
  return [
    ...Object.values(withdraw).map((routes) => ({ type: "withdraw", routes }) as const),
    ...announcements,
  ];
}

export function routeCommand(
  verb: "announce" | "withdraw",
  { neighbour, ownAs }: { neighbour: Address; ownAs: number },
  { prefix, addPathId }: Nlri,
  { asPath, nextHop, pathId = 0, localPreference, relation }: Attributes,
): string {
  const hop =
    prefix.family === 6 && nextHop.family === 4 ? new Address([0, 0, MAPPED, nextHop.words[0]]) : nextHop;
  const route = `neighbor ${neighbour} ${verb} route ${prefix} path-information ${new Address([addPathId | 0])} next-hop ${hop}`;
  if (verb === "withdraw") return route;
  const hops = asPath.map((as) => (typeof as === "number" ? as : `( ${as.join(" ")} )`));
  const communities = [
    `${ownAs}:${Community.PathId}:${pathId}`,
    ...(relation ? [`${ownAs}:${Community.Relation}:${RELATIONS.indexOf(relation)}`] : []),
  ];
  const preference = localPreference === undefined ? "" : ` local-preference ${localPreference}`;
  return `${route} as-path [ ${hops.join(" ")} ]${preference} large-community [ ${communities.join(" ")} ]`;
}

export function endOfRibCommand(neighbour: Address, family: Family): string {
  return `neighbor ${neighbour} announce eor ipv${family} unicast`;
}

function unmapped(nextHop: Address): Address {
  const [first, second, third, last] = nextHop.words;
  return nextHop.family === 6 && (first | second) === 0 && third === MAPPED ? new Address([last]) : nextHop;
}

function reject(context: z.RefinementCtx): never {
  throw new TypeError(`not an address or a prefix: ${String(context.value)}`);
}
