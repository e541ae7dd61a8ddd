import { DeadlineQueue } from "../base/deadline-queue.js";
import { eidOf, wirePrefix } from "../control/eid.js";
import { ownLocatorRecord, pathAddress, sortLocators } from "../control/locators.js";
import type { Inquiry, Replier } from "../control/replier.js";
import type { Solicitor } from "../control/solicitor.js";
import type { Address } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import { PrefixMap } from "../net/prefix-map.js";
import type { LocatorRecord } from "../wire/record.js";
import type { Holder } from "./allocator.js";
import { isLent, type Offer, type Offers, type Recipient } from "./offers.js";
import type { Rib } from "./rib.js";
import type { UsableBody } from "./route.js";
import { exportsTo, type Selection } from "./selection.js";

const MAX_LEASES = 100_000;
/** With IPv6 locators and Path-IDs, this many fit the smallest reply. */
const MAX_LOCATORS = 14;
/** A customer that cannot refresh an entry in time goes on using it. */
const LEASE_GRACE_MS = 60_000;

export interface Customer {
  readonly rlocs: Holder;
  readonly pathIds: boolean;
  readonly selection: Selection;
}

export interface PullOptions {
  readonly customers: readonly Customer[];
  readonly ttlMinutes: number;
  readonly replier: Pick<Replier, "reply">;
  readonly solicitor: Pick<Solicitor, "remember" | "changed">;
}

/** An answer that a customer may still hold, and so the IDs that must stay. */
interface Lease {
  readonly prefix: Prefix;
  readonly customer: Customer;
  readonly entry: Address;
  offers: readonly Offer[];
  locators: readonly LocatorRecord[];
}

/** Answers customers' Map-Requests from the routes, and solicits them when an answer changes. */
export class PullServer {
  private readonly leases = new PrefixMap<Lease[]>();
  private readonly expiries = new DeadlineQueue<Lease>();

  constructor(
    private readonly options: PullOptions,
    private readonly rib: Rib,
    private readonly offers: Offers,
  ) {}

  get wakeAtMs(): number {
    return this.expiries.nextMs;
  }

  /** Returns whether the request was a customer's. */
  onRequest(inquiry: Inquiry, nowMs: number): boolean {
    const { customers, ttlMinutes, replier, solicitor } = this.options;
    const customer = customers.find(({ rlocs }) =>
      rlocs.some((rloc) => rloc.contains(inquiry.replyTo.address)),
    );
    const question = inquiry.request.records.flatMap((record) => eidOf(record) ?? []).at(0);
    if (!customer || question?.instance !== 0) return false;

    // No more-specific is inside this, so the answer stands alone.
    const prefix = this.rib.destinations.uniformAround(question.prefix.address);
    const lease = this.leaseOf(prefix, customer, inquiry.datagram.local, nowMs);
    this.renew(lease, nowMs);
    this.expiries.set(lease, nowMs + 60_000 * ttlMinutes + LEASE_GRACE_MS);

    const eid = { instance: 0, prefix };
    const { locators } = lease;
    const action = locators.length === 0 ? "natively-forward" : "no-action";
    solicitor.remember(inquiry, eid, ttlMinutes, nowMs);
    replier.reply(
      inquiry,
      [[{ ...wirePrefix(eid), ttlMinutes, action, authoritative: false, version: 0, locators }]],
      nowMs,
    );
    return true;
  }

  onChange(changed: Prefix, nowMs: number): void {
    for (const lease of [...this.leases.covering(changed), ...this.leases.inside(changed)].flat()) {
      const isSplit = changed.length > lease.prefix.length;
      if (isSplit || this.renew(lease, nowMs))
        this.options.solicitor.changed({ instance: 0, prefix: isSplit ? changed : lease.prefix }, nowMs);
    }
  }

  advance(nowMs: number): void {
    for (let lease = this.expiries.due(nowMs); lease; lease = this.expiries.due(nowMs))
      this.end(lease, nowMs);
  }

  private leaseOf(prefix: Prefix, customer: Customer, entry: Address, nowMs: number): Lease {
    const known = this.leases.get(prefix)?.find((each) => each.customer === customer && each.entry === entry);
    if (known) return known;
    const oldest = this.expiries.size >= MAX_LEASES ? this.expiries.due(Number.MAX_VALUE) : undefined;
    if (oldest) this.end(oldest, nowMs);
    const lease = { prefix, customer, entry, offers: [], locators: [] };
    this.leases.set(prefix, [...(this.leases.get(prefix) ?? []), lease]);
    return lease;
  }

  /** Works out a lease's answer anew, and returns whether it differs. */
  private renew(lease: Lease, nowMs: number): boolean {
    const { prefix, customer, entry, offers, locators } = lease;
    const { rlocs: from, selection, pathIds } = customer;
    const recipient: Recipient = { role: "customer", as: undefined, feed: undefined, selection, from, entry };
    const routes = this.routesFor(prefix);
    const chosen = exportsTo(recipient, routes).slice(0, MAX_LOCATORS);
    lease.offers = pathIds ? this.offers.make(recipient, chosen, routes) : [];
    lease.locators = recordsOf(pathIds ? lease.offers : chosen.map((route) => plainOffer(route, recipient)));
    this.offers.release(offers, nowMs);
    return JSON.stringify(lease.locators) !== JSON.stringify(locators);
  }

  private routesFor(prefix: Prefix): UsableBody[] {
    const matches = this.rib.destinations.covering(prefix).map((each) => this.rib.usable(each.prefix));
    return matches.find(({ length }) => length > 0) ?? [];
  }

  private end(lease: Lease, nowMs: number): void {
    const others = (this.leases.get(lease.prefix) ?? []).filter((each) => each !== lease);
    if (others.length > 0) this.leases.set(lease.prefix, others);
    else this.leases.delete(lease.prefix);
    this.expiries.delete(lease);
    this.offers.release(lease.offers, nowMs);
  }
}

/** Without an ID, a customer can choose only the router. */
function plainOffer(route: UsableBody, recipient: Recipient): Offer {
  const { step } = route.way;
  const locator = step.action === "swap" && isLent(route, recipient) ? step.address : recipient.entry;
  return { route, locator, pathId: 0, grant: undefined };
}

function recordsOf(offers: readonly Offer[]): LocatorRecord[] {
  const distinct = new Map(offers.toReversed().map((offer) => [`${offer.locator} ${offer.pathId}`, offer]));
  return sortLocators(
    Array.from(distinct.values(), ({ route: { way }, locator, pathId }) => ({
      ...ownLocatorRecord({ address: locator, priority: way.priority, weight: way.weight }, true),
      ...(pathId !== 0 && { address: pathAddress(locator, pathId) }),
      local: false,
    })),
  );
}
