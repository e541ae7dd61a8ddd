/** Signs a Map-Reply at the Map-Server and the ETR, and checks it at the ITR (RFC 9303 §6.7–§6.9). */
import { encodeEidAd } from "../../wire/lisp-sec.js";
import { authenticatedBytes, type MapReply } from "../../wire/map-reply.js";
import { encodeMessage } from "../../wire/message.js";
import type { EidPrefix, MappingRecord } from "../../wire/record.js";
import { eidCovers, eidOf } from "../eid.js";
import { blankHmac, hasRightHmac, hmacOf, msOtkOf, SHA256 } from "./one-time-keys.js";
import type { Protection } from "./protected-request.js";

/** The most that Authentication Data for one prefix adds to a reply. */
export const PROTECTION_BYTES = 80;

export interface VerifiedReply {
  /** Those that the Map-Server allowed. */
  readonly records: readonly MappingRecord[];
  readonly overclaims: boolean;
  readonly etrCantSign: boolean;
}

/** The Map-Server's part: what the reply may be about, and the key to sign it with. */
export function authorize(
  { otk, wrapping, hmacId, eidAd: { kdfId } }: Protection,
  prefixes: readonly EidPrefix[],
  etrCantSign: boolean,
): Protection {
  const blank = { etrCantSign, prefixes, hmacId, hmac: blankHmac(hmacId) };
  const hmac = hmacOf(encodeEidAd({ kdfId, authorization: blank }), otk, hmacId).toString("hex");
  return { otk: msOtkOf(otk, kdfId), wrapping, hmacId, eidAd: { kdfId, authorization: { ...blank, hmac } } };
}

/** @param authorized From `authorize`, here or at the Map-Server. */
export function encodeProtected(reply: MapReply, authorized: Protection): Uint8Array {
  const { otk, hmacId, eidAd } = authorized;
  const bytes = encodeMessage({ ...reply, authentication: { eidAd, hmacId, hmac: blankHmac(hmacId) } });
  const hmac = hmacOf(bytes, otk, hmacId);
  bytes.set(hmac, bytes.length - hmac.length);
  return bytes;
}

export function verifyReply(
  { records, authentication }: MapReply,
  bytes: Uint8Array,
  itrOtk: Buffer,
): VerifiedReply | "reply-unsigned" | "reply-forged" {
  const authorization = authentication?.eidAd.authorization;
  if (!authorization) return "reply-unsigned";
  const { eidAd, whole } = authenticatedBytes(bytes);
  const isAuthentic =
    [authentication.eidAd.kdfId, authentication.hmacId, authorization.hmacId].every((id) => id === SHA256) &&
    hasRightHmac(eidAd, itrOtk, authorization) &&
    hasRightHmac(whole, msOtkOf(itrOtk, SHA256), authentication);
  if (!isAuthentic) return "reply-forged";

  // A record that is too wide is discarded, as in §6.9.1, and not cut down as §6.9 has it.
  const allowed = authorization.prefixes.flatMap((prefix) => eidOf(prefix) ?? []);
  const valid = records.filter((record) => {
    const eid = eidOf(record);
    return eid && allowed.some((outer) => eidCovers(outer, eid));
  });
  return {
    records: valid,
    overclaims: valid.length < records.length,
    etrCantSign: authorization.etrCantSign,
  };
}
