/** Opens the files that users bring: plain, gzip or bzip2. */
import { createReadStream } from "node:fs";
import { errorInFile, UserError } from "../../base/errors.js";
import { decodeText } from "../../base/text.js";
import { ByteSource } from "../../capture/byte-source.js";
import { decompressed } from "../../mrt/compression.js";

const MAX_MEGABYTES = 400;
const CHUNK_BYTES = 1 << 18;

/** By their first bytes. */
const UNREAD_FORMATS = [
  ["fd377a585a00", "is compressed with xz; pipe it in, as in: xzcat FILE | xtr plan … -"],
  ["28b52ffd", "is compressed with zstd; pipe it in, as in: zstdcat FILE | xtr plan … -"],
  ["504b0304", "is a ZIP archive or a spreadsheet; unpack it, or save it as CSV"],
  ["d0cf11e0", "is a spreadsheet; save it as CSV"],
];

/** "-" is standard input. A UserError from `read` gets the file's name in front. */
export async function withSource<T>(file: string, read: (source: ByteSource) => Promise<T>): Promise<T> {
  const stream = file === "-" ? process.stdin : createReadStream(file);
  try {
    const source = await decompressed(new ByteSource(stream));
    const start = (await source.peek(6)).toString("hex");
    const unread = UNREAD_FORMATS.find(([magic]) => start.startsWith(magic));
    if (unread) throw new UserError(unread[1]);
    return await read(source);
  } catch (error) {
    throw errorInFile(file, error);
  } finally {
    stream.destroy();
  }
}

export async function textOf(source: ByteSource): Promise<string> {
  const chunks = [];
  for (let chunk; (chunk = await source.take(CHUNK_BYTES)).length > 0;) {
    if (chunks.push(chunk) * CHUNK_BYTES > MAX_MEGABYTES * 2 ** 20)
      throw new UserError(`has more than ${MAX_MEGABYTES} MB of text, the most that is read`);
  }
  return decodeText(Buffer.concat(chunks));
}
