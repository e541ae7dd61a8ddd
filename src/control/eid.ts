/** EID-prefixes as the control plane thinks of them, and as messages carry them. */
import { Address } from "../net/address.js";
import { Prefix } from "../net/prefix.js";
import { PrefixMap } from "../net/prefix-map.js";
import type { LispAddress } from "../wire/address.js";
import type { EidPrefix } from "../wire/record.js";

export interface Eid {
  readonly instance: number;
  readonly prefix: Prefix;
}

/** One address, as a host prefix. */
export function hostEid(instance: number, address: Address): Eid {
  return { instance, prefix: new Prefix(address) };
}

/** Undefined for anything but an IP prefix, with or without an Instance ID. Without a length, a host. */
export function eidOf({ eid, maskLength }: { eid: LispAddress; maskLength?: number }): Eid | undefined {
  const inInstance = typeof eid === "object" && eid?.kind === "instance";
  const text = inInstance ? eid.address : eid;
  if (typeof text !== "string") return undefined;
  const address = Address.from(text);
  const length = maskLength ?? address.bits;
  return length > address.bits
    ? undefined
    : { instance: inInstance ? eid.instanceId : 0, prefix: new Prefix(address, length) };
}

/** Instance 0 is a plain address. Open Overlay Router's Map-Server wants a mask length of 32 on the others. */
export function wireAddress(instance: number, address: Address): LispAddress {
  const text = address.toString();
  return instance === 0
    ? text
    : { kind: "instance", instanceId: instance, instanceMaskLength: 32, address: text };
}

export function wirePrefix({ instance, prefix }: Eid): EidPrefix {
  return { eid: wireAddress(instance, prefix.address), maskLength: prefix.length };
}

/** For logs, and as a key. */
export function eidText({ instance, prefix }: Eid): string {
  return instance === 0 ? prefix.toString() : `${prefix} in instance ${instance}`;
}

export function eidCovers(outer: Eid, inner: Eid): boolean {
  return outer.instance === inner.instance && outer.prefix.covers(inner.prefix);
}

/** Of prefixes around one address. */
export function narrowest(first: Eid, ...others: (Eid | undefined)[]): Eid {
  return others.reduce<Eid>(
    (best, eid) => (eid && eid.prefix.length > best.prefix.length ? eid : best),
    first,
  );
}

/** A PrefixMap for each instance. */
export class EidMap<T extends object> {
  private readonly byInstance = new Map<number, PrefixMap<T>>();
  private readonly nothing = new PrefixMap<T>();

  get size(): number {
    return [...this.byInstance.values()].reduce((sum, { size }) => sum + size, 0);
  }

  get instances(): number[] {
    return [...this.byInstance.keys()].sort((a, b) => a - b);
  }

  get({ instance, prefix }: Eid): T | undefined {
    return this.of(instance).get(prefix);
  }

  set({ instance, prefix }: Eid, value: T): void {
    const map = this.byInstance.get(instance) ?? new PrefixMap<T>();
    this.byInstance.set(instance, map);
    map.set(prefix, value);
  }

  delete({ instance, prefix }: Eid): void {
    this.of(instance).delete(prefix);
    if (this.of(instance).size === 0) this.byInstance.delete(instance);
  }

  /** The longest first. */
  covering({ instance, prefix }: Eid): T[] {
    return this.of(instance).covering(prefix);
  }

  inside({ instance, prefix }: Eid): Generator<T, undefined> {
    return this.of(instance).inside(prefix);
  }

  /** The widest prefix around the EID's first address throughout which the longest match is the same. */
  uniformAround({ instance, prefix }: Eid): Eid {
    return { instance, prefix: this.of(instance).uniformAround(prefix.address) };
  }

  *values(): Generator<T> {
    for (const instance of this.instances) yield* this.of(instance).values();
  }

  private of(instance: number): PrefixMap<T> {
    return this.byInstance.get(instance) ?? this.nothing;
  }
}
