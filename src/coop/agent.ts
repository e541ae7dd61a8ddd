/** The provider's end of COOP: it measures its egresses, and tells its customers what each of their flows costs. */
import type { Log } from "../base/log.js";
import { sum } from "../base/statistics.js";
import { RATE_SMOOTHING_MS } from "../mapping/paths.js";
import type { Address } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import { encodeCoop, type Flow, type Quote } from "./messages.js";
import { Session, type Connection, type Identity } from "./session.js";
import { Tariff } from "./tariff.js";

const MAX_CUSTOMERS = 256;
const MAX_FROM_ONE_ADDRESS = 4;
const ADAPTATION_MS = 10_000;

export interface EgressSettings {
  readonly interface: string;
  readonly capacity: { readonly mbps: number };
  /** Empty for any. */
  readonly sources: readonly Prefix[];
  readonly destinations: readonly Prefix[];
}

export interface AgentSettings {
  readonly peers: readonly Prefix[];
  readonly egresses: readonly EgressSettings[];
  /** The utilisation that the provider has planned for its busiest egress. */
  readonly optimum: { readonly fraction: number } | undefined;
}

/** What is known of an interface. */
interface Gauge {
  readonly tariff: Tariff;
  bytes: number;
  atMs: number;
  /** Undefined until it has been read twice. */
  mbps: number | undefined;
}

export interface Customer {
  readonly address: Address;
  readonly session: Session;
  flows: readonly Flow[];
  /** The last UPDATE, as text. Undefined until it has asked. */
  told: string | undefined;
}

export class Agent {
  readonly customers = new Set<Customer>();
  private gauges = new Map<string, Gauge>();
  private adaptedMs = -Infinity;

  constructor(
    private settings: AgentSettings,
    private readonly identity: Identity,
    private readonly log: Log,
  ) {}

  use(settings: AgentSettings): void {
    this.settings = settings;
    for (const { address, session } of this.customers) if (!this.isPeer(address)) session.close();
  }

  /** Undefined if it is refused. */
  accept(address: Address, connection: Connection, nowMs: number): Session | undefined {
    const { customers, log } = this;
    const fellows = [...customers].filter((each) => each.address.equals(address));
    if (!this.isPeer(address) || customers.size >= MAX_CUSTOMERS || fellows.length >= MAX_FROM_ONE_ADDRESS) {
      log.warn(
        { from: address, cause: this.isPeer(address) ? "too many sessions" : "not in coop.peers" },
        "refused a COOP session",
      );
      connection.send(encodeCoop({ type: "notification", error: "refused" }));
      connection.close();
      return undefined;
    }
    const session = new Session(
      connection,
      this.identity,
      {
        onQuery: ({ flows }, atMs) => {
          Object.assign(customer, { flows, told: "" });
          this.update(customer, atMs);
        },
        onEnd: (reason) => {
          customers.delete(customer);
          log.info({ peer: address, reason }, "a COOP session ended");
        },
      },
      nowMs,
    );
    const customer: Customer = { address, session, flows: [], told: undefined };
    customers.add(customer);
    return session;
  }

  /** @param sentBytes By interface, since it came to be. */
  advance(sentBytes: ReadonlyMap<string, number>, nowMs: number): void {
    this.measure(sentBytes, nowMs);
    if (nowMs - this.adaptedMs >= ADAPTATION_MS) {
      this.adaptedMs = nowMs;
      const { optimum } = this;
      for (const egress of this.interfaces) {
        const { utilisation } = this.standingOf(egress);
        if (utilisation !== undefined) this.gauges.get(egress.interface)?.tariff.adapt(utilisation, optimum);
      }
    }
    for (const customer of this.customers) {
      if (customer.told !== undefined) this.update(customer, nowMs);
      customer.session.advance(nowMs);
    }
  }

  /** One entry for each interface. */
  get interfaces(): EgressSettings[] {
    return [...new Map(this.settings.egresses.map((each) => [each.interface, each])).values()];
  }

  /** Unless it is given: what all would have, if the load were even. */
  get optimum(): number {
    const { interfaces, settings } = this;
    const mbps = sum(interfaces.map((each) => this.standingOf(each).mbps ?? 0));
    return settings.optimum?.fraction ?? mbps / sum(interfaces.map(({ capacity }) => capacity.mbps));
  }

  /** All undefined for an interface that has not been measured. @param addedMbps As if it carried that much more. */
  standingOf(egress: EgressSettings, addedMbps = 0): { mbps?: number; utilisation?: number; price?: number } {
    const gauge = this.gauges.get(egress.interface);
    if (gauge?.mbps === undefined) return {};
    const utilisation = (gauge.mbps + addedMbps) / egress.capacity.mbps;
    return { mbps: gauge.mbps, utilisation, price: gauge.tariff.priceAt(utilisation) };
  }

  stop(): void {
    for (const { session } of this.customers) session.close();
  }

  private isPeer(address: Address): boolean {
    return this.settings.peers.some((prefix) => prefix.contains(address));
  }

  private measure(sentBytes: ReadonlyMap<string, number>, nowMs: number): void {
    const before = this.gauges;
    this.gauges = new Map();
    for (const { interface: name } of this.interfaces) {
      const bytes = sentBytes.get(name);
      if (bytes === undefined) continue;
      const gauge = before.get(name) ?? { tariff: new Tariff(), bytes, atMs: nowMs, mbps: undefined };
      const elapsedMs = nowMs - gauge.atMs;
      // An interface that was made anew counts from 0.
      if (elapsedMs > 0 && bytes >= gauge.bytes) {
        const mbps = (8 * (bytes - gauge.bytes)) / (1000 * elapsedMs);
        gauge.mbps = mbps + Math.exp(-elapsedMs / RATE_SMOOTHING_MS) * ((gauge.mbps ?? mbps) - mbps);
      }
      this.gauges.set(name, Object.assign(gauge, { bytes, atMs: nowMs }));
    }
  }

  /** A flow is priced as though all of it were on its egress, so that it does not chase its own load. */
  private update(customer: Customer, nowMs: number): void {
    const own = this.settings.egresses.filter(
      ({ sources }) => sources.length === 0 || sources.some((each) => each.contains(customer.address)),
    );
    const quotes = customer.flows.flatMap(
      ({ id, serviceId, destination, wantedKbps, presentKbps }): Quote[] => {
        const egress = own.find(
          ({ destinations }) =>
            destinations.length === 0 || destinations.some((each) => each.covers(destination)),
        );
        const price = egress && this.standingOf(egress, Math.max(wantedKbps - presentKbps, 0) / 1000).price;
        return price === undefined ? [] : [{ id, serviceId, price: Math.round(1000 * price) / 1000 }];
      },
    );
    const told = JSON.stringify(quotes);
    if (told !== customer.told) customer.session.send({ type: "update", quotes }, nowMs);
    customer.told = told;
  }
}
