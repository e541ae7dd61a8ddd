/** LISP-SEC's cryptography (RFC 9303 §6.5, §8). The RFC gives HKDF no salt and no info, so this takes none. */
import { createCipheriv, createDecipheriv, createHmac, hkdfSync, timingSafeEqual } from "node:crypto";
import type { Secret } from "../../base/secret.js";

export const enum Wrapping {
  Null = 1,
  Aes = 2,
}

/** As an HMAC ID and as a KDF ID alike. */
export const SHA256 = 2;
const HASHES = new Map([
  [1, { name: "sha1", macBytes: 12, fullBytes: 20 }],
  [SHA256, { name: "sha256", macBytes: 16, fullBytes: 32 }],
]);

const KEY_BYTES = 16;
const NULL_PREAMBLE = "00".repeat(8);
/** RFC 3394 §2.2.3.1. */
const WRAP_IV = Buffer.alloc(8, 0xa6);

/** The HMAC or KDF that was asked for, or else ours. */
export function supportedId(id: number): number {
  return HASHES.has(id) ? id : SHA256;
}

export function newOtk(randomNonce: () => bigint): Buffer {
  return Buffer.concat([bytesOf(randomNonce()), bytesOf(randomNonce())]);
}

/** @param nonce That of the Map-Request. */
export function wrapOtk(otk: Buffer, nonce: bigint, secret: Secret): string {
  const cipher = createCipheriv("id-aes128-wrap", messageKey(nonce, secret), WRAP_IV);
  return Buffer.concat([cipher.update(otk), cipher.final()]).toString("hex");
}

/** Undefined if it was not wrapped with this secret and nonce. */
export function unwrapOtk(wrapped: string, nonce: bigint, secret: Secret): Buffer | undefined {
  const decipher = createDecipheriv("id-aes128-wrap", messageKey(nonce, secret), WRAP_IV);
  try {
    return Buffer.concat([decipher.update(wrapped, "hex"), decipher.final()]);
  } catch {
    return undefined;
  }
}

export function bareOtk(otk: Buffer): string {
  return NULL_PREAMBLE + otk.toString("hex");
}

export function readBareOtk(wrapped: string): Buffer {
  return Buffer.from(wrapped.slice(NULL_PREAMBLE.length), "hex");
}

export function msOtkOf(itrOtk: Buffer, kdfId: number): Buffer {
  return derive(kdfId, itrOtk);
}

/** RFC 9437 §7.1. */
export function pubSubKeyOf(itrOtk: Buffer, nonce: bigint, wrapping: Wrapping): Buffer {
  return wrapping === Wrapping.Null ? itrOtk : derive(SHA256, itrOtk, bytesOf(nonce));
}

/** What stands in an HMAC field while the HMAC is computed. */
export function blankHmac(hmacId: number): string {
  return "00".repeat(hashOf(hmacId).macBytes);
}

/** The HMAC of bytes that end in its own field. */
export function hmacOf(
  bytes: Uint8Array,
  key: Buffer,
  hmacId: number,
  length = hashOf(hmacId).macBytes,
): Buffer {
  const hmac = createHmac(hashOf(hmacId).name, key).update(bytes.subarray(0, -length));
  return hmac.update(Buffer.alloc(length)).digest().subarray(0, length);
}

/** An untruncated HMAC is accepted too, as routers send those in Map-Registers. */
export function hasRightHmac(
  bytes: Uint8Array,
  key: Buffer,
  field: { hmacId: number; hmac: string },
): boolean {
  const [hash, length] = [HASHES.get(field.hmacId), field.hmac.length / 2];
  if (length !== hash?.macBytes && length !== hash?.fullBytes) return false;
  return timingSafeEqual(hmacOf(bytes, key, field.hmacId, length), bytes.subarray(-length));
}

function messageKey(nonce: bigint, secret: Secret): Buffer {
  return derive(SHA256, bytesOf(nonce), Buffer.from(`OTK-Key-Wrap${secret.reveal()}`));
}

function derive(kdfId: number, ...material: Buffer[]): Buffer {
  return Buffer.from(hkdfSync(hashOf(kdfId).name, Buffer.concat(material), "", "", KEY_BYTES));
}

function hashOf(id: number): { name: string; macBytes: number } {
  const hash = HASHES.get(id);
  if (!hash) throw new RangeError(`no LISP-SEC algorithm has ID ${id}`);
  return hash;
}

function bytesOf(nonce: bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(nonce);
  return bytes;
}
