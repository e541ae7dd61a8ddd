/** Which of the MAC's variants are sent and accepted. */
import type { Secret } from "../base/secret.js";
import {
  ALGORITHMS,
  algorithmName,
  signMessage,
  verifyMessage,
  type AlgorithmName,
} from "../wire/authentication.js";
import type { MapNotify, MapNotifyAck } from "../wire/map-notify.js";
import type { MapRegister } from "../wire/map-register.js";
import { encodeMessage } from "../wire/message.js";
import type { Registration } from "../wire/registration.js";
import type { Datagram, Environment, Strictness } from "./environment.js";

type Key = Secret<string | Uint8Array>;

export interface Signing {
  readonly key: Key;
  readonly keyId: number;
  readonly algorithmId: number;
  readonly macBytes: number;
  readonly recordsOnly: boolean;
}

type Unsigned<T> = T extends Registration ? Omit<T, "keyId" | "algorithmId" | "authenticationData"> : never;

export function signingFor(key: Key, keyId: number, algorithm: AlgorithmName, strict: Strictness): Signing {
  const { id, fullBytes, truncatedBytes } = ALGORITHMS[algorithm];
  return {
    key,
    keyId,
    algorithmId: id,
    macBytes: strict.macLength ? truncatedBytes : fullBytes,
    recordsOnly: strict.xtrIdTrailer,
  };
}

export function encodeSigned(
  message: Unsigned<MapRegister | MapNotify | MapNotifyAck>,
  signing: Signing,
): Uint8Array {
  const { key, keyId, algorithmId, macBytes, recordsOnly } = signing;
  const bytes = encodeMessage({ ...message, keyId, algorithmId, authenticationData: "00".repeat(macBytes) });
  return signMessage(bytes, key.reveal(), { recordsOnly });
}

export function acknowledge(
  env: Environment,
  notify: MapNotify,
  signing: Signing,
  { from, local }: Datagram,
): void {
  env.send("map-notify-acks-sent", from, encodeSigned({ ...notify, type: "map-notify-ack" }, signing), {
    from: local,
  });
}

/** Why no key could make this message authentic, if that is so. */
export function algorithmProblem(
  { algorithmId, authenticationData }: Registration,
  strict: Strictness,
): string | undefined {
  const name = algorithmName(algorithmId);
  if (!name) return algorithmId === 0 ? "it is not authenticated" : `algorithm ${algorithmId} is unknown`;
  const { fullBytes, truncatedBytes } = ALGORITHMS[name];
  const bytes = authenticationData.length / 2;
  if (bytes === truncatedBytes || (bytes === fullBytes && !strict.macLength)) return undefined;
  return `a ${name} MAC of ${bytes} bytes is not accepted`;
}

/** How a message was signed, so that its answer can be signed alike. Undefined if it is not authentic. */
export function authenticate(
  bytes: Uint8Array,
  message: Registration,
  key: Key,
  strict: Strictness,
): Signing | undefined {
  if (algorithmProblem(message, strict)) return undefined;
  const recordsOnly = (strict.xtrIdTrailer ? [true] : [false, true]).find((only) =>
    verifyMessage(bytes, key.reveal(), { recordsOnly: only }),
  );
  const { keyId, algorithmId, authenticationData } = message;
  return recordsOnly === undefined
    ? undefined
    : { key, keyId, algorithmId, macBytes: authenticationData.length / 2, recordsOnly };
}
