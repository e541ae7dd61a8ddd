import { expect, test } from "vitest";
import { decodeText } from "../../src/base/text.js";

test.each(["utf8", "latin1", "utf16le"] as const)("every line ending in %s is one line feed", (encoding) => {
  expect(decodeText(Buffer.from("a\r\né\rc\n\r\r\n\nd\r", encoding))).toBe("a\né\nc\n\n\n\nd\n");
});
