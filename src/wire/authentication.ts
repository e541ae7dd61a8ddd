/** The MAC of a Map-Register, Map-Notify or Map-Notify-Ack (RFC 9301 §5.6). */
import { createHmac, hkdfSync, timingSafeEqual } from "node:crypto";
import { DecodeError, EncodeError } from "./errors.js";
import { MessageType } from "./first-word.js";
import { asBuffer, Reader } from "./reader.js";
import { readRegistration, RegistrationLayout as At } from "./registration.js";

/**
 * The RFC's names imply a truncated MAC, and its text leaves out the xTR-ID. Deployed routers send the whole
 * HMAC, over the whole message.
 */
export const ALGORITHMS = {
  sha1: { id: 1, hash: "sha1", fullBytes: 20, truncatedBytes: 12 },
  sha256: { id: 2, hash: "sha256", fullBytes: 32, truncatedBytes: 16 },
  "hkdf-sha256": { id: 3, hash: "sha256", fullBytes: 32, truncatedBytes: 16 },
} as const;

export type AlgorithmName = keyof typeof ALGORITHMS;
export const ALGORITHM_NAMES = Object.keys(ALGORITHMS) as AlgorithmName[];

export interface MacOptions {
  /** Ends the MAC at the last record, as RFC 9301 §5.6 says, and so leaves out the xTR-ID. */
  readonly recordsOnly?: boolean;
}

const SALTS = new Map([
  [MessageType.MapRegister, "Map-Register Authentication"],
  [MessageType.MapNotify, "Map-Notify Authentication"],
  [MessageType.MapNotifyAck, "Map-Notify-Ack Authentication"],
]);

export function algorithmName(id: number): AlgorithmName | undefined {
  return ALGORITHM_NAMES.find((name) => ALGORITHMS[name].id === id);
}

/**
 * Fills in the MAC of an encoded message, in place, and returns the message. Its Algorithm ID and the length
 * of its authentication data say which MAC: 20 or 12 bytes for SHA-1, 32 or 16 for SHA-256.
 * @throws EncodeError
 */
export function signMessage(
  bytes: Uint8Array,
  key: string | Uint8Array,
  options: MacOptions = {},
): Uint8Array {
  const mac = computeMac(asBuffer(bytes), key, options);
  if (!mac) throw new EncodeError("the message has no MAC field of a known algorithm and length");
  bytes.set(mac, At.Mac);
  return bytes;
}

/** False for anything but a right MAC: a message with algorithm 0 is never authentic. */
export function verifyMessage(
  bytes: Uint8Array,
  key: string | Uint8Array,
  options: MacOptions = {},
): boolean {
  const mac = computeMac(asBuffer(bytes), key, options);
  return mac !== undefined && timingSafeEqual(mac, bytes.subarray(At.Mac, At.Mac + mac.length));
}

function computeMac(
  bytes: Buffer,
  key: string | Uint8Array,
  { recordsOnly }: MacOptions,
): Buffer | undefined {
  const salt = SALTS.get(bytes[0] >> 4);
  const name = algorithmName(bytes[At.AlgorithmId]);
  if (!salt || !name || bytes.length < At.Mac) return undefined;
  const { hash, fullBytes, truncatedBytes } = ALGORITHMS[name];
  const length = bytes.readUInt16BE(At.MacLength);
  const end = recordsOnly ? endOfRecords(bytes) : bytes.length;
  if ((length !== fullBytes && length !== truncatedBytes) || end < At.Mac + length) return undefined;

  // The RFC gives HKDF no info and no length; this takes none, and the hash's own.
  const material = (): Buffer => Buffer.concat([bytes.subarray(At.Nonce, At.Nonce + 8), Buffer.from(key)]);
  const messageKey =
    name === "hkdf-sha256" ? new Uint8Array(hkdfSync(hash, material(), salt, "", fullBytes)) : key;
  const hmac = createHmac(hash, messageKey).update(bytes.subarray(0, At.Mac)).update(Buffer.alloc(length));
  return hmac
    .update(bytes.subarray(At.Mac + length, end))
    .digest()
    .subarray(0, length);
}

/** 0 if the records cannot be read. */
function endOfRecords(bytes: Buffer): number {
  const reader = new Reader(bytes);
  try {
    readRegistration(reader, reader.u32(), false);
    return reader.offset;
  } catch (error) {
    if (error instanceof DecodeError) return 0;
    throw error;
  }
}
