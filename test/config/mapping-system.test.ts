import { expect, test } from "vitest";
import { canonicalForm, parseConfig } from "../../src/config/config.js";

const SITE = "eids: 10.1.0.0/24\nmap-resolvers: 203.0.113.10";
const SERVER = "sites: { name: a, key: k, eids: 10.1.0.0/24 }";
const parse = (text: string) => parseConfig(`locators: 192.0.2.10\n${text}`);

test.each([
  "delegations: [{ prefix: 10.2.0.0/16, map-servers: [203.0.113.10] }]",
  "authoritative: [10.0.0.0/8, { prefix: 10.0.0.0/8, instance: 7 }]\ndelegations: { prefix: 10.2.0.0/16, instance: 7, nodes: 203.0.113.10 }",
  "ddt-roots: [203.0.113.138]",
  "ddt-roots: 203.0.113.138\neids: 10.1.0.0/24",
])("%j is a whole router, and its canonical form means the same", (text) => {
  const form = canonicalForm(parse(text));
  expect(canonicalForm(parseConfig(JSON.stringify(form)))).toEqual(form);
});

test("no key shows in the canonical form", () => {
  const config = parse(`${SITE}\n${SERVER}\nlisp-sec: { key: first-secret }\nitrs: { key: second-secret }`);
  expect(JSON.stringify(canonicalForm(config))).not.toContain("-secret");
});

test.each([
  ["delegations: { prefix: 10.2.0.0/16 }", "is missing; give the Map-Servers"],
  ["delegations: { prefix: 10.2.0.0/16, nodes: 192.0.2.1, map-servers: 192.0.2.2 }", "keep one"],
  [
    "delegations: [{ prefix: 10.2.0.0/16, nodes: 192.0.2.1 }, { prefix: 10.0.0.0/8, nodes: 192.0.2.2 }]",
    "overlaps the delegation of 10.2.0.0/16",
  ],
  [`${SERVER}\ndelegations: { prefix: 10.0.0.0/8, nodes: 192.0.2.1 }`, "overlaps 10.1.0.0/24 of site a"],
  [
    "authoritative: 11.0.0.0/8\ndelegations: { prefix: 10.2.0.0/16, nodes: 192.0.2.1 }",
    "is outside authoritative",
  ],
  ["authoritative: 10.0.0.0/8\ndelegations: { prefix: 10.0.0.0/8, nodes: 192.0.2.1 }", "for a loop"],
  ['ddt-roots: "2001:db8::1"', "no IPv6 locator"],
  [`${SITE}\nsubscribe: true`, "does nothing without lisp-sec"],
  [`${SITE}\nlisp-sec: { key-id: 1 }`, "is missing; give the shared secret"],
  [`${SITE}\nlisp-sec: { key: k }\nnetwork: trusted\ngleaning: true`, "lisp-sec cannot check"],
  [`${SITE}\nitrs: { key: k }`, "does nothing without sites"],
  [`${SERVER}\nitrs: { key: k }`, "a key that a site registers with"],
  [`${SERVER}\nitrs: [{ key: x }, { key: y }]`, "key-id 0 is given twice"],
  [`${SERVER}\nitrs: { key-file: absent.key }`, "does not exist"],
])("%j is refused: %s", (text, remedy) => {
  expect(() => parse(text)).toThrow(remedy);
});
