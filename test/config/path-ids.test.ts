import { expect, test } from "vitest";
import { localAddressFor } from "../../src/config/bgp.js";
import { canonicalForm, instancesOf, neighboursOf, parseConfig } from "../../src/config/config.js";

const parse = (text: string) => parseConfig(`locators: [192.0.2.10, 198.18.1.1]\n${text}`);
const path = (rest: string) => `paths: { id: 5, from: 192.0.2.1, ${rest} }`;
const neighbour = (rest: string, bgp = "") =>
  `bgp: { as: 1, ${bgp} neighbours: { address: 198.18.1.2, ${rest} } }`;
const PEER = "as: 2, role: peer";

test("paths need no EIDs, neighbours are opened once, and the canonical form loads again", () => {
  const config = parse(`paths:
  - { id: 0x800005, from: [192.0.2.1], swap: { address: 198.51.100.10, path-id: 0x800009 } }
  - { id: 0x800006, from: 192.0.2.0/24, swap: 198.51.100.10 }
  - { id: 0x800007, from: 192.0.2.1, deliver: { via: 198.18.1.2 } }
  - { id: 0x800008, from: 192.0.2.1, deliver: { instance: 0 } }
${neighbour(PEER, "select: LP+ASPL, dampening: on, half-life: 1m,")}`);
  expect([instancesOf(config).length, neighboursOf(config).join()]).toEqual([1, "198.18.1.2"]);
  expect(String(localAddressFor(config.bgp.neighbours[0], config.locators))).toBe("198.18.1.1");
  expect(canonicalForm(parseConfig(JSON.stringify(canonicalForm(config))))).toEqual(canonicalForm(config));
});

test("a distributor that only answers has no tunnel, and an edge forwards its misses", () => {
  expect(instancesOf(parse(neighbour("as: 1, role: border")))).toEqual([]);
  expect(["", neighbour(PEER)].map((text) => parse(`eids: 10.1.0.0/24\n${text}`).mapCache.onMiss)).toEqual([
    "hold",
    "forward",
  ]);
});

test.each([
  ["paths: { id: 5, swap: 198.51.100.10 }", "from: is missing"],
  [path(""), "swap: is missing"],
  [path("swap: 198.51.100.10, deliver: { instance: 0 }"), "stands beside swap"],
  [path("swap: 192.0.2.10"), "is this router"],
  [path("swap: '2001:db8::1'"), "has no IPv6 locator"],
  [path("swap: { address: 198.51.100.10, source: 192.0.2.11 }"), "not an IPv4 locator of this router"],
  [path("deliver: {}"), "via: is missing"],
  [path("deliver: { via: [198.18.1.2, 198.18.1.3] }"), "an IPv4 address is given twice"],
  [path("deliver: { instance: 9 }"), "there is no instance 9"],
  [
    `${path("swap: 198.51.100.10")}\ninstances: { id: 5, interfaces: lan, eids: 10.1.0.0/24 }`,
    "ID of an instance too",
  ],
  [
    "eids: 10.1.0.0/24\nmappings: { prefix: 10.2.0.0/24, locators: { address: 1.1.1.1, classes: x } }",
    "there is no class x",
  ],
  [`${path("swap: 198.51.100.10")}\nmap-cache: { on-miss: forward }`, "does nothing without eids"],
  ["bgp: { as: 1 }", "neighbours: is missing"],
  ["bgp: { as: 1, files: absent.mrt }", "absent.mrt does not exist"],
  [neighbour("as: 2, role: border"), "must be 1"],
  [neighbour("as: 1, role: peer"), "must be border or customer"],
  [neighbour(`${PEER}, select: lp`), "does nothing without path-ids"],
  [neighbour(`${PEER}, path-ids: true, local-address: 198.18.1.9`), "must be a locator"],
  [neighbour(`${PEER}, passive: true`, "port: 0,"), "does nothing without a port"],
  [neighbour(PEER, "half-life: 1m,"), "does nothing without dampening"],
  [neighbour(PEER, "exits: { next-hop: 198.18.1.9, path-id: 4 },"), "does nothing without the locator"],
  [neighbour(PEER, "exits: { next-hop: 198.18.1.9, locator: 192.0.2.10 },"), "allocates its own IDs"],
])("%s is refused", (text, message) => {
  expect(() => parse(text)).toThrow(message);
});
