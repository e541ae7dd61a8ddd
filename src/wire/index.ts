/** The package's library: a codec for LISP control messages. docs/library.md introduces it. */
export type {
  AfiList,
  ExplicitPath,
  InstanceAddress,
  LispAddress,
  OtherAddress,
  OtherLcaf,
  PathHop,
} from "./address.js";
export { signMessage, verifyMessage, type MacOptions } from "./authentication.js";
export type { Ecm } from "./ecm.js";
export { DecodeError, EncodeError, type DecodeErrorCode } from "./errors.js";
export type { EcmAuthentication, EidAd, EidAuthorization, ReplyAuthentication } from "./lisp-sec.js";
export type { MapNotify, MapNotifyAck } from "./map-notify.js";
export type { MapReferral, ReferralAction, ReferralRecord, ReferralSignature } from "./map-referral.js";
export type { MapRegister } from "./map-register.js";
export type { MapReply } from "./map-reply.js";
export type { MapRequest, RequestRecord } from "./map-request.js";
export { decodeMessage, encodeMessage, type ControlMessage, type PlainMessage } from "./message.js";
export type { Action, EidPrefix, LocatorRecord, MappingRecord } from "./record.js";
export type { Registration, XtrIdentity } from "./registration.js";
