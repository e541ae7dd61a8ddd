import { isAscii, isUtf8 } from "node:buffer";

const [LF, CR] = [10, 13];

/** Reads text as editors save it: UTF-8, UTF-16 or Latin-1, with any line ending. It may overwrite `bytes`. */
export function decodeText(bytes: Buffer): string {
  // Without a byte-order mark, UTF-16 shows in the zero byte of its first character (YAML 1.2 §5.2).
  const isBigEndian = (bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0;
  if (isBigEndian || (bytes[0] === 0xff && bytes[1] === 0xfe) || bytes[1] === 0)
    return decodeAs(isBigEndian ? "utf-16be" : "utf-16le", bytes).replace(/\r\n?/g, "\n");
  return decodeNarrow(withLineFeeds(bytes));
}

function decodeAs(encoding: string, bytes: Buffer): string {
  return new TextDecoder(encoding).decode(bytes);
}

function decodeNarrow(bytes: Buffer): string {
  if (isAscii(bytes)) return bytes.toString("latin1");
  if (isUtf8(bytes)) return decodeAs("utf-8", bytes);
  // A Latin-1 comment must not change what a UTF-8 key beside it means.
  return bytes.toString("latin1").replace(/[\x80-\xff]+/g, (run) => {
    const some = Buffer.from(run, "latin1");
    return decodeAs(isUtf8(some) ? "utf-8" : "latin1", some);
  });
}

/** In place: for a million lines, `replace` takes four times as long and 120 MB more. */
function withLineFeeds(bytes: Buffer): Buffer {
  let length = bytes.indexOf(CR);
  if (length < 0) return bytes;
  for (let at = length; at < bytes.length; at++) {
    if (bytes[at] !== CR) bytes[length++] = bytes[at];
    else if (bytes[at + 1] !== LF) bytes[length++] = LF;
  }
  return bytes.subarray(0, length);
}
