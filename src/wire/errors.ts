export type DecodeErrorCode =
  /** The bytes end before the message does. */
  | "truncated"
  | "unknown-type"
  /** An address family whose length is unknown, so that nothing after it can be read. */
  | "unknown-afi"
  /** A field has a value that its format rules out. */
  | "malformed"
  /** Valid LISP that this codec does not read. */
  | "unsupported";

/** The only error that decoding throws, whatever the bytes. */
export class DecodeError extends Error {
  override readonly name = "DecodeError";

  /** @param offset Where in the message the fault was found, in bytes. */
  constructor(
    readonly code: DecodeErrorCode,
    readonly offset: number,
    detail: string,
  ) {
    super(`${detail} (at byte ${offset})`);
  }
}

/** A message has a value that does not fit its field. */
export class EncodeError extends Error {
  override readonly name = "EncodeError";
}
