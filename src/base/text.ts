import { isAscii, isUtf8 } from "node:buffer";

/** Reads text as editors save it: UTF-8, UTF-16 or Latin-1, with any line ending. */
export function decodeText(bytes: Buffer): string {
  return decode(bytes).replace(/\r\n?/g, "\n");
}

function decode(bytes: Buffer): string {
  const as = (encoding: string, some = bytes): string => new TextDecoder(encoding).decode(some);
  // Without a byte-order mark, UTF-16 shows in the zero byte of its first character (YAML 1.2 §5.2).
  if ((bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0) return as("utf-16be");
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || bytes[1] === 0) return as("utf-16le");
  if (isAscii(bytes)) return bytes.toString("latin1");
  if (isUtf8(bytes)) return as("utf-8");
  // A Latin-1 comment must not change what a UTF-8 key beside it means.
  return bytes.toString("latin1").replace(/[\x80-\xff]+/g, (run) => {
    const some = Buffer.from(run, "latin1");
    return as(isUtf8(some) ? "utf-8" : "latin1", some);
  });
}
