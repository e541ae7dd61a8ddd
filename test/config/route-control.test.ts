import { expect, test } from "vitest";
import { canonicalForm, parseConfig } from "../../src/config/config.js";
import { classesOf } from "../../src/config/route-control.js";

const parse = (text: string) => parseConfig(`locators: 192.0.2.10\neids: 10.1.0.0/24\n${text}`);

test("one line turns it on, and the probe interval follows the network", () => {
  expect(classesOf(parse("route-control: sociable").routeControl)).toMatchObject([{ policy: "sociable" }]);
  expect(["", "network: trusted"].map((text) => parse(text).probing.interval.ms)).toEqual([1000, 100]);
});

test("a class takes from the top what it leaves unsaid, and the canonical form loads again", () => {
  const config = parseConfig(`
    locators: { address: 192.0.2.10, capacity: 1.5 Gbit/s, price: 0.4, cost: 10ms }
    eids: 10.1.0.0/24
    route-control:
      policy: lpema
      criteria: [delay, { name: price, weight: 2 }]
      bounds: { delay: 300ms, loss: 2.5% }
      classes: { name: voice, ports: [5060-5070, 22], bounds: { delay: 150ms } }`);
  expect(config.locators[0].capacity.mbps).toBe(1500);
  expect(classesOf(config.routeControl)[1]).toMatchObject({
    policy: "lpema",
    bounds: { delayMs: 150, loss: 0.025 },
  });
  expect(canonicalForm(parseConfig(JSON.stringify(canonicalForm(config))))).toEqual(canonicalForm(config));
});

test.each([
  ["probing: { interval: 1ms }", "must be from 10ms to 1h"],
  ["gleaning: true", "not safe on a public network"],
  ["route-control: social", "one of weights, sociable"],
  ["route-control: { policy: sociable, bounds: { loss: 0.02 } }", "a percentage such as 2%"],
  ["route-control: { bounds: { delay: 1s } }", "does nothing without a policy"],
  ["route-control: { policy: lpema, gain: 2 }", "does nothing without policy: sociable"],
  ["route-control: { policy: sociable, egress: equilibrium }", "does nothing without peers"],
  ["route-control: { classes: { name: x } }", "does nothing without dscp, sources or ports"],
  ["route-control: { classes: { name: default, dscp: 1 } }", "given twice"],
  ["route-control: { classes: { name: x, ports: 9-1 } }", "a range such as"],
  ["route-control: { policy: sociable, striping: true }", "does nothing without several paths"],
  ["route-control: { inbound: true }", "does nothing without map-servers"],
  [
    "route-control: { requesters: { rlocs: 0.0.0.0/0, locators: 192.0.2.11 } }",
    "not a locator of this router",
  ],
])("%s is refused", (text, message) => {
  expect(() => parse(text)).toThrow(message);
});
