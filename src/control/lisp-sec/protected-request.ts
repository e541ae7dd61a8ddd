/** A Protected Map-Request on each leg of its way: from the ITR, from the Map-Resolver, and to the ETR. */
import type { Secret } from "../../base/secret.js";
import type { Address } from "../../net/address.js";
import type { Prefix } from "../../net/prefix.js";
import type { EcmAuthentication, EidAd } from "../../wire/lisp-sec.js";
import type { MapRequest } from "../../wire/map-request.js";
import { hopsOf } from "../locators.js";
import { bareOtk, readBareOtk, SHA256, supportedId, unwrapOtk, wrapOtk, Wrapping } from "./one-time-keys.js";

export interface SharedKey {
  readonly key: Secret;
  readonly keyId: number;
}

/** What a Map-Resolver shares with some ITRs, and what it allows them. */
export interface ItrKey extends SharedKey {
  /** Their ITR-RLOCs; empty for any. */
  readonly rlocs: readonly Prefix[];
  readonly subscribe: boolean;
}

/** Whom a Map-Resolver or Map-Server believes. */
export interface Trust {
  readonly itrs: readonly ItrKey[];
  /** DDT Map-Resolvers that check who may subscribe (RFC 9437 §1.1). */
  readonly resolvers: readonly Address[];
}

/** An opened request's means to protect its reply. */
export interface Protection {
  /** The ITR-OTK; or at an ETR, where `eidAd` has its authorization, the MS-OTK. */
  readonly otk: Buffer;
  readonly wrapping: Wrapping;
  readonly hmacId: number;
  readonly eidAd: EidAd;
  /** The key or resolver by which it may subscribe, if it may. */
  readonly sponsor?: string | undefined;
}

export function sponsorsOf({ itrs, resolvers }: Trust): Set<string> {
  return new Set([...itrs.filter(({ subscribe }) => subscribe), ...resolvers].map(sponsorName));
}

function sponsorName(sponsor: ItrKey | Address): string {
  return "keyId" in sponsor ? `key-id ${sponsor.keyId}` : `resolver ${sponsor}`;
}

export function fromItr(otk: Buffer, nonce: bigint, shared: SharedKey): EcmAuthentication {
  return wrapped({ otk, hmacId: SHA256, eidAd: { kdfId: SHA256, authorization: null } }, nonce, shared);
}

/** The mapping system is trusted with the ITR-OTK in the clear (RFC 9303 §6.6). */
export function fromResolver({ otk, hmacId, eidAd }: Protection): EcmAuthentication {
  return { requestedHmacId: hmacId, keyId: 0, wrappingId: Wrapping.Null, otk: bareOtk(otk), eidAd };
}

export function wrapped(
  { otk, hmacId, eidAd }: Omit<Protection, "wrapping">,
  nonce: bigint,
  { key, keyId }: SharedKey,
): EcmAuthentication {
  return { requestedHmacId: hmacId, keyId, wrappingId: Wrapping.Aes, otk: wrapOtk(otk, nonce, key), eidAd };
}

/** Returns what is wrong, if it cannot be opened. */
export function openAtEtr(
  data: EcmAuthentication,
  { nonce }: MapRequest,
  keys: readonly SharedKey[],
): Protection | string {
  if (data.wrappingId !== Wrapping.Aes) return "its One-Time Key is not wrapped with AES";
  for (const { key, keyId } of keys) {
    const otk = keyId === data.keyId ? unwrapOtk(data.otk, nonce, key) : undefined;
    if (otk)
      return { otk, wrapping: Wrapping.Aes, hmacId: supportedId(data.requestedHmacId), eidAd: data.eidAd };
  }
  return "it is by the key of no Map-Server of this site";
}

/**
 * Returns what is wrong, if it cannot be opened.
 * @param resolver Its sender, if it is a DDT Map-Request.
 */
export function openAtServer(
  data: EcmAuthentication,
  request: MapRequest,
  resolver: Address | undefined,
  trust: Trust,
): Protection | string {
  const terms = {
    hmacId: supportedId(data.requestedHmacId),
    eidAd: { kdfId: supportedId(data.eidAd.kdfId), authorization: null },
  };
  if (resolver && data.wrappingId === Wrapping.Null) {
    const sponsor = trust.resolvers.some((each) => each.equals(resolver)) ? sponsorName(resolver) : undefined;
    return { ...terms, otk: readBareOtk(data.otk), wrapping: Wrapping.Null, sponsor };
  }
  if (data.wrappingId !== Wrapping.Aes) return "its One-Time Key is not wrapped with AES";
  const itr = trust.itrs.find(({ keyId }) => keyId === data.keyId);
  if (!itr) return `itrs has no key-id ${data.keyId}`;
  const otk = unwrapOtk(data.otk, request.nonce, itr.key);
  if (!otk) return `it is not by the key with key-id ${data.keyId}`;
  const isAllowed = (rloc: Address): boolean =>
    itr.rlocs.length === 0 || itr.rlocs.some((prefix) => prefix.contains(rloc));
  const foreign = request.itrRlocs.flatMap(hopsOf).find((rloc) => !isAllowed(rloc));
  if (foreign) return `${foreign} is outside the rlocs of key-id ${data.keyId}`;
  return { ...terms, otk, wrapping: Wrapping.Aes, sponsor: itr.subscribe ? sponsorName(itr) : undefined };
}
