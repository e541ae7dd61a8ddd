/** Finds the settings of route control that would do nothing, or could not work. */
import { Classes } from "../tables/classes.js";
import { missing, needs, repeats, type Conflicts, type Path } from "./conflict.js";
import {
  classesOf,
  NO_POLICY,
  type ChoiceKey,
  type ClassConfig,
  type RouteControlConfig,
} from "./route-control.js";
import type { ConfigFile } from "./schema.js";

const SECTION = "route-control";

const hasPolicy = ({ policy }: ClassConfig): boolean => policy !== NO_POLICY;

/** What each key needs in at least one of the classes that it applies to. */
const NEEDS: [ChoiceKey, string, (each: ClassConfig) => boolean][] = [
  ["bounds", "a policy other than choose-best", (each) => hasPolicy(each) && each.policy !== "choose-best"],
  ["egress", "a policy", hasPolicy],
  ["probability", "policy: fixed-probability", ({ policy }) => policy === "fixed-probability"],
  [
    "gain",
    "policy: sociable or cooperative",
    ({ policy }) => policy === "sociable" || policy === "cooperative",
  ],
  ["tolerance", "egress: equilibrium", ({ egress }) => egress === "equilibrium"],
  [
    "striping",
    "several paths in use: policy weights, or egress best-source or equilibrium",
    (each) =>
      !each.striping || !hasPolicy(each) || each.egress === "best-source" || each.egress === "equilibrium",
  ],
];

export function* findRouteControlConflicts(config: ConfigFile): Conflicts {
  const { routeControl, gleaning, network, mapResolvers } = config;
  if (gleaning && network !== "trusted")
    yield {
      path: ["gleaning"],
      message: "is not safe on a public network; add network: trusted, or remove it",
    };
  if (gleaning && mapResolvers.length === 0)
    yield { path: ["gleaning"], message: "could not verify what it learns; add map-resolvers" };
  yield* inClasses(routeControl);
  const countsPrice = classesOf(routeControl).some(({ criteria }) =>
    criteria.some(({ name }) => name === "price"),
  );
  for (const [i, { price }] of config.locators.entries()) {
    if (price !== undefined && !countsPrice)
      yield needs(["locators", i, "price"], "price among the criteria of route-control");
  }
  yield* inInbound(config);
}

function* inClasses(top: RouteControlConfig): Conflicts {
  const all = classesOf(top);
  if (top.classes.length > Classes.Max)
    yield { path: [SECTION, "classes"], message: `has more than ${Classes.Max}; keep fewer` };
  yield* repeats(all.map(({ name }, i): [string, Path] => [name, [SECTION, "classes", i - 1, "name"]]));
  if (top.overridePriorities && !all.some(hasPolicy))
    yield needs([SECTION, "override-priorities"], "a policy");

  for (const [i, own] of [top, ...top.classes].entries()) {
    const path = i === 0 ? [SECTION] : [SECTION, "classes", i - 1];
    for (const [key, what, isMet] of NEEDS) {
      if (own[key] !== undefined && !(i === 0 ? all : [all[i]]).some(isMet))
        yield needs([...path, key], what);
    }
    if ((own.egress === "equilibrium" || own.egress === "global-optimum") && top.peers.length === 0) {
      yield needs([...path, "egress"], "peers, the remote locators that costs are exchanged with");
    }
    if ("dscp" in own && own.dscp.length + own.sources.length + own.ports.length === 0)
      yield needs(path, "dscp, sources or ports");
  }
}

function* inInbound({ routeControl: { inbound, requesters }, locators, mapServers }: ConfigFile): Conflicts {
  if ((inbound.priorities || inbound.weights) && mapServers.length === 0)
    yield needs([SECTION, "inbound"], "map-servers to register with");
  if (requesters.length > 0 && (mapServers.length === 0 || mapServers.some(({ proxyReply }) => proxyReply))) {
    yield needs(
      [SECTION, "requesters"],
      "map-servers without proxy-reply, so that this router does the answering",
    );
  }
  for (const [i, rule] of requesters.entries()) {
    const path = [SECTION, "requesters", i];
    if (rule.rlocs.length === 0)
      yield missing([...path, "rlocs"], "the prefixes that hold the requesters' locators");
    if (rule.locators.length === 0)
      yield missing([...path, "locators"], "this router's locators, with their priorities for these");
    for (const [j, { address }] of rule.locators.entries()) {
      if (!locators.some((own) => own.address.equals(address)))
        yield { path: [...path, "locators", j], message: `${address} is not a locator of this router` };
    }
  }
}
