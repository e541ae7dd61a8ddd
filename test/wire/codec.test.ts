import { createHmac } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Address } from "../../src/net/address.js";
import { describeDataHeader, isNewerVersion } from "../../src/wire/data-header.js";
import * as library from "../../src/wire/index.js";
import { REFERRAL_ACTIONS } from "../../src/wire/map-referral.js";
import { ACTIONS } from "../../src/wire/record.js";
import { locatorRecord, record, register, reply, request } from "../support/messages.js";
import { onesSum, pseudoHeader } from "../support/packets.js";
import { Random } from "../support/random.js";

const { decodeMessage, encodeMessage, signMessage, verifyMessage, DecodeError, EncodeError } = library;
const bytesOf = (text: string) => Buffer.from(text.replace(/\s/g, ""), "hex");
const hexOf = (bytes: Uint8Array) => Buffer.from(bytes).toString("hex");

const uint = (bits: number) => fc.integer({ min: 0, max: 2 ** bits - 1 });
const uint64 = fc.bigInt(0n, 2n ** 64n - 1n);
const hex = (minLength: number, maxLength = minLength) => fc.uint8Array({ minLength, maxLength }).map(hexOf);
const flags = (...names: string[]) => Object.fromEntries(names.map((name) => [name, fc.boolean()]));
const shape = (fields: object) => fc.record(fields, { noNullPrototype: true });
const few = (item: fc.Arbitrary<unknown>, minLength = 0) => fc.array(item, { minLength, maxLength: 3 });
const ip = (words: number) =>
  fc.array(fc.integer(), { minLength: words, maxLength: words }).map((value) => String(new Address(value)));

const { address } = fc.letrec((tie) => ({
  address: fc.oneof(
    { maxDepth: 2 },
    fc.oneof(
      ip(1),
      ip(4),
      fc.constant(null),
      shape({ kind: fc.constant("afi"), afi: fc.constant(16389), hex: hex(6) }),
    ),
    shape({
      kind: fc.constant("lcaf"),
      lcafType: fc.constantFrom(0, 5, 9, 12, 255),
      typeByte: uint(8),
      hex: hex(0, 20),
    }),
    shape({
      kind: fc.constant("instance"),
      instanceId: uint(32),
      instanceMaskLength: uint(8),
      address: tie("address"),
    }),
    shape({ kind: fc.constant("afi-list"), addresses: few(tie("address")) }),
    shape({
      kind: fc.constant("explicit-path"),
      hops: few(shape({ address: tie("address"), ...flags("lookup", "probe", "strict") })),
    }),
  ),
}));
const numbers = Object.fromEntries(
  ["priority", "weight", "multicastPriority", "multicastWeight"].map((name) => [name, uint(8)]),
);
const recordFields = {
  eid: address,
  maskLength: uint(8),
  ttlMinutes: uint(32),
  action: fc.constantFrom(...ACTIONS),
  authoritative: fc.boolean(),
  version: uint(12),
  locators: few(shape({ address, ...numbers, ...flags("local", "probed", "reachable") })),
};
const mappingRecord = shape(recordFields);
const identity = shape({ xtrId: hex(16), siteId: uint64 });
const eidPrefix = { eid: address, maskLength: uint(8) };
const hmacField = { hmacId: uint(16), hmac: hex(0, 32) };
const eidAd = shape({
  kdfId: uint(16),
  authorization: fc.option(shape({ ...flags("etrCantSign"), prefixes: few(shape(eidPrefix)), ...hmacField })),
});
const signature = shape({
  originalTtlMinutes: uint(32),
  expiration: uint(32),
  inception: uint(32),
  keyTag: uint(16),
  algorithmId: uint(8),
  hex: hex(0, 40),
});
const registration = {
  nonce: uint64,
  keyId: uint(8),
  algorithmId: uint(8),
  authenticationData: hex(0, 32),
  records: few(mappingRecord),
  identity: fc.option(identity),
};
const typed = (type: string, fields: object) => shape({ type: fc.constant(type), ...fields });
const requestFields = {
  ...flags("authoritative", "probe", "smr", "pitr", "smrInvoked", "localXtr", "dontReply"),
  nonce: uint64,
  sourceEid: address,
  itrRlocs: few(address, 1),
  records: few(shape(eidPrefix)),
  mapping: fc.option(mappingRecord),
};
const replyFields = {
  ...flags("probe", "echoNonce", "security"),
  nonce: uint64,
  records: few(mappingRecord),
};
const PLAIN = {
  "map-request": typed("map-request", requestFields),
  subscription: typed("map-request", {
    ...requestFields,
    records: few(shape({ ...eidPrefix, notify: fc.constant(true) })),
    identity,
  }),
  "map-reply": typed("map-reply", replyFields),
  "protected reply": typed("map-reply", {
    ...replyFields,
    security: fc.constant(true),
    authentication: shape({ eidAd, ...hmacField }),
  }),
  "map-referral": typed("map-referral", {
    nonce: uint64,
    records: few(
      shape({
        ...recordFields,
        action: fc.constantFrom(...REFERRAL_ACTIONS),
        incomplete: fc.boolean(),
        signatures: few(signature),
      }),
    ),
  }),
  "map-register": typed("map-register", {
    ...flags("proxyReply", "security", "eidNotify", "ttlTimeout", "merge", "wantNotify"),
    ...registration,
  }),
  "map-notify": typed("map-notify", registration),
  "map-notify-ack": typed("map-notify-ack", registration),
};
const ecm = (more = {}) =>
  fc.constantFrom(1, 4).chain((words) =>
    typed("ecm", {
      ddt: fc.boolean(),
      source: ip(words),
      destination: ip(words),
      sourcePort: uint(16),
      destinationPort: uint(16),
      message: fc.oneof(...Object.values(PLAIN)),
      ...more,
    }),
  );

const authentication = shape({
  requestedHmacId: uint(16),
  keyId: uint(8),
  wrappingId: uint(8),
  otk: hex(24),
  eidAd,
});

/** The one length at which a message can be cut and still be read: without its Site-ID, or its LISP-SEC data. */
function wholeWithout({ message, ...outer }, length: number) {
  const inner = message ?? outer;
  if (inner.type === "map-request" && inner.identity) return length - 8;
  if (inner.type !== "map-reply" || !inner.authentication) return undefined;
  return length - encodeMessage(inner).length + encodeMessage({ ...inner, authentication: undefined }).length;
}

describe.each(Object.entries({ ...PLAIN, ecm: ecm(), "protected ecm": ecm({ authentication }) }))(
  "%s",
  (_, arbitrary) => {
    test("survives encoding and decoding", () => {
      fc.assert(
        fc.property(
          arbitrary,
          (message) => void expect(decodeMessage(encodeMessage(message))).toEqual(message),
        ),
      );
    });

    test("yields only typed errors when it is damaged or cut short", () => {
      const random = new Random(6);
      const outcomes = new Set<string>();
      for (const message of fc.sample(arbitrary, { seed: 6, numRuns: 100 })) {
        const bytes = Buffer.from(encodeMessage(message));
        const length = random.below(bytes.length);
        const cut = bytes.subarray(0, length === wholeWithout(message, bytes.length) ? length - 1 : length);
        expect(() => decodeMessage(cut)).toThrow(DecodeError);
        for (let i = 0; i < 60; i++) {
          const damaged = random.damage(bytes);
          try {
            verifyMessage(damaged, "key", { recordsOnly: true });
            encodeMessage(decodeMessage(damaged));
            outcomes.add("decoded");
          } catch (error) {
            if (!(error instanceof DecodeError)) throw error;
            outcomes.add(error.code);
          }
        }
      }
      expect([...outcomes]).toEqual(
        expect.arrayContaining(["decoded", "truncated", "unknown-afi", "unknown-type"]),
      );
    });
  },
);

// Each is laid out by hand from the RFC's figure.
test.each([
  [
    request("10.2.0.0/24", {
      probe: true,
      smrInvoked: true,
      dontReply: true,
      itrRlocs: ["192.0.2.1", "::1"],
      sourceEid: "10.1.0.2",
    }),
    "12402101 0000000000000001 0001 0a010002 0001 c0000201 0002 00000000000000000000000000000001 0018 0001 0a020000",
  ],
  [
    {
      type: "map-reply",
      probe: true,
      echoNonce: true,
      security: false,
      nonce: 2n,
      records: [
        record("10.2.0.0/24", [{ address: "192.0.2.5", weight: 25, probed: true }], {
          ttlMinutes: 1440,
          version: 1234,
        }),
      ],
    },
    "2c000001 0000000000000002 000005a0 01 18 1000 04d2 0001 0a020000 01 19 ff 00 0007 0001 c0000205",
  ],
  [
    register([record("10.2.0.0/24", [], { action: "drop-policy-denied", authoritative: false }, 4711)], {
      proxyReply: true,
      merge: true,
      keyId: 7,
      authenticationData: "abcd",
      identity: { xtrId: "11".repeat(16), siteId: 5n },
    }),
    `3a000501 0000000000000001 07 02 0002 abcd 0000000f 00 18 8000 0000 4003 0000 02 20 000a 00001267 0001 0a020000 ${"11".repeat(16)} 0000000000000005`,
  ],
  [
    request("10.2.0.0/24", {
      sourceEid: {
        kind: "explicit-path",
        hops: [{ address: "192.0.2.9", lookup: true, probe: false, strict: true }],
      },
      itrRlocs: [
        {
          kind: "afi-list",
          addresses: [
            { kind: "afi", afi: 17, hex: "6100" },
            { kind: "lcaf", lcafType: 5, typeByte: 3, hex: "beef" },
          ],
        },
      ],
    }),
    "10000001 0000000000000001 4003 0000 0a 00 0008 0005 0001 c0000209 4003 0000 01 00 000e 0011 6100 4003 0000 05 03 0002 beef 0018 0001 0a020000",
  ],
  [
    request("10.2.0.0/24", {
      records: [{ eid: "10.2.0.0", maskLength: 24, notify: true }],
      identity: { xtrId: "11".repeat(16), siteId: 5n },
    }),
    `10100001 0000000000000001 0000 0001 c0000263 80 18 0001 0a020000 ${"11".repeat(16)} 0000000000000005`,
  ],
  [
    {
      type: "map-referral",
      nonce: 3n,
      records: [
        record("10.2.0.0/16", ["192.0.2.5"], {
          action: "ms-ack",
          incomplete: true,
          signatures: [
            { originalTtlMinutes: 1, expiration: 2, inception: 3, keyTag: 4, algorithmId: 2, hex: "abcd" },
          ],
        }),
      ],
    },
    `60000001 0000000000000003 0000000f 01 10 5800 1000 0001 0a020000 01 64 ff 00 0005 0001 c0000205
     00000001 00000002 00000003 0004 0002 02 00 0000 abcd`,
  ],
  [
    {
      ...reply(2n, []),
      security: true,
      authentication: {
        eidAd: {
          kdfId: 2,
          authorization: {
            etrCantSign: true,
            prefixes: [{ eid: "10.2.0.0", maskLength: 24 }],
            hmacId: 1,
            hmac: "aa".repeat(12),
          },
        },
        hmacId: 2,
        hmac: "bb".repeat(16),
      },
    },
    `22000000 0000000000000002 01000000 001c 0002 01 80 0001 00 18 0001 0a020000 ${"aa".repeat(12)} 0014 0002 ${"bb".repeat(16)}`,
  ],
])("vector %# has the RFC's bytes", (message, text) => {
  expect(hexOf(encodeMessage(message))).toBe(hexOf(bytesOf(text)));
  expect(decodeMessage(new Uint8Array(bytesOf(text)))).toEqual(message);
});

test.each([
  ["10.1.0.2", "10.2.0.2", 20],
  ["2001:db8:a::2", "2001:db8:b::2", 40],
])("an ECM from %s has right inner lengths and checksums", (source, destination, ipBytes) => {
  const message = request("10.2.0.2/32", { sourceEid: { kind: "afi", afi: 17, hex: "00" } });
  const inner = Buffer.from(
    encodeMessage({
      type: "ecm",
      ddt: false,
      source,
      destination,
      sourcePort: 9,
      destinationPort: 4342,
      message,
    }),
  ).subarray(4);
  const [header, udp] = [inner.subarray(0, ipBytes), inner.subarray(ipBytes)];
  const addresses = header.subarray(ipBytes === 20 ? 12 : 8);
  expect([
    udp.readUInt16BE(4),
    onesSum(pseudoHeader(addresses, Buffer.alloc(0), 17, udp.length), udp),
  ]).toEqual([udp.length, 0xffff]);
  if (ipBytes === 20) expect([header.readUInt16BE(2), onesSum(header)]).toEqual([inner.length, 0xffff]);
  else expect(header.readUInt16BE(4)).toBe(udp.length);
});

test.each([
  ["truncated", ""],
  ["unknown-type", "f0000000"],
  ["unsupported", "88000000 07000000"],
  ["malformed", "22000000 0000000000000002 01000000 0003 0000"],
  ["unknown-afi", "10000001 0000000000000001 0063"],
  [
    "malformed",
    `10000001 0000000000000001 ${Array.from({ length: 10 }, (_, i) => `4003 0000 0100 00${(72 - 8 * i).toString(16).padStart(2, "0")}`).join("")}`,
  ],
])("%s is the error for %j", (code, text) => {
  expect(() => decodeMessage(bytesOf(text))).toThrow(expect.objectContaining({ name: "DecodeError", code }));
});

test.each([
  request("10.2.0.0/24", { itrRlocs: [] }),
  request("10.2.0.0/24", { itrRlocs: ["no address"] }),
  request("10.2.0.0/24", { nonce: -1n }),
  register([record("10.2.0.0/24", [], { version: 4096 })]),
  register([
    { ...record("10.2.0.0/24", []), locators: [locatorRecord({ address: "192.0.2.1", weight: 256 })] },
  ]),
  register(Array(256).fill(record("10.2.0.0/24", []))),
  register([], { authenticationData: "xyz" }),
])("value %# that does not fit is refused, not cut", (message) => {
  expect(() => encodeMessage(message)).toThrow(EncodeError);
});

describe("the MAC", () => {
  const unsigned = (algorithmId: number, bytes: number) =>
    Buffer.from(
      encodeMessage(
        register([record("10.2.0.0/24", ["192.0.2.1"])], {
          algorithmId,
          authenticationData: "00".repeat(bytes),
          identity: { xtrId: "22".repeat(16), siteId: 0n },
        }),
      ),
    );
  const hmac = (hash: string, key: string | Buffer, ...parts: Buffer[]) =>
    createHmac(hash, key).update(Buffer.concat(parts)).digest();
  // RFC 5869 for one block of output, with no info.
  const derived = (bytes: Buffer) =>
    hmac(
      "sha256",
      hmac("sha256", "Map-Register Authentication", bytes.subarray(4, 12), Buffer.from("key")),
      Buffer.of(1),
    );

  test.each([
    [1, 20, "sha1"],
    [1, 12, "sha1"],
    [2, 32, "sha256"],
    [2, 16, "sha256"],
    [3, 32, "sha256"],
    [3, 16, "sha256"],
  ])("of algorithm %i and %i bytes is right, with and without the xTR-ID", (id, length, hash) => {
    const original = unsigned(id, length);
    for (const recordsOnly of [false, true]) {
      const signed = signMessage(Buffer.from(original), "key", { recordsOnly });
      const expected = hmac(
        hash,
        id === 3 ? derived(original) : "key",
        original.subarray(0, recordsOnly ? -24 : undefined),
      );
      expect(hexOf(signed.subarray(16, 16 + length))).toBe(hexOf(expected.subarray(0, length)));
      const verdicts = [
        verifyMessage(signed, "key", { recordsOnly }),
        verifyMessage(signed, "other", { recordsOnly }),
        verifyMessage(signed, "key", { recordsOnly: !recordsOnly }),
      ];
      expect(verdicts).toEqual([true, false, false]);
    }
  });

  test("covers every byte", () => {
    const signed = signMessage(unsigned(2, 32), "key");
    expect([...signed.keys()].filter((i) => verifyMessage(signed.with(i, signed[i] ^ 1), "key"))).toEqual([]);
  });

  test("cannot be absent or cut to nothing", () => {
    for (const bytes of [unsigned(0, 0), unsigned(2, 0), unsigned(2, 1)]) {
      expect(verifyMessage(bytes, "key")).toBe(false);
      expect(() => signMessage(bytes, "key")).toThrow(EncodeError);
    }
  });
});

test("the library exports the codec and nothing else", async () => {
  const { default: manifest } = await import("../../package.json");
  const built = await import(/* @vite-ignore */ `../../${manifest.exports["."]}`);
  expect(Object.keys(built).sort()).toEqual([
    "DecodeError",
    "EncodeError",
    "decodeMessage",
    "encodeMessage",
    "signMessage",
    "verifyMessage",
  ]);
});

test("an xTR-ID without a Site-ID, as lispers.net sends it, is read", () => {
  const bytes = bytesOf(
    `10100001 0000000000000001 0000 0001 c0000263 80 18 0001 0a020000 ${"11".repeat(16)}`,
  );
  expect(decodeMessage(bytes).identity).toEqual({ xtrId: "11".repeat(16), siteId: 0n });
});

test("versions are ordered in a circle", () => {
  expect([70, 2117, 2118, 68, 69].map((version) => isNewerVersion(version, 69))).toEqual([
    true,
    true,
    false,
    false,
    false,
  ]);
  expect([isNewerVersion(1, 4095), isNewerVersion(69, 2117)]).toEqual([true, false]);
});

test("a data header's flags say which fields it has", () => {
  expect(describeDataHeader(0xb0abcdef, 0)).toMatchObject({
    nonce: 0xabcdef,
    echoRequest: true,
    sourceVersion: null,
  });
  expect(describeDataHeader(0x300074d2, 0)).toMatchObject({
    nonce: null,
    echoRequest: false,
    sourceVersion: 7,
    destinationVersion: 1234,
  });
  expect(describeDataHeader(0x48000000, 0x6405)).toMatchObject({ instanceId: 100, statusBits: 5 });
});
