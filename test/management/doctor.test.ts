import { expect, test } from "vitest";
import type { RouterFacts } from "../../src/management/doctor/facts.js";
import type { Finding } from "../../src/management/doctor/finding.js";
import { checkIdleHost } from "../../src/management/doctor/host-checks.js";
import { largestPassing } from "../../src/management/doctor/path-mtu.js";
import { checkRouter } from "../../src/management/doctor/router-checks.js";

const PATH = { source: "192.0.2.10", destination: "198.51.100.10" };
const DEAD = { ...PATH, pathId: null, state: "down", rttMs: null, jitterMs: null, loss: null } as const;

function healthy() {
  const rules = () => ({ 4: [32020, 32030], 6: [] });
  return {
    host: {
      tunProblems: [],
      missingPrograms: [],
      forwarding: [4],
      rpFilters: { xtr0: 0, wan: 2 },
      rules: rules(),
      firewall: [],
    },
    needs: { programs: ["ip"], forwarding: [4], unfiltered: ["xtr0"], loose: ["wan"], rules: rules() },
    routes: {
      overlay: [
        { prefix: "10.0.0.0/8", tun: "xtr0", way: { device: "xtr0", gateway: null, isLocal: false } },
      ],
      eids: [{ instance: 0, prefix: "10.1.0.0/24", isRouted: true }],
    },
    summary: {
      forwarders: 1,
      locators: [{ address: PATH.source, interface: "wan", state: "up", drained: false }],
      offloads: { tso: "on", uso: "off" },
      mapServers: [{ address: "203.0.113.10", state: "registered", detail: null, accepted: 1, prefixes: 1 }],
      reloads: { lastProblem: null },
      drops: { "too-big": 3, "link-scope": 9, "tun-queue-full": 1, "no-mapping": 0 },
    },
    bgp: {
      daemonPid: 7,
      neighbours: [{ address: "192.0.2.1", as: 64500, state: "up", seconds: 5, detail: null }],
    },
    exits: { unreachedNeighbours: [], prefixes: 1, stranded: 0, strandedNextHop: null },
    resolvers: [{ address: "203.0.113.10", rttMs: 1, problem: null }],
    paths: { total: 2, up: 2, failing: 0, worst: [] },
    mtus: [{ ...PATH, mtu: 1500, largest: 1500, isXtr: true }],
  } as unknown as RouterFacts;
}

function problems(findings: Finding[]) {
  return findings
    .filter(({ status }) => status !== "ok")
    .map(({ status, check, fix }) => `${status} ${check}: ${fix}`);
}

test("a healthy router has no problem", () => {
  expect(problems(checkRouter(healthy()))).toEqual([]);
});

test.each<[RegExp, (facts: RouterFacts) => unknown]>([
  [/^fail programs.*iproute2/, (f) => f.host.missingPrograms.push("ip", "nft")],
  [/^fail forwarding.*ip_forward=1/, (f) => f.host.forwarding.pop()],
  [/^fail rp_filter.*xtr0.rp_filter=0/, (f) => (f.host.rpFilters.xtr0 = 2)],
  [/^warn rp_filter.*wan.rp_filter=2/, (f) => (f.host.rpFilters.wan = 1)],
  [/^fail rules.*deletes/, (f) => f.host.rules[4].pop()],
  [/^fail rules.*ip rule/, (f) => (f.routes.overlay[0].way.device = "wan")],
  [/^fail eid-routes.*10.1.0.0/, (f) => (f.routes.eids[0].isRouted = false)],
  [
    /^fail firewall.*4341/,
    (f) => f.host.firewall.push({ port: 4341, hook: "input", where: "x", isCertain: true }),
  ],
  [/^warn firewall.*root/, (f) => (f.host.firewall = null)],
  [/^fail uplinks.*wan up/, (f) => (f.summary.locators[0].state = "down")],
  [/^warn uplinks.*undrain/, (f) => (f.summary.locators[0].drained = true)],
  [/^warn offloads/, (f) => (f.summary.offloads.uso = "refused")],
  [/^fail registration.*key/, (f) => (f.summary.mapServers[0].state = "wrong-key")],
  [/^fail resolvers.*4342/, (f) => (f.resolvers[0].rttMs = null)],
  [/^warn probes/, (f) => (f.paths.failing = f.paths.worst.push({ ...DEAD, isStranded: false }))],
  [/^fail probes/, (f) => (f.paths.failing = f.paths.worst.push({ ...DEAD, isStranded: true }))],
  [/^fail mtu.*mtu 1400/, (f) => (f.mtus[0].largest = 1400)],
  [/^warn mtu.*-s 1472/, (f) => (f.mtus[0].largest = null)],
  [/^fail bgp.*179/, (f) => (f.bgp.neighbours[0].state = "down")],
  [
    /^warn coop.*9343/,
    (f) => (f.coop = { agents: [{ agent: "a", locator: "b", state: "idle", detail: null }], egresses: [] }),
  ],
  [/^fail exits.*interface/, (f) => f.exits.unreachedNeighbours.push("192.0.2.7")],
  [/^warn exits.*192.0.2.8/, (f) => Object.assign(f.exits, { stranded: 1, strandedNextHop: "192.0.2.8" })],
  [/^fail bgp.*log/, (f) => (f.bgp.daemonPid = null)],
  [/^fail reload.*xtr check/, (f) => (f.summary.reloads.lastProblem = "x")],
  [/^warn drops.*map-resolvers/, (f) => (f.summary.drops["no-mapping"] = 1)],
])("finds %s, and nothing else", (expected, spoil) => {
  const facts = healthy();
  spoil(facts);
  expect(problems(checkRouter(facts))).toEqual([expect.stringMatching(expected)]);
});

test("with no router, only what a router could not mend by itself fails", () => {
  const host = {
    ...healthy().host,
    tunProblems: ["no TUN; load it"],
    missingPrograms: ["nft"],
    forwarding: [],
  };
  expect(problems(checkIdleHost(host))).toEqual([
    "fail tun: load it",
    "warn programs: install the nftables package",
    expect.stringMatching(/^warn rules/),
  ]);
});

test("finds a black hole's size, and takes no passing loss for one", async () => {
  expect(await largestPassing(9000, async (bytes) => bytes <= 1492)).toBe(1492);
  let probes = 0;
  expect(await largestPassing(1500, async () => probes++ > 1)).toBe(1500);
});
