import { isIP } from "node:net";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Address } from "../../src/net/address.js";
import { isRoutable, parseCidr, Prefix } from "../../src/net/prefix.js";

test.each([
  ["192.0.2.1", "192.0.2.1"],
  ["255.255.255.255", "255.255.255.255"],
  ["2001:DB8:0000:0:0:0:0:1", "2001:db8::1"],
  ["2001:db8:0:0:1:0:0:1", "2001:db8::1:0:0:1"],
  ["::", "::"],
  ["1::", "1::"],
  ["64:ff9b::192.0.2.1", "64:ff9b::c000:201"],
])("%s is written %s", (text, canonical) => {
  expect(String(Address.parse(text))).toBe(canonical);
});

test.each(["", "1.2.3", "1.2.3.256", "010.1.1.1", "1::2::3", "fe80::1%eth0", "example.net"])(
  "%j is no address",
  (text) => {
    expect(Address.parse(text)).toBeUndefined();
  },
);

test("every address survives being written and read", () => {
  const words = fc.oneof(
    ...[1, 4].map((n) => fc.array(fc.oneof(fc.integer(), fc.constant(0)), { minLength: n, maxLength: n })),
  );
  fc.assert(
    fc.property(words, (value) => void expect(Address.from(String(new Address(value))).words).toEqual(value)),
  );
});

test("text is an address just when Node takes it for one", () => {
  const parts = fc.constantFrom(
    "",
    "0",
    "00",
    "01",
    "7",
    "10",
    "255",
    "256",
    "1000",
    "a",
    " 1",
    "::ffff:1",
    "::0",
  );
  const dotted = fc.array(parts, { minLength: 3, maxLength: 5 }).map((some) => some.join("."));
  const agrees = (text: string) => (Address.parse(text)?.family ?? 0) === isIP(text);
  fc.assert(fc.property(dotted, agrees), { numRuns: 20_000 });
});

test("addresses sort as unsigned numbers, IPv4 first", () => {
  const sorted = ["9.0.0.0", "10.0.0.1", "200.0.0.1", "::1", "2001:db8::1", "2001:db8::8000:0", "fd00::"];
  const addresses = sorted.toReversed().map(Address.from);
  expect(addresses.sort((a, b) => a.compare(b)).map(String)).toEqual(sorted);
});

test("a prefix contains only its own addresses and family", () => {
  const prefix = Prefix.from("10.1.0.77/23");
  expect(String(prefix)).toBe("10.1.0.0/23");
  expect(["10.1.1.255", "10.1.2.0", "a01::"].map((text) => prefix.contains(Address.from(text)))).toEqual([
    true,
    false,
    false,
  ]);
  expect(prefix.covers(Prefix.from("10.1.0.0/22"))).toBe(false);
  expect(["10.0.0.0/33", "10.0.0.0/", "10.0.0.0/-1", "::/129"].map(parseCidr)).toEqual(
    Array(4).fill(undefined),
  );
});

test("only unicast addresses beyond the link can be locators", () => {
  const unusable = ["0.0.0.0", "224.0.0.1", "255.255.255.255", "169.254.1.1", "::", "fe80::1", "ff02::1"];
  expect([...unusable, "192.0.2.1"].filter((text) => isRoutable(Address.from(text)))).toEqual(["192.0.2.1"]);
});
