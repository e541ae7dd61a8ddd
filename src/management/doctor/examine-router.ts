/** Gathers the facts about a router. The router does it, as the caller may be in another namespace. */
import { messageOf } from "../../base/errors.js";
import { randomNonce } from "../../base/nonce.js";
import { instancesOf, keyOf, type Config } from "../../config/config.js";
import { hostEid } from "../../control/eid.js";
import { newOtk } from "../../control/lisp-sec/one-time-keys.js";
import { encodeQuestion } from "../../control/question.js";
import type { HostNetwork } from "../../host/host-network.js";
import { hostFamilies } from "../../host/host-state.js";
import { neighbourTunName, planRouting, tunName } from "../../host/routing-plan.js";
import type { Path, Paths } from "../../mapping/paths.js";
import { FAMILIES, type Address, type Family } from "../../net/address.js";
import type { Router } from "../../router/router.js";
import { LispPort } from "../../wire/data-header.js";
import { query } from "../query.js";
import { bgpReport } from "../reports/bgp.js";
import { coopReport } from "../reports/coop.js";
import { measuredPath, rounded } from "../reports/paths.js";
import { summaryReport } from "../reports/summary.js";
import { examineExits } from "./examine-exits.js";
import { examineHost } from "./examine-host.js";
import { examineRoutes, hostIn } from "./examine-routes.js";
import type { MtuFacts, Needs, ResolverFacts, RouterFacts } from "./facts.js";
import { examineMtu } from "./path-mtu.js";

const MAX_LISTED_PATHS = 8;
const MAX_MTU_PEERS = 4;
const RESOLVER_TRIES = 2;

export async function examineRouter(router: Router): Promise<RouterFacts> {
  const { config, tunnel } = router;
  const summary = summaryReport(router);
  const paths = [...(tunnel?.paths.pairs.all() ?? [])].flatMap(({ path }) => path ?? []);
  const pathFacts = examinePaths(paths);
  const working = config.locators
    .filter((_, i) => summary.locators[i].state === "up")
    .map(({ address }) => address);
  const [mtus, host, routes, resolvers] = await Promise.all([
    tunnel ? examineMtus(paths, tunnel.paths) : [],
    examineHost({
      families: FAMILIES.filter((family) => config.locators.some(({ address }) => address.family === family)),
      ports: tunnel ? [LispPort.Data, LispPort.Control] : [LispPort.Control],
      // A locator on the loopback interface is reached by any other.
      devices: summary.locators.some((each) => (each.interface ?? "lo") === "lo")
        ? []
        : summary.locators.flatMap((each) => each.interface ?? []),
    }),
    tunnel ? examineRoutes(instancesOf(config), tunnel.host) : { overlay: [], eids: [] },
    Promise.all(config.mapResolvers.map((resolver) => examineResolver(resolver, config, working))),
  ]);
  const needs = needsOf(config, tunnel?.host);
  return {
    host,
    needs,
    routes,
    summary,
    bgp: bgpReport(router),
    coop: coopReport(router),
    exits: examineExits(router),
    resolvers,
    paths: pathFacts,
    mtus,
  };
}

function needsOf({ instances: tenants, bgp }: Config, host: HostNetwork | undefined): Needs {
  const programs = [
    ...(host ? ["ip"] : []),
    ...(tenants.length > 0 ? ["nft"] : []),
    ...(bgp?.neighbours.length ? ["exabgp"] : []),
  ];
  if (!host) return { programs, forwarding: [], unfiltered: [], loose: [], rules: { 4: [], 6: [] } };
  const { intent, uplinks, interfaces } = host;
  const rulesOf = (family: Family): number[] =>
    hostFamilies().includes(family)
      ? Array.from(planRouting(family, intent, uplinks, { interfaces, routes: [] }).rules, (rule) =>
          Number(rule.split(" ")[1]),
        )
      : [];
  return {
    programs,
    forwarding: FAMILIES.filter((family) =>
      intent.instances.some(({ families }) => families.includes(family)),
    ),
    unfiltered: [
      ...intent.instances.flatMap((each) => [tunName(each.id), ...each.interfaces]),
      ...intent.neighbours.map(({ slot }) => neighbourTunName(slot)),
    ],
    loose: intent.forwardsNatively ? uplinks.flatMap(({ device }) => device?.name ?? []) : [],
    rules: { 4: rulesOf(4), 6: rulesOf(6) },
  };
}

function examinePaths(paths: readonly Path[]): RouterFacts["paths"] {
  const isFailing = ({ routable, pair }: Path): boolean => !routable || pair.report.state === "down";
  const failing = paths.filter(isFailing).map((path) => ({
    path,
    isStranded: [...path.users].some(({ candidates }) => candidates.every((each) => isFailing(each.path))),
  }));
  failing.sort((a, b) => Number(b.isStranded) - Number(a.isStranded) || b.path.mbps - a.path.mbps);
  return {
    total: paths.length,
    up: paths.filter(({ routable, pair }) => routable && pair.report.state === "up").length,
    failing: failing.length,
    worst: failing
      .slice(0, MAX_LISTED_PATHS)
      .map(({ path, isStranded }) => ({ ...measuredPath(path), isStranded })),
  };
}

function examineMtus(paths: readonly Path[], { underlay }: Paths): Promise<MtuFacts[]> {
  const busiest = paths
    .filter(({ routable, pair }) => routable && pair.report.state !== "down")
    .sort((a, b) => b.mbps - a.mbps || b.bytes - a.bytes);
  // Path-IDs to one locator share their first hop, which is all that a padded probe tests.
  const peers = new Map<string, Path["pair"]>();
  for (const { pair } of busiest) {
    if (peers.set(`${pair.local.address} ${pair.remote}`, pair).size === MAX_MTU_PEERS) break;
  }
  return Promise.all(
    [...peers.values()].flatMap(({ local, remote }) => {
      const mtu = underlay.pathMtu(local, remote);
      return mtu === undefined ? [] : examineMtu(local.address, remote, mtu);
    }),
  );
}

/** Asks about one of our own EIDs, so that the answer depends on no other site. */
async function examineResolver(
  resolver: Address,
  config: Config,
  locators: readonly Address[],
): Promise<ResolverFacts> {
  const spaces = instancesOf(config);
  const space = spaces.find(({ eids }) => eids.length > 0) ?? spaces.at(0);
  const prefix = space?.eids.at(0) ?? space?.overlay.at(0);
  const eid = hostEid(space?.id ?? 0, prefix ? hostIn(prefix) : resolver);
  const sources = locators.filter(({ family }) => family === resolver.family);
  const { lispSec } = config;
  const protection = lispSec && {
    otk: newOtk(randomNonce),
    key: { key: keyOf(lispSec), keyId: lispSec.keyId },
  };
  const facts: ResolverFacts = {
    address: String(resolver),
    rttMs: null,
    problem: null,
    usesLispSec: lispSec !== undefined,
  };
  if (sources.length === 0) return { ...facts, problem: "no locator of its family is up" };
  for (let i = 0; i < Math.max(RESOLVER_TRIES, sources.length); i++) {
    try {
      const answer = await query(resolver, sources[i % sources.length], (nonce, { address, port }) =>
        encodeQuestion({ eid, nonce, protection }, [String(address)], port),
      );
      if (answer) return { ...facts, rttMs: rounded(answer.rttMs), problem: null };
    } catch (error) {
      facts.problem = messageOf(error);
    }
  }
  return facts;
}
