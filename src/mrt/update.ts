/** The BGP UPDATE message (RFC 4271 §4.3), after its header. */
import type { Family } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import type { Reader } from "../wire/reader.js";
import { Attribute, readAttributes, readMpNextHop, splitAttributes } from "./attributes.js";
import type { MrtAttributes } from "./events.js";
import { AFI_FAMILIES, readPrefix, readToEnd, type AsBytes } from "./fields.js";

/** What the two speakers agreed, which the message itself does not show. */
export interface Encoding {
  readonly asBytes: AsBytes;
  readonly addPath: boolean;
}

interface Nlri {
  readonly prefix: Prefix;
  readonly addPathId: number;
}

export interface Update {
  readonly withdrawn: readonly Nlri[];
  readonly announced: readonly (Nlri & { readonly attributes: MrtAttributes })[];
  /** Names a family whose prefixes were left out. */
  readonly otherFamily: string | undefined;
}

const SAFI_UNICAST = 1;

export function readUpdate(reader: Reader, { asBytes, addPath }: Encoding): Update {
  let otherFamily: string | undefined;
  const readFamily = (value: Reader): Family | undefined => {
    const [afi, safi] = [value.u16(), value.u8()];
    const family = safi === SAFI_UNICAST ? AFI_FAMILIES.get(afi) : undefined;
    if (!family) otherFamily = `AFI ${afi}, SAFI ${safi}`;
    return family;
  };
  const readNlri = (field: Reader, family: Family): Nlri[] =>
    readToEnd(field, () => {
      const addPathId = addPath ? field.u32() : 0;
      return { prefix: readPrefix(field, family), addPathId };
    });

  const withdrawn = readNlri(reader.part(reader.u16()), 4);
  const values = splitAttributes(reader.part(reader.u16()));
  const attributes = readAttributes(values, asBytes);
  const announced = readNlri(reader, 4).map((nlri) => ({ ...nlri, attributes }));

  const unreach = values.get(Attribute.MpUnreachNlri);
  const unreachFamily = unreach && readFamily(unreach);
  if (unreachFamily) for (const nlri of readNlri(unreach, unreachFamily)) withdrawn.push(nlri);

  const reach = values.get(Attribute.MpReachNlri);
  const reachFamily = reach && readFamily(reach);
  if (reachFamily) {
    const mpAttributes = { ...attributes, nextHop: readMpNextHop(reach) };
    reach.skip(1); // Reserved
    for (const nlri of readNlri(reach, reachFamily)) announced.push({ ...nlri, attributes: mpAttributes });
  }
  return { withdrawn, announced, otherFamily };
}
