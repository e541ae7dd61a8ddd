import { Address } from "../net/address.js";
import { LispPort } from "../wire/data-header.js";
import { mapRequest } from "../wire/map-request.js";
import { encodeMessage } from "../wire/message.js";
import { wireAddress, wirePrefix, type Eid } from "./eid.js";

export interface Question {
  readonly eid: Eid;
  readonly nonce: bigint;
  /** Of the packet that missed. */
  readonly sourceEid?: Address | undefined;
  readonly smrInvoked?: boolean | undefined;
  readonly pitr?: boolean | undefined;
}

/** A Map-Request in an ECM, for a Map-Resolver (RFC 9301 §8.1). */
export function encodeQuestion(
  question: Question,
  itrRlocs: readonly string[],
  replyPort: number = LispPort.Control,
): Uint8Array {
  const { eid, nonce, sourceEid, smrInvoked = false, pitr = false } = question;
  const { address } = eid.prefix;
  // The inner header is of the EID's family, in which this router may have no address at all.
  const source =
    sourceEid ??
    itrRlocs.map((text) => Address.from(text)).find(({ family }) => family === address.family) ??
    address.masked(0);
  return encodeMessage({
    type: "ecm",
    ddt: false,
    source: source.toString(),
    destination: address.toString(),
    sourcePort: replyPort,
    destinationPort: LispPort.Control,
    message: mapRequest({
      nonce,
      smrInvoked,
      pitr,
      itrRlocs,
      sourceEid: sourceEid ? wireAddress(eid.instance, sourceEid) : null,
      records: [wirePrefix(eid)],
    }),
  });
}
