import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { questionOf } from "../../src/cli/explain.js";
import { parseConfig } from "../../src/config/config.js";
import { pathChoices } from "../../src/management/explain/path-choice.js";
import { rehearse, type Direction } from "../../src/management/explain/rehearsal.js";
import { Address } from "../../src/net/address.js";
import { Prefix } from "../../src/net/prefix.js";
import { InstanceFlag, Locator, Tries, Verdict } from "../../src/tables/shared.js";
import { Harness, siteA } from "../support/forwarder-harness.js";
import { DF, lisp, packet, TCP, UDP, V6 } from "../support/packets.js";

const PLAIN = {
  source: "10.1.0.2",
  destination: "10.2.0.2",
  protocol: UDP,
  sourcePort: 1000,
  destinationPort: 2000,
  dscp: 0,
  size: 100,
  mayFragment: false,
};
type Spec = Partial<typeof PLAIN>;

function rehearsed(h: Harness, spec: Spec = {}, direction: Direction = "outbound") {
  const all = { ...PLAIN, ...spec };
  const sample = { ...all, source: Address.from(all.source), destination: Address.from(all.destination) };
  return rehearse(h.tables, h.instances.get(0).record, direction, sample);
}

function real(spec: Spec) {
  const { dscp, size, mayFragment, ...rest } = { ...PLAIN, ...spec };
  const fields = { ...rest, tos: dscp << 2, fragment: mayFragment ? 0 : DF };
  return packet({
    ...fields,
    payload: Buffer.alloc(size - packet({ ...fields, payload: Buffer.alloc(0) }).length),
  });
}

function choices(h: Harness, spec: Spec = {}, run = rehearsed(h, spec)) {
  const { set } = h.caches.get(0).match(Address.from(spec.destination ?? PLAIN.destination));
  return pathChoices(h.paths.table, set, run);
}

test("names the path, source port and Path-ID that the forwarder uses", () => {
  const locals = ["192.0.2.10", "192.0.2.138"];
  const classes = [{ name: "voice", dscp: 46 }];
  const config = parseConfig(
    JSON.stringify({ locators: locals, eids: "10.1.0.0/24", "route-control": { classes } }),
  );
  const remotes = [
    { address: "198.51.100.10" },
    { address: "198.51.100.11", pathId: 0x800005 },
    { address: "198.51.100.12", classBits: 2 },
  ];
  const h = new Harness(locals, 0, undefined, { config, random: () => 0 });
  h.map("10.2.0.0/24", remotes).map("2001:db8:b::/64", remotes);

  const used = new Set<string>();
  for (let i = 0; i < 24; i++) {
    const spec = {
      ...(i % 2 ? V6 : {}),
      protocol: [TCP, UDP, 47][i % 3],
      sourcePort: 1000 + i,
      dscp: i % 5 ? 0 : 46,
    };
    const run = rehearsed(h, spec);
    const { source, destination, pathId } = choices(h, spec, run).find(({ isChosen }) => isChosen);
    const [{ local, remote, port, header }] = h.fromSite([real(spec)]);
    expect([source, destination, pathId ?? 0, (run.sockets[0] % 1000) - Locator.Sockets]).toEqual([
      local,
      remote,
      parseInt(header.slice(8, 14), 16),
      port,
    ]);
    expect(run.trafficClass).toBe(Number(spec.dscp === 46));
    used.add(`${local} ${remote}`);
  }
  expect(used.size).toBeGreaterThan(3);
});

test.each<[string, Spec, number?, Verdict?]>([
  ["encapsulated", { size: 1464 }],
  ["encapsulated", { size: 3000, mayFragment: true }],
  ["too-big", { size: 1465 }],
  ["too-big", { ...V6, size: 1465 }],
  ["source-not-eid", { source: "10.9.0.2" }],
  ["link-scope", { destination: "224.0.0.5" }],
  ["no-mapping", { destination: "10.3.0.2" }],
  ["held", { destination: "10.3.0.2" }, InstanceFlag.Resolves],
  ["native", { destination: "10.3.0.2" }, InstanceFlag.MissesNatively],
  ["native", {}, 0, Verdict.ForwardNatively],
  ["policy-denied", {}, 0, Verdict.PolicyDenied],
])("foresees %s for %j", (outcome, spec, flags, verdict) => {
  const h = siteA(flags);
  if (verdict) h.caches.get(0).set(Prefix.from("10.2.0.0/24"), verdict);
  const { fate, drop, sockets, sendsIcmp } = rehearsed(h, spec);
  expect(drop ?? fate).toBe(outcome);
  expect(h.fromSite([real(spec)]).length).toBe(sockets.length);
  expect(h.drops()).toEqual(drop ? { [drop]: 1 } : {});
  expect(h.counters()["icmp-sent"]).toBe(Number(sendsIcmp));
  if (!drop) expect(h.counters()[`${fate}-packets`]).toBeGreaterThan(0);
});

test("foresees what comes out of the tunnel", () => {
  const h = siteA().fill(Tries.RtrDestinations, ["10.2.0.0/24"]);
  for (const [destination, fate] of [
    ["10.1.0.2", "delivered"],
    ["10.2.0.2", "encapsulated"],
    ["10.3.0.2", "dropped"],
  ]) {
    const spec = { source: "10.4.0.2", destination };
    expect(rehearsed(h, spec, "inbound").fate).toBe(fate);
    expect([h.fromUnderlay([lisp(real(spec))]).length, h.sent.length]).toEqual([
      Number(fate === "delivered"),
      Number(fate === "encapsulated"),
    ]);
  }
});

test("changes nothing that the forwarders share", () => {
  const h = siteA(InstanceFlag.Resolves | InstanceFlag.Trusted | InstanceFlag.Solicits | InstanceFlag.Gleans);
  const { words, settings, echo, notices, counters } = h.tables;
  const digest = () =>
    [words.subarray(0, 1 << 20), settings, echo, notices[0], counters[0].subarray(0, 1024)]
      .reduce((hash, array) => hash.update(array), createHash("sha1"))
      .digest("hex");
  const before = digest();
  for (const spec of [
    {},
    { size: 2000 },
    { destination: "10.3.0.2" },
    { source: "10.9.0.2", destination: "10.1.0.2" },
  ]) {
    rehearsed(h, spec);
    rehearsed(h, spec, "inbound");
  }
  expect(digest()).toBe(before);
});

test("says why each other path is not used", () => {
  const h = new Harness(["192.0.2.10"]);
  h.unroutable.add("198.51.100.3");
  h.map("10.2.0.0/24", [
    "198.51.100.1",
    { address: "198.51.100.2", priority: 2 },
    "198.51.100.3",
    { address: "198.51.100.4", weight: 0 },
    { address: "198.51.100.5", reachable: false },
    "2001:db8:2::10",
  ]);
  expect(choices(h).map(({ reason }) => reason)).toEqual([
    "carries 100% of the flows",
    "its priority 2 loses to 1",
    "the uplink is down, or the host has no route",
    "its weight is 0",
    "its own site says that it is down",
    "no locator of ours may send to it",
  ]);
});

function question(source: string, destination: string, options = {}) {
  const all = { instance: 0, dscp: 0, size: 100, ...options };
  return questionOf(Address.from(source), Address.from(destination), all, (message) => {
    throw new Error(message);
  });
}

test("the packet is a ping, unless it has a port", () => {
  expect(question("::2", "::3")).toMatchObject({ protocol: 58, destinationPort: 0 });
  expect(question("10.1.0.2", "10.2.0.2", { port: 22 })).toMatchObject({ protocol: 6, destinationPort: 22 });
});

test.each([
  ["10.2.0.2", {}, "one family"],
  ["::3", { size: 40 }, "--size"],
  ["::3", { mayFragment: true }, "IPv4"],
  ["::3", { protocol: "gre" }, "--protocol"],
  ["::3", { protocol: "icmp", port: 1 }, "ports"],
])("no packet goes from ::2 to %s with %j", (destination, options, message) => {
  expect(() => question("::2", destination, options)).toThrow(message);
});
