import { Address } from "../net/address.js";
import { LispPort } from "../wire/data-header.js";
import type { Ecm } from "../wire/ecm.js";
import { mapRequest, type MapRequest } from "../wire/map-request.js";
import { encodeMessage } from "../wire/message.js";
import type { XtrIdentity } from "../wire/registration.js";
import { wireAddress, wirePrefix, type Eid } from "./eid.js";
import { fromItr, type SharedKey } from "./lisp-sec/protected-request.js";

export interface Question {
  readonly eid: Eid;
  readonly nonce: bigint;
  /** Of the packet that missed. */
  readonly sourceEid?: Address | undefined;
  readonly smrInvoked?: boolean | undefined;
  readonly pitr?: boolean | undefined;
  /** For a DDT node, which is to send a Map-Referral and cause no Map-Reply. */
  readonly referralOnly?: boolean | undefined;
  /** For LISP-SEC. */
  readonly protection?: { readonly otk: Buffer; readonly key: SharedKey } | undefined;
  /** Who subscribes to the answer or, without ITR-RLOCs, unsubscribes. */
  readonly subscriber?: XtrIdentity | undefined;
}

export function encodeQuestion(
  question: Question,
  itrRlocs: readonly string[],
  replyPort?: number,
): Uint8Array {
  return encodeMessage(ecmOf(question, itrRlocs, replyPort));
}

/** A Map-Request in an ECM, for a Map-Resolver (RFC 9301 §8.1). */
export function ecmOf(
  question: Question,
  itrRlocs: readonly string[],
  replyPort: number = LispPort.Control,
): Ecm & { message: MapRequest } {
  const { eid, nonce, sourceEid, protection, subscriber } = question;
  const { smrInvoked = false, pitr = false, referralOnly = false } = question;
  const { address } = eid.prefix;
  // The inner header is of the EID's family, in which this router may have no address at all.
  const source =
    sourceEid ??
    itrRlocs.map((text) => Address.from(text)).find(({ family }) => family === address.family) ??
    address.masked(0);
  return {
    type: "ecm",
    ddt: referralOnly,
    authentication: protection && fromItr(protection.otk, nonce, protection.key),
    source: source.toString(),
    destination: address.toString(),
    sourcePort: replyPort,
    destinationPort: LispPort.Control,
    message: mapRequest({
      nonce,
      smrInvoked,
      pitr,
      dontReply: referralOnly,
      itrRlocs: itrRlocs.length > 0 ? itrRlocs : [null],
      sourceEid: sourceEid ? wireAddress(eid.instance, sourceEid) : null,
      records: [{ ...wirePrefix(eid), notify: subscriber !== undefined }],
      identity: subscriber,
    }),
  };
}
