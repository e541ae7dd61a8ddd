import { barChart } from "../../base/bar-chart.js";
import { UserError } from "../../base/errors.js";
import { formatPathId } from "../../base/format.js";
import { most, sum } from "../../base/statistics.js";
import { lispId } from "../../config/values.js";
import { auction, PARTS } from "../../planning/auction/auction.js";
import { readBidders, readOffers, type Bidder, type Offer } from "../../planning/auction/bids.js";
import type { Edit } from "../../planning/emit.js";
import { few, titled } from "../text-layout.js";
import type { Plan, PlanFlags } from "./plan.js";

const MAX_DRAWN_PRICES = 25;
const NOT_TRUTHFUL = "This auction is not truthful: a bidder can gain by bidding less than its value.";

export interface AuctionFlags extends PlanFlags {
  routes?: string;
}

interface Winner {
  readonly bidder: Bidder;
  readonly routes: readonly string[];
}

export async function planAuction(file: string, options: AuctionFlags): Promise<Plan> {
  const offers = options.routes === undefined ? undefined : await readOffers(options.routes);
  const bidders = await readBidders(
    file,
    offers?.map(({ name }) => name),
  );
  const { price, revenue, won, curve } = auction(bidders.map(({ bids }) => bids));

  // Whoever asks only for a number of routes gets the first on sale.
  const onSale = offers?.map(({ name }) => name) ?? [
    ...new Set(bidders.flatMap(({ bids }) => bids.flatMap(({ routes = [] }) => routes))),
  ];
  const largest = most(won.map((bid) => bid?.size ?? 0));
  while (onSale.length < largest) onSale.push(`route-${onSale.length + 1}`);
  const winners = bidders.flatMap((bidder, i) => {
    const bid = won[i];
    return bid ? { bidder, routes: bid.routes ?? onSale.slice(0, bid.size), value: bid.value / PARTS } : [];
  });

  const money = (amount: number): number => Number(amount.toFixed(6));
  const rows = winners.map(({ bidder, routes, value }) => ({
    bidder: bidder.name,
    routes,
    value,
    pays: money(routes.length * (price ?? 0)),
  }));
  const step = Math.ceil(curve.length / MAX_DRAWN_PRICES);
  const drawn = curve.filter((point, i) => i % step === 0 || point.price === price);
  return {
    report: { truthful: false, bidders: bidders.length, price: price ?? null, revenue, winners: rows },
    text: [
      price === undefined
        ? "Nothing is sold: the price is a loser's best bid, and no such price earns anything."
        : `At ${money(price)} a route, ${winners.length} of ${bidders.length} bidders win ${sum(rows.map(({ routes }) => routes.length))} routes, for ${money(revenue)} in all.`,
      titled(
        "BIDDER VALUE PAYS ROUTES",
        rows.map(({ bidder, value, pays, routes }) => [bidder, value, pays, few(routes)]),
      ),
      NOT_TRUTHFUL,
    ],
    chart: barChart(
      drawn.map((point) => `at ${money(point.price)}`),
      [[{ title: "Revenue", values: drawn.map((point) => point.revenue) }]],
      {
        highlight: `at ${money(price ?? NaN)}`,
      },
    ),
    notes: [options.json === true && NOT_TRUTHFUL],
    edit: () => pathsEdit(offers ?? [], winners, file, options.base !== undefined),
  };
}

/** A route that nobody has won loses its entry. */
function pathsEdit(
  offers: readonly Offer[],
  winners: readonly Winner[],
  file: string,
  hasBase: boolean,
): Edit {
  const nameless = winners.find(({ bidder }) => bidder.from.length === 0);
  if (nameless)
    throw new UserError(
      `${file}: ${nameless.bidder.name} wins, but has no locator; give it in a column named from`,
    );
  if (winners.length === 0 && !hasBase)
    throw new UserError("nothing is sold, so there are no paths to write");
  const entries = offers.flatMap(({ name, id, nextHop, nextId }) => {
    const from = new Set(
      winners.flatMap(({ bidder, routes }) => (routes.includes(name) ? bidder.from.map(String) : [])),
    );
    const address = nextHop.toString();
    const step =
      nextId === undefined
        ? { deliver: { via: address } }
        : { swap: { address, ...(nextId && { "path-id": formatPathId(nextId) }) } };
    return from.size === 0 ? [] : { id: formatPathId(id), from: [...from], ...step };
  });
  const hasIpv6 = offers.some(({ nextHop }) => nextHop.family === 6);
  return {
    skeleton: `locators: [203.0.113.254${hasIpv6 ? ', "2001:db8::fe"' : ""}] # example\n`,
    list: {
      name: "paths",
      entries,
      key: "id",
      replaces: (text) => offers.some(({ id }) => id === lispId.safeParse(text).data),
    },
  };
}
