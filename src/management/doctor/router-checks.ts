import { formatSeconds, pathIdSuffix } from "../../base/format.js";
import type { RegistrationState } from "../../control/etr/registrar.js";
import type { BgpReport } from "../reports/bgp.js";
import type { CoopReport } from "../reports/coop.js";
import type { SummaryReport } from "../reports/summary.js";
import { dropVerdicts } from "./drop-checks.js";
import type { ExitFacts, MtuFacts, ResolverFacts, RouterFacts } from "./facts.js";
import { fail, findings, ok, warn, type Finding, type Verdict } from "./finding.js";
import { checkHost } from "./host-checks.js";

const REGISTRATION_FIXES: Record<Exclude<RegistrationState, "registered">, string> = {
  registering: "ask again in a few seconds",
  "no-answer": "check its address, that it runs, and that UDP port 4342 is open both ways",
  "send-failed": "give the locator a route to it, and let UDP port 4342 out",
  "wrong-key": "give both ends the same `key`, `key-id` and `algorithm`",
  "prefix-not-allowed":
    "add the prefix to this site's `eids` on the Map-Server; `xtr show database` names it",
  "wrong-instance": "give the prefix the same instance here and on the Map-Server",
  "stale-version": "raise `map-version` above the one that the Map-Server holds",
};

export function checkRouter(facts: RouterFacts): Finding[] {
  const { summary } = facts;
  const { lastProblem } = summary.reloads;
  const refusal = "correct the file (`xtr check` lists its problems), and run `xtr reload`";
  return [
    ...checkHost(facts.host, facts.needs, facts.routes),
    ...findings("uplinks", uplinkVerdicts(summary.locators)),
    ...findings(
      "offloads",
      offloadVerdicts(summary.offloads),
      summary.forwarders > 0 ? "none was refused" : undefined,
    ),
    ...findings("registration", summary.mapServers.map(registrationVerdict)),
    ...findings("resolvers", facts.resolvers.map(resolverVerdict)),
    ...findings("probes", probeVerdicts(facts.paths)),
    ...findings("mtu", facts.mtus.map(mtuVerdict)),
    ...findings("bgp", bgpVerdicts(facts.bgp)),
    ...findings("exits", facts.exits ? exitVerdicts(facts.exits) : []),
    ...findings("coop", facts.coop ? coopVerdicts(facts.coop) : []),
    ...findings(
      "reload",
      lastProblem === null ? [] : [fail(`the last one was refused: ${lastProblem}`, refusal)],
    ),
    ...findings("drops", dropVerdicts(summary.drops), "none that point at a mistake"),
  ];
}

function uplinkVerdicts(locators: SummaryReport["locators"]): Verdict[] {
  if (locators.length === 0)
    return [fail("no uplink has an address", "give one of the `locators`' interfaces an address")];
  return locators.map(({ address, interface: device, state, drained }) => {
    const name = address + (device === null ? "" : ` on ${device}`);
    if (state === "absent")
      return fail(
        `${name} is absent`,
        "give the host that address and its interface, or take it out of `locators`",
      );
    if (state === "down")
      return fail(`${name} is down`, `check the cable, and: ip link set ${device ?? "DEVICE"} up`);
    return drained ? warn(`${name} is drained`, `xtr undrain ${address}`) : ok(`${name} is up`);
  });
}

function offloadVerdicts(offloads: SummaryReport["offloads"]): Verdict[] {
  const refused = Object.keys(offloads).filter((name) => offloads[name] === "refused");
  const fix =
    "for full speed use Linux 6.6 or later, with io_uring allowed and checksum offload on the uplinks; or turn them off in `offloads`";
  return refused.length > 0 ? [warn(`the kernel refused ${refused.join(", ")}`, fix)] : [];
}

function registrationVerdict({
  address,
  state,
  detail,
  accepted,
  prefixes,
}: SummaryReport["mapServers"][number]): Verdict {
  const text = `${address} has ${accepted} of ${prefixes} prefixes`;
  if (state === "registered") return ok(text);
  return (state === "registering" ? warn : fail)(
    `${text}: ${state}${detail === null ? "" : ` (${detail})`}`,
    REGISTRATION_FIXES[state],
  );
}

function resolverVerdict({ address, rttMs, problem, usesLispSec }: ResolverFacts): Verdict {
  if (rttMs !== null) return ok(`${address} answered in ${rttMs.toFixed(1)} ms`);
  if (problem !== null)
    return fail(`${address} cannot be asked: ${problem}`, REGISTRATION_FIXES["send-failed"]);
  const key = usesLispSec ? "give its `itrs` the `key` and `key-id` of `lisp-sec`; or " : "";
  return fail(
    `${address} did not answer`,
    `${key}${REGISTRATION_FIXES["no-answer"]}; the answer comes from port 4342 to another`,
  );
}

function probeVerdicts({ total, up, failing, worst }: RouterFacts["paths"]): Verdict[] {
  if (failing === 0) return total === 0 ? [] : [ok(`${up} of ${total} paths answer, and none is down`)];
  const verdicts = worst.map(({ source, destination, pathId, state, isStranded }) => {
    const lack = state === "no-route" ? "has no route" : "answers no probe";
    const text = `${source} > ${destination}${pathIdSuffix(pathId)} ${lack}`;
    let fix = "check that the peer runs, and that UDP port 4342 is open both ways";
    if (pathId !== null) fix = `xtr trace ${destination} --path-id ${pathId} --source ${source}`;
    if (state === "no-route") fix = "bring the uplink up, and give it a `gateway` or a route to the peer";
    return isStranded ? fail(`${text}, and no other path works`, fix) : warn(text, fix);
  });
  const more = failing - worst.length;
  return more > 0 ? [...verdicts, warn(`${more} more paths do not work`, "see `xtr show paths`")] : verdicts;
}

function mtuVerdict({ source, destination, mtu, largest, isXtr }: MtuFacts): Verdict {
  const path = `${source} > ${destination}`;
  if (largest === mtu) return ok(`${path} has no black hole up to ${mtu} bytes`);
  if (largest === null)
    return warn(
      `${path} was not tested: the peer did not answer`,
      `try: ping -M do -I ${source} -s ${mtu - (source.includes(":") ? 48 : 28)} ${destination}`,
    );
  // A router of another make may just dislike a padded probe.
  return (isXtr ? fail : warn)(
    `${path} carries ${largest} bytes, not ${mtu}, and no ICMP says so`,
    `let ICMP "too big" through, or set mtu ${largest} on the uplink or on its route to ${destination}`,
  );
}

function bgpVerdicts({ neighbours, daemonPid }: BgpReport): Verdict[] {
  if (neighbours.length > 0 && daemonPid === null)
    return [fail("ExaBGP is not running", "see the router's log for why it ended")];
  return neighbours.map(({ address, as, state, seconds, detail, received }) =>
    state === "up"
      ? ok(`${address} (AS ${as}) is up, with ${received} routes`)
      : fail(
          `${address} (AS ${as}) has been down for ${formatSeconds(seconds)}${detail === null ? "" : `: ${detail}`}`,
          "check the addresses and AS numbers at both ends, and that TCP port 179 is open",
        ),
  );
}

function exitVerdicts({ unreachedNeighbours, prefixes, stranded, strandedNextHop }: ExitFacts): Verdict[] {
  const verdicts = unreachedNeighbours.map((addresses) =>
    fail(
      `packets cannot be handed to ${addresses}`,
      "bring up an interface on its network, or correct the address in `paths` or `bgp`",
    ),
  );
  if (strandedNextHop === null) return verdicts;
  const text = `${stranded} of ${prefixes} BGP prefixes have no route with an exit`;
  return [
    ...verdicts,
    warn(text, `add next hops such as ${strandedNextHop} to \`bgp.exits\`; see \`xtr show routes\``),
  ];
}

function coopVerdicts({ agents, egresses }: CoopReport): Verdict[] {
  return [
    ...agents.map(({ agent, locator, state, detail }) =>
      state === "established"
        ? ok(`${agent} gives prices for ${locator}`)
        : warn(
            `${agent} gives no prices for ${locator}: ${detail ?? state}`,
            "check that it runs, has this locator in `coop.peers`, and that TCP port 9343 is open",
          ),
    ),
    ...egresses.map(({ interface: name, mbps }) =>
      mbps === null
        ? warn(`egress ${name} is absent`, "correct its `interface` in `coop.egresses`")
        : ok(`egress ${name} is measured`),
    ),
  ];
}
