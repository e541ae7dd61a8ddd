/** The files of an auction: the routes on sale, and the bids. */
import type { Address } from "../../net/address.js";
import type { Prefix } from "../../net/prefix.js";
import { parseAsNumber } from "../input/as-number.js";
import { ADDRESS, AMOUNT, NAME, PATH_ID, PREFIX, type Kind } from "../input/cells.js";
import { readTable, RowError } from "../input/table.js";
import { PARTS, type Bid } from "./auction.js";

const MAX_VALUE = 1e9;
const MAX_ROUTES = 4096;

export interface Offer {
  readonly name: string;
  /** The Path-ID that its winners will send. */
  readonly id: number;
  readonly nextHop: Address;
  /** With one, the next hop is a LISP router that gave out this ID; 0 is plain LISP. */
  readonly nextId: number | undefined;
}

export interface RouteBid extends Bid {
  /** Undefined if any routes will do. */
  readonly routes: readonly string[] | undefined;
}

export interface Bidder {
  readonly name: string;
  /** Where its packets come from. */
  readonly from: Prefix[];
  readonly bids: RouteBid[];
}

export async function readOffers(file: string): Promise<Offer[]> {
  const nextId: Kind<number> = { ...PATH_ID, read: (text) => (text === "0" ? 0 : PATH_ID.read(text)) };
  const columns = {
    name: { names: ["route", "name"], kind: NAME },
    id: { names: ["id", "pathid"], kind: PATH_ID },
    nextHop: { names: ["nexthop", "via", "address"], kind: ADDRESS },
    nextId: { names: ["nextid", "nextpathid"], kind: nextId, optional: true },
  } as const;
  const offers: Offer[] = [];
  await readTable(file, { columns }, (offer) => {
    if (/^\d+$|[\s+,;]/.test(offer.name))
      throw new RowError(`a bid could not name route "${offer.name}"; make it one word, and no number`);
    if (offers.some(({ name, id }) => sameName(name, offer.name) || id === offer.id))
      throw new RowError("an earlier route has this name or ID");
    if (offers.push(offer) > MAX_ROUTES) throw new RowError(`there are more than ${MAX_ROUTES} routes`);
  });
  return offers;
}

function sameName(first: string, second: string): boolean {
  return first.toLowerCase() === second.toLowerCase();
}

const BUNDLE: Kind<number | string[]> = {
  expected: "a number of routes, or their names as in north+south",
  read: (text) => (/^\d+([.,]0+)?$/.test(text) ? parseInt(text) : text.split(/[\s+,;]+/).filter(Boolean)),
  isFreeText: true,
};

const SOURCES: Kind<Prefix[]> = {
  expected: "the bidder's locators or their prefixes",
  read(text) {
    const prefixes = text.split(/[\s+,;]+/).map((word) => PREFIX.read(word));
    return prefixes.every((each): each is Prefix => each !== undefined) ? prefixes : undefined;
  },
};

const columns = {
  bidder: { names: ["bidder", "name", "customer", "neighbour", "neighbor", "as"], kind: NAME },
  bundle: { names: ["routes", "bundle", "route", "size", "count", "quantity"], kind: BUNDLE },
  value: { names: ["value", "bid", "price", "amount"], kind: AMOUNT },
  from: { names: ["from", "locator", "locators", "rloc", "address"], kind: SOURCES, optional: true },
} as const;

/** @param onSale The routes' names, if they are known. */
export async function readBidders(file: string, onSale: readonly string[] | undefined): Promise<Bidder[]> {
  const bidders = new Map<string, Bidder>();
  const known = new Map(onSale?.map((name) => [name.toLowerCase(), name]));
  const routeOf = (name: string): string => {
    if (/^\d+$/.test(name))
      throw new RowError(`${name} could be a route or a count; give routes names such as r${name}`);
    if (!onSale && !known.has(name.toLowerCase())) known.set(name.toLowerCase(), name);
    const route = known.get(name.toLowerCase());
    if (route === undefined) throw new RowError(`route ${name} is not on sale`);
    return route;
  };
  await readTable(file, { columns }, ({ bidder: name, bundle, value, from }) => {
    const routes = typeof bundle === "number" ? undefined : [...new Set(bundle.map(routeOf))];
    const size = routes?.length ?? Number(bundle);
    const most = onSale?.length ?? MAX_ROUTES;
    if (size < 1 || size > most) throw new RowError(`asks for ${size} routes; a bid is for 1 to ${most}`);
    if (value > MAX_VALUE) throw new RowError(`the value is over ${MAX_VALUE}; use a larger unit`);

    const key = String(parseAsNumber(name) ?? name.toLowerCase());
    const bidder = bidders.get(key) ?? { name, from: [], bids: [] };
    bidders.set(key, bidder);
    bidder.bids.push({ size, routes, value: Math.round(value * PARTS) });
    const sources = from ?? (bidder.bids.length === 1 ? SOURCES.read(name) : undefined);
    for (const prefix of Array.isArray(sources) ? sources : [])
      if (!bidder.from.some((each) => each.equals(prefix))) bidder.from.push(prefix);
  });
  return [...bidders.values()];
}
