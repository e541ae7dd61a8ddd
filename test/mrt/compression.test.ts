import { constants, gunzipSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { Random } from "../support/random.js";
import { announce, attribute, join, read, ROUTE, SAMPLES, u32 } from "./records.js";

// Node cannot write bzip2, so these are the output of `bzip2 -1`, in base64.
const base64 = (...lines: string[]) => Buffer.from(lines.join(""), "base64");
const NO_ROUTES = base64("QlpoMRdyRThQkAAAAAA=");
const ONE_ROUTE = base64(
  "QlpoMTFBWSZTWb0MeKgAABxvBfy0QEAQAEEACAACAEAAAIAmCqAAVEEADQDTQanpqmJoNqeiBCmsEJ8hZF2F9mkOGizzhMjoC9ZV",
  "pY/UgjBQkkHF8owAKCXxdyRThQkL0MeKgA==",
);
/** ROUTE 4,000 times, in several blocks. */
const MANY_ROUTES = base64(
  "QlpoMTFBWSZTWQG5oyYAl+FvBfy0QEAQAEEACAACAEAAAIAmCrABkDQig0aNBkBoJqpNUyYTDTQ1ApVIaaMgaGRqiJZREuCIllES",
  "9IiWJESzREvCIlsoiWURLZREu6IlpIiXdES6URLQFRP5ES0oiWtES5oiXiiJcERLVESzREtERLNESxRCchSkwlKTyUpMqhA/URLj",
  "REudESxREt0RLiiJa0RLEiJeqIliiJfKIlhES+IiWeSiJbURLdES+oiW6VKGSKUmdQgYSlJ/MUFZJlNZPoXl3QCNB+8F/LRAQBAA",
  "QQAIAAIAQAAAgCYKwAG46KIUGjRoMgNCg0aNBkBoJqpNTSaZDMU9TQKVKDIyADRtREs0RLVESzREt0RLFES4wiJetURLFESyoiWa",
  "IlwoiX4iJaJSk7FKTGkpSYBFLoVEtERLZES+aIl5REtaIltREsoiWlESyiJYREukiJYREvKIlmQgZlKTKUpOcpSYkiXuiJdURLZE",
  "SxURLeiJYhEuURLCIlyiJdlES4REvdES/kRT9UIGVFKTQhAwUpP5igrJMprMMUZj0AUAD3gv5aICAIACCABAABACAAAEATBVgAzB",
  "qgUGjRoMgNBNVSeoAyGhoBSpFPSYmNNNNTNqhRnUKNFCjOoUelCjEoUZ1CjVQo3lCjOoUbqhR4UKMpQo8VCjrUKMgVVO1QoyqFG1",
  "Qo6VCjVQo0qFGNhUVgVFYFRWBUVkKqPxUKMKFGtQo/ZJFchUVxFRXQVFZCor8KUclCjaoUYVCj1UKMVCjioUYUKOFCjnKFG9Qo+V",
  "Cj/UKPhJFciSK0woUdZJFYqFH0XckU4UJD9xYtYA",
);

const bytewise = (bytes: Buffer) => [...bytes].map((byte) => Buffer.of(byte));

test("the form of a file and the sizes of its chunks make no difference", async () => {
  const plain = await read(join(...SAMPLES));
  expect(plain.events).toHaveLength(14);
  expect(await read(...bytewise(join(...SAMPLES)))).toEqual(plain);
  expect(await read(...bytewise(gzipSync(join(...SAMPLES))))).toEqual(plain);
  expect(await read(join(...SAMPLES.map((sample) => gzipSync(sample))))).toEqual(plain);
  expect(await read(...bytewise(ONE_ROUTE))).toEqual(await read(ROUTE));
});

test("bzip2 may have many blocks and many streams", async () => {
  const { events, error } = await read(join(ONE_ROUTE, MANY_ROUTES, NO_ROUTES, ONE_ROUTE));
  expect([events.filter((event) => event.type === "route").length, error]).toEqual([4002, undefined]);
});

test("a timestamp that spells the bzip2 header is still a timestamp", async () => {
  expect((await read(Buffer.from("BZh9"), ROUTE.subarray(4))).events).toMatchObject([{ time: 0x425a6839 }]);
});

test("compressed emptiness is empty", async () => {
  for (const bytes of [NO_ROUTES, gzipSync("")]) expect((await read(bytes)).error).toBe("the file is empty");
});

test("gzip that is cut short delivers all that can be unpacked", async () => {
  const records = Array.from({ length: 3000 }, (_, i) => announce(attribute(4, u32(i))));
  const whole = gzipSync(join(...records));
  for (const length of [500, whole.length >> 1, whole.length - 1]) {
    const cut = whole.subarray(0, length);
    const readable = gunzipSync(cut, { finishFlush: constants.Z_SYNC_FLUSH }).length;
    const { events, error } = await read(cut);
    expect([events.length, error]).toEqual([
      Math.floor(readable / records[0].length),
      "the gzip data is cut short",
    ]);
  }
});

test("bzip2 that is cut short delivers its whole blocks", async () => {
  const error = "the bzip2 data is cut short";
  for (let length = 1; length < ONE_ROUTE.length; length++) {
    const result = await read(ONE_ROUTE, ONE_ROUTE.subarray(0, length));
    expect([result.events.length > 0, result.error], `${length} bytes`).toEqual([true, error]);
  }
  expect(await read(MANY_ROUTES.subarray(0, -8))).toMatchObject({ events: { length: 4000 }, error });
});

test.each([
  ["bzip2", "block", ONE_ROUTE, 10],
  ["bzip2", "stream", ONE_ROUTE, ONE_ROUTE.length - 2],
  ["gzip", "member", gzipSync(ROUTE), gzipSync(ROUTE).length - 5],
])("a wrong CRC of a %s %s is noticed", async (format, _, original, at) => {
  const bytes = Buffer.from(original);
  bytes[at] ^= 1;
  expect((await read(bytes)).error).toBe(`the ${format} data is damaged`);
});

test("seeded damage to compressed data gives only events or a UserError", async () => {
  const originals = [join(ONE_ROUTE, ONE_ROUTE), gzipSync(join(...SAMPLES))];
  for (let seed = 0; seed < 300; seed++) {
    await expect(read(new Random(seed).damage(originals[seed & 1])), `seed ${seed}`).resolves.toBeDefined();
  }
});
