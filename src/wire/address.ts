/** Addresses as control messages carry them: an AFI and its address, or an LCAF (RFC 8060). */
import { DecodeError, EncodeError } from "./errors.js";
import type { Reader } from "./reader.js";
import { parseIp, type Writer } from "./writer.js";

/** An IP address is its text, and AFI 0 is null. */
export type LispAddress = string | null | InstanceAddress | AfiList | ExplicitPath | OtherLcaf | OtherAddress;

/** LCAF type 2. */
export interface InstanceAddress {
  readonly kind: "instance";
  readonly instanceId: number;
  /** Of the Instance ID. It has meaning only for a range, but some peers demand 32. */
  readonly instanceMaskLength: number;
  readonly address: LispAddress;
}

/** LCAF type 1. */
export interface AfiList {
  readonly kind: "afi-list";
  readonly addresses: readonly LispAddress[];
}

/** LCAF type 10. */
export interface ExplicitPath {
  readonly kind: "explicit-path";
  readonly hops: readonly PathHop[];
}

export interface PathHop {
  readonly address: LispAddress;
  /** The address is an EID, to be resolved. */
  readonly lookup: boolean;
  readonly probe: boolean;
  /** The hop may not be skipped. */
  readonly strict: boolean;
}

/** Any other LCAF, kept raw. */
export interface OtherLcaf {
  readonly kind: "lcaf";
  readonly lcafType: number;
  /** The byte after the type, which some types use. */
  readonly typeByte: number;
  readonly hex: string;
}

/** A MAC address, a name with its closing zero, or an AS number, kept raw. */
export interface OtherAddress {
  readonly kind: "afi";
  readonly afi: number;
  readonly hex: string;
}

const enum Afi {
  None = 0,
  Ipv4 = 1,
  Ipv6 = 2,
  Ieee802 = 6,
  Name = 17,
  AsNumber = 18,
  Lcaf = 16387,
  Mac48 = 16389,
}

const enum Lcaf {
  AfiList = 1,
  InstanceId = 2,
  ExplicitPath = 10,
}

const enum Hop {
  Lookup = 4,
  Probe = 2,
  Strict = 1,
}

const FIXED_LENGTHS = new Map([
  [Afi.Ieee802, 6],
  [Afi.Mac48, 6],
  [Afi.AsNumber, 4],
]);

const MAX_NESTING = 8;

export function readAddress(reader: Reader, depth = 0): LispAddress {
  const afi = reader.u16();
  if (afi === Afi.Ipv4) return reader.ip(4);
  if (afi === Afi.Ipv6) return reader.ip(6);
  if (afi === Afi.None) return null;
  if (afi === Afi.Lcaf) return readLcaf(reader, depth + 1);

  const nameEnd =
    afi === Afi.Name ? reader.buffer.indexOf(0, reader.offset) + 1 || reader.buffer.length + 1 : 0;
  const length = nameEnd ? nameEnd - reader.offset : FIXED_LENGTHS.get(afi);
  if (length === undefined)
    throw new DecodeError("unknown-afi", reader.offset - 2, `unknown address family ${afi}`);
  return { kind: "afi", afi, hex: reader.hex(length) };
}

function readLcaf(reader: Reader, depth: number): LispAddress {
  if (depth > MAX_NESTING) throw new DecodeError("malformed", reader.offset, "LCAFs are nested too deeply");
  reader.skip(2);
  const lcafType = reader.u8();
  const typeByte = reader.u8();
  const body = reader.part(reader.u16());
  const untilEnd = <T>(read: () => T): T[] => {
    const items = [];
    while (body.remaining > 0) items.push(read());
    return items;
  };

  switch (lcafType) {
    case Lcaf.InstanceId:
      return {
        kind: "instance",
        instanceId: body.u32(),
        instanceMaskLength: typeByte,
        address: readAddress(body, depth),
      };
    case Lcaf.AfiList:
      return { kind: "afi-list", addresses: untilEnd(() => readAddress(body, depth)) };
    case Lcaf.ExplicitPath:
      return { kind: "explicit-path", hops: untilEnd(() => readHop(body, depth)) };
    default:
      return { kind: "lcaf", lcafType, typeByte, hex: body.hex(body.remaining) };
  }
}

function readHop(reader: Reader, depth: number): PathHop {
  const flags = reader.u16();
  const has = (flag: Hop): boolean => (flags & flag) !== 0;
  return {
    address: readAddress(reader, depth),
    lookup: has(Hop.Lookup),
    probe: has(Hop.Probe),
    strict: has(Hop.Strict),
  };
}

export function writeAddress(writer: Writer, address: LispAddress): void {
  if (typeof address === "string") {
    const ip = parseIp(address);
    writer.u16(ip.family === 4 ? Afi.Ipv4 : Afi.Ipv6).ip(ip);
  } else if (address === null) {
    writer.u16(Afi.None);
  } else if (address.kind !== "afi") {
    writeLcaf(writer, address);
  } else if (address.afi === Afi.Name || FIXED_LENGTHS.has(address.afi)) {
    writer.u16(address.afi).hex(address.hex, "the address", FIXED_LENGTHS.get(address.afi));
  } else {
    throw new EncodeError(`address family ${address.afi} cannot be written raw`);
  }
}

function writeLcaf(writer: Writer, lcaf: InstanceAddress | AfiList | ExplicitPath | OtherLcaf): void {
  const header = (type: number, typeByte = 0): Writer =>
    writer.u16(Afi.Lcaf).u16(0).u8(type, "the LCAF type").u8(typeByte, "the byte after the LCAF type");

  switch (lcaf.kind) {
    case "instance":
      header(Lcaf.InstanceId, lcaf.instanceMaskLength).counted(() =>
        writeAddress(writer.u32(lcaf.instanceId, "the Instance ID"), lcaf.address),
      );
      break;
    case "afi-list":
      header(Lcaf.AfiList).counted(() => lcaf.addresses.forEach((address) => writeAddress(writer, address)));
      break;
    case "explicit-path":
      header(Lcaf.ExplicitPath).counted(() => {
        for (const { address, lookup, probe, strict } of lcaf.hops) {
          writeAddress(
            writer.u16((lookup ? Hop.Lookup : 0) | (probe ? Hop.Probe : 0) | (strict ? Hop.Strict : 0)),
            address,
          );
        }
      });
      break;
    case "lcaf":
      header(lcaf.lcafType, lcaf.typeByte).counted(() => writer.hex(lcaf.hex, "the LCAF's body"));
  }
}
