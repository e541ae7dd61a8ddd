import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { changedKeys, requireReloadable } from "../../src/config/changes.js";
import { canonicalForm, loadConfig, parseConfig } from "../../src/config/config.js";
import { Address } from "../../src/net/address.js";
import { withOwnLocators } from "../../src/router/own-locators.js";
import { scratchFile } from "../support/files.js";

const SITE = "locators: 192.0.2.10\neids: 10.1.0.0/24\n";
const parse = (text: string) => parseConfig(SITE + text);

function listed(text: string) {
  const file = scratchFile(`${SITE}mappings-file: sites.txt`);
  writeFileSync(join(dirname(file), "sites.txt"), text);
  return loadConfig(file);
}

test("a change is seen inside a key, and not in how a value is spelt", () => {
  const server = (key: string) => parse(`map-servers: { address: 203.0.113.10, key: ${key} }`);
  expect(changedKeys(server("one"), server("two"))).toEqual(["map-servers"]);
  expect(changedKeys(parse("ttl: 60m\nnetwork: Public"), parse("ttl: 1h"))).toEqual([]);
});

test("what only a restart can change is named", () => {
  expect(() => requireReloadable(parse(""), parse("name: b\nforwarders: 3\nttl: 1m"))).toThrow(
    "only a restart can change name; forwarders",
  );
});

test("a list file gives mappings and the overlay, and stays out of the canonical form", () => {
  const config = listed(
    "# sites\r\n10.2.0.0/24 198.51.100.10\n\n2001:DB8:B::/64,198.51.100.10 weight=5 198.51.100.11 path-id=0x800001 # b\n",
  );
  const mappings = config.listed
    .prefixes()
    .map((prefix) => ({ prefix, locators: config.listed.get(prefix) }));
  expect(JSON.parse(JSON.stringify(mappings))).toMatchObject([
    { prefix: "10.2.0.0/24", locators: [{ address: "198.51.100.10", weight: 100 }] },
    { prefix: "2001:db8:b::/64", locators: [{ weight: 5 }, { address: "198.51.100.11", pathId: 0x800001 }] },
  ]);
  expect(config.overlay.length).toBe(2);
  expect(canonicalForm(parseConfig(JSON.stringify(canonicalForm(config))))).toEqual(canonicalForm(config));
});

test.each([
  ["10.2.0.1/24 198.51.100.10", "10.2.0.1/24 has host bits set; write 10.2.0.0/24"],
  ["10.2.0.0/24", "has no locator"],
  ["10.2.0.0/24 weight=1", "weight=1 comes before any locator"],
  ["10.2.0.0/24 198.51.100.10 wieght=1", 'wieght: unknown key; did you mean "weight"'],
  ["10.2.0.0/24 198.51.100.300", "address: expected an IP address"],
  ["10.2.0.0/24 2001:db8::1", "all are IPv6"],
  ["10.9.0.0/24 198.51.100.11", "10.9.0.0/24 is on line 1 too"],
])("in a list file, %s is refused with its line", (line, message) => {
  expect(() => listed(`10.9.0.0/24 198.51.100.10\n${line}\n`)).toThrow(`sites.txt:2: ${message}`);
});

test("a locator that names only an interface takes its address, and keeps it while it lasts", () => {
  const config = parseConfig(
    "locators: [{ interface: wan }, { interface: wan, family: ipv6 }]\neids: 10.1.0.0/24",
  );
  const wan = (...texts: string[]) => [
    { name: "wan", addresses: texts.map((text) => ({ address: Address.from(text), ready: true })) },
  ];
  const addresses = (some) => some.locators.map(({ address }) => String(address));
  const first = withOwnLocators(config, wan("192.0.2.10"));
  expect(addresses(first)).toEqual(["192.0.2.10"]);
  expect(addresses(withOwnLocators(config, wan("2001:db8::1", "192.0.2.9", "192.0.2.10"), first))).toEqual([
    "192.0.2.10",
    "2001:db8::1",
  ]);
  expect(canonicalForm(parseConfig(JSON.stringify(canonicalForm(config))))).toEqual(canonicalForm(config));
});
