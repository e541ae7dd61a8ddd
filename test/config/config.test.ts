import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { canonicalForm, keyOf, loadConfig, parseConfig } from "../../src/config/config.js";
import { scratchFile } from "../support/files.js";

const SITE = `name: site-a
locators:
  - address: 192.0.2.10
eids: [10.1.0.0/24]  # café
mappings:
  - prefix: 10.2.0.0/24
    locators:
      - { address: 198.51.100.10, priority: 1, weight: 100 }
`;
const canonical = (text: string) => canonicalForm(parseConfig(text));

function problem(text: string) {
  try {
    parseConfig(text, "site.yaml");
  } catch (error) {
    return error.message;
  }
  return "accepted";
}

test("defaults are filled in, and the overlay is the mappings' prefixes", () => {
  expect(canonical(SITE)).toMatchObject({
    name: "site-a",
    locators: [{ address: "192.0.2.10", priority: 1, weight: 100 }],
    overlay: ["10.2.0.0/24"],
    forwarders: "auto",
    offloads: { tso: true, uso: true, gso: true, gro: true, coalescing: true, uring: true },
    "udp-checksum": true,
  });
});

test("the canonical form loads as itself", () => {
  const tenant =
    "instances: [{ id: 0x64, interfaces: lan, eids: 10.1.0.0/24, mappings: { prefix: 10.2.0.0/24, locators: { address: 1.1.1.1, path-id: 5 } } }]";
  const first = canonical(`${SITE}${tenant}\noffloads: { gro: off }\nforwarders: 3`);
  expect(canonical(JSON.stringify(first))).toEqual(first);
  expect(first).toMatchObject({
    instances: [{ id: 100, overlay: ["10.2.0.0/24"] }],
    offloads: { gro: false, tso: true },
  });
});

test("a single item, a bare address and any spelling of a value mean what they say", () => {
  const text =
    "name: 007\nlocators: 2001:0DB8:0::0010\neids: 10.1.0.7\noverlay:\noffloads: No\nforwarders: AUTO";
  expect(canonical(text)).toMatchObject({
    name: "007",
    locators: [{ address: "2001:db8::10" }],
    eids: ["10.1.0.7/32"],
    offloads: { tso: false, coalescing: false },
  });
});

test("without UDP checksums there is no GSO", () => {
  expect(canonical(`${SITE}udp-checksum: false`)).toMatchObject({ offloads: { gso: false, gro: true } });
});

test.each([
  ["a byte-order mark", Buffer.from(`\ufeff${SITE}`)],
  ["CRLF", Buffer.from(SITE.replaceAll("\n", "\r\n"))],
  ["UTF-16", Buffer.from(`\ufeff${SITE}`, "utf16le")],
  ["big-endian UTF-16 without a mark", Buffer.from(SITE, "utf16le").swap16()],
  ["Latin-1", Buffer.from(SITE, "latin1")],
])("a file saved with %s reads the same", (_, bytes) => {
  expect(canonicalForm(loadConfig(scratchFile(bytes)))).toEqual(canonical(SITE));
});

test.each([
  ["mappings:", "mapings:", 'site.yaml:5: mapings: unknown key; did you mean "mappings"?'],
  ["weight", "wieght", 'site.yaml:8: mappings[0].locators[0].wieght: unknown key; did you mean "weight"?'],
  [
    "10.1.0.0/24",
    "10.1.0.1/24",
    "site.yaml:4: eids[0]: 10.1.0.1/24 has host bits set; write 10.1.0.0/24, or 10.1.0.1/32 for the host",
  ],
  [
    "192.0.2.10",
    "192.0.2.10/24",
    "site.yaml:3: locators[0].address: takes no prefix length; write 192.0.2.10",
  ],
  [
    "192.0.2.10",
    "192.0.2.300",
    'site.yaml:3: locators[0].address: expected an IP address such as 192.0.2.10, not "192.0.2.300"',
  ],
  [
    "192.0.2.10",
    "224.0.0.1",
    "site.yaml:3: locators[0].address: must be a unicast address, and not a link-local one",
  ],
  [
    "priority: 1",
    "priority: 256",
    'site.yaml:8: mappings[0].locators[0].priority: expected a whole number from 0 to 255, not "256"',
  ],
  [
    "prefix: 10.2.0.0/24\n    ",
    "",
    "site.yaml:6: mappings[0].prefix: is missing; give a prefix such as 10.1.0.0/24",
  ],
  ["  - address", "\t- address", "site.yaml:3: a tab is used as indentation; use spaces"],
  ["mappings:", "name: b\nmappings:", "site.yaml:5: name: is given twice; keep one"],
  [
    "[10.1.0.0/24]",
    "[10.1.0.0/24, 10.1.0.0/24]",
    "site.yaml:4: eids[1]: 10.1.0.0/24 is given twice; keep one",
  ],
  [
    "198.51.100.10",
    "'2001:db8::1'",
    "site.yaml:7: mappings[0].locators: all are IPv6 and this router has no IPv6 locator; add one",
  ],
  [
    "192.0.2.10",
    "192.0.2.10\n    gateway: fe80::1",
    "site.yaml:4: locators[0].gateway: must be an IPv4 address, like its locator",
  ],
  ["name: ", "name:\u00a0", /^site.yaml:1: has a no-break space/],
  ["name: ", "```yaml\nname: ", /^site.yaml:1: is a Markdown code fence/],
  ["site-a", "../a", /^site.yaml:1: name: expected a name/],
  [
    "mappings:",
    "instances: [{ id: 1, eids: 10.1.0.0/24 }]\nmappings:",
    /^site.yaml:5: instances\[0\].interfaces: is missing/,
  ],
  [
    "mappings:",
    'instances: [{ id: 1, interfaces: "a b" }]\nmappings:',
    /^site.yaml:5: instances\[0\].interfaces\[0\]: expected an interface/,
  ],
])("%j as %j is explained", (from, to, message) => {
  expect(problem(SITE.replace(from, to))).toEqual(
    typeof message === "string" ? message : expect.stringMatching(message),
  );
});

test("an empty file and a file of something else say what is needed", () => {
  expect(problem("")).toMatch(/locators: is missing/);
  expect(problem("- a\n- b")).toMatch(/expected keys and values \(name, /);
});

test.each([
  ["map-servers: 203.0.113.10", /:9: map-servers\[0\].key: is missing/],
  ["map-servers: { address: 203.0.113.10, key: a, key-file: b }", /key-file: stands beside key/],
  [
    "map-servers: { address: 203.0.113.10, key-file: /nowhere/key }",
    /:9: .*key-file: \/nowhere\/key does not exist/,
  ],
  [
    "map-servers: { address: 203.0.113.10, key: a, algorithm: md5 }",
    /expected one of sha1, sha256, hkdf-sha256/,
  ],
  ["map-resolvers: '2001:db8::1'", /map-resolvers\[0\]: is IPv6 and this router has no IPv6 locator/],
  ["map-version: 5", /add network: trusted/],
  ["ttl: 90s", /whole minutes/],
  ["ttl: 15", /has no unit; write 15m or 15h/],
  ["map-cache: { idle-timeout: 0 }", /has no unit; it must be 1s or more/],
  ["sites: { name: a, key: k }", /sites\[0\].eids: is missing/],
  ["rtr: {}", /rtr.destinations: is missing/],
  ["use-proxy-etrs: 203.0.113.1", /add map-resolvers/],
])("%j is explained", (line, message) => {
  expect(problem(SITE + line)).toMatch(message);
});

test("a key is kept as written and never printed, and a key file is found beside the configuration", () => {
  const file = scratchFile(`locators: 203.0.113.10
sites:
  - { name: a, key: 0x0010, eids: 10.1.0.0/24 }
  - { name: b, key-file: b.key, eids: 10.2.0.0/24 }`);
  writeFileSync(join(dirname(file), "b.key"), "\ufeff two words\r\n");
  const config = loadConfig(file);
  expect(config.sites.map((site) => keyOf(site).reveal())).toEqual(["0x0010", " two words"]);
  expect(JSON.stringify(canonicalForm(config))).not.toMatch(/0010|words/);
});

test.each([
  "{ address: 203.0.113.10, key:SEKRIT }",
  "{ address: 203.0.113.10, key=SEKRIT }",
  "{ address: 203.0.113.10, key SEKRIT }",
  "{ address: 203.0.113.10, Key:SEKRIT }",
  "{ address: 203.0.113.10 key: SEKRIT }",
  "{ address: 203.0.113.10 key=SEKRIT }",
  "{ address: 203.0.113.10, key: abc,SEKRIT }",
  "{ address: 203.0.113.10, key: abc, SEKRIT, key-id: 1 }",
  "{ address: 203.0.113.10, key: abc}SEKRIT }",
  ...["*", "|", ">", "!", "&", "#", "@", "[", "{", '"', "'", '"\\', "- ", "? ", "a: ", '"a"', "!a!"].map(
    (start) => `\n  address: 203.0.113.10\n  key: ${start}SEKRIT`,
  ),
  "\n  address: 203.0.113.10\n  key:SEKRIT",
  "\n  address: 203.0.113.10\n    key SEKRIT",
])("a slip beside a key is refused, and does not show it: %j", (server) => {
  const message = problem(`${SITE}map-servers: ${server}`);
  expect(message).toMatch(/^site.yaml:\d+: /);
  expect(message).not.toContain("SEKRIT");
});

test.each([
  ["{ address: 203.0.113.10, key: a, algoritm: sha1 }", /algoritm: unknown key; did you mean "algorithm"/],
  ["{ address: 203.0.113.10, key: a, key: b }", /key: is given twice/],
  ["{ address: 203.0.113.10, key:a }", /map-servers\[0\]: cannot be read at a key; write it as key: "…"/],
])("other slips on a key's line are named: %s", (server, message) => {
  expect(problem(`${SITE}map-servers: ${server}`)).toMatch(message);
});
