/** Finds by its first bytes how a file is compressed. */
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { codeOf, UserError } from "../base/errors.js";
import { ByteSource } from "../capture/byte-source.js";
import { bunzip2, isBzip2 } from "./bzip2.js";

const CHUNK_BYTES = 64 << 10;

export async function decompressed(source: ByteSource): Promise<ByteSource> {
  if ((await source.peek(3)).toString("hex") === "1f8b08") return new ByteSource(gunzip(source));
  return (await isBzip2(source)) ? new ByteSource(bunzip2(source)) : source;
}

async function* gunzip(source: ByteSource): AsyncGenerator<Buffer, undefined> {
  const stream = pipeline(Readable.from(chunksOf(source)), createGunzip(), () => undefined);
  try {
    yield* stream as AsyncIterable<Buffer, undefined>;
  } catch (error) {
    // Iteration stops at an error without handing over what was unpacked before it.
    for (let rest: unknown; Buffer.isBuffer((rest = stream.read()));) yield rest;
    const code = codeOf(error);
    if (!code?.startsWith("Z_")) throw error;
    throw new UserError(`the gzip data is ${code === "Z_BUF_ERROR" ? "cut short" : "damaged"}`);
  }
}

async function* chunksOf(source: ByteSource): AsyncGenerator<Buffer> {
  while ((await source.peek(1)).length > 0) yield await source.take(CHUNK_BYTES);
}
