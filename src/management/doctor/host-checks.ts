import { FAMILIES } from "../../net/address.js";
import { wayText } from "../host-route.js";
import type { FirewallBlock, HostFacts, Needs, RouteFacts } from "./facts.js";
import { fail, findings, warn, type Finding, type Verdict } from "./finding.js";

const STRICT_FILTER = 1;
const FORWARDING_KEYS = { 4: "net.ipv4.ip_forward", 6: "net.ipv6.conf.all.forwarding" };
const PROGRAMS: Record<string, { from: string; use: string }> = {
  ip: { from: "iproute2", use: "routes and rules" },
  nft: { from: "nftables", use: "`instances`" },
  exabgp: { from: "exabgp", use: "`bgp.neighbours`" },
};

/** With no router. Forwarding and rp_filter are not judged, as a router sets them when it starts. */
export function checkIdleHost(host: HostFacts): Finding[] {
  const left = host.rules[4].length + host.rules[6].length;
  const remains = warn(
    `${left} rules of xtr are in place, with no router that this user can reach`,
    "run this as root; if the router was killed, its next start clears them",
  );
  const tun = host.tunProblems.map((problem) => {
    const [text, ...fix] = problem.split("; ");
    return fail(text, fix.join("; "));
  });
  return [
    ...findings("tun", tun, "a TUN device can be made"),
    ...findings(
      "programs",
      host.missingPrograms.map((name) => missingProgram(name, name === "ip" ? fail : warn)),
      "ip, nft and exabgp are installed",
    ),
    ...findings("rules", left > 0 ? [remains] : []),
    ...checkFirewall(host.firewall),
  ];
}

export function checkHost(host: HostFacts, needs: Needs, routes: RouteFacts): Finding[] {
  const programs = needs.programs.filter((name) => host.missingPrograms.includes(name));
  const forwarding = needs.forwarding
    .filter((family) => !host.forwarding.includes(family))
    .map((family) => fail(`IPv${family} forwarding is off`, `sysctl -w ${FORWARDING_KEYS[family]}=1`));
  const ifTunnel = (text: string): string | undefined => (needs.unfiltered.length > 0 ? text : undefined);
  const eids = routes.eids
    .filter(({ isRouted }) => !isRouted)
    .map(({ instance, prefix }) =>
      instance === 0
        ? fail(
            `no route leads into the site for ${prefix}`,
            `bring the site's link up, or: ip route add ${prefix} via ROUTER`,
          )
        : fail(
            `no interface of instance ${instance} is up, for ${prefix}`,
            "bring one of its `interfaces` up",
          ),
    );
  return [
    ...findings(
      "programs",
      programs.map((name) => missingProgram(name, fail)),
      needs.programs.length > 0 ? `installed: ${needs.programs.join(", ")}` : undefined,
    ),
    ...findings(
      "forwarding",
      forwarding,
      needs.forwarding.length > 0 ? `on for IPv${needs.forwarding.join(" and IPv")}` : undefined,
    ),
    ...findings("rp_filter", filterVerdicts(host, needs), ifTunnel("lets decapsulated packets in")),
    ...findings("rules", ruleVerdicts(host, needs, routes), ifTunnel("ours are in place")),
    ...findings("eid-routes", eids, routes.eids.length > 0 ? "the EIDs are routed into the site" : undefined),
    ...checkFirewall(host.firewall),
  ];
}

function missingProgram(name: string, verdict: typeof fail): Verdict {
  return verdict(
    `${name} is not installed, and is needed for ${PROGRAMS[name].use}`,
    `install the ${PROGRAMS[name].from} package`,
  );
}

function filterVerdicts({ rpFilters }: HostFacts, { unfiltered, loose }: Needs): Verdict[] {
  // With slashes, as a name may have a dot.
  const key = (device: string): string => `net/ipv4/conf/${device}/rp_filter`;
  return [
    ...unfiltered
      .filter((device) => rpFilters[device])
      .map((device) =>
        fail(
          `it is on for ${device}, and drops packets whose way back is another`,
          `sysctl -w ${key("all")}=0 ${key(device)}=0`,
        ),
      ),
    ...[...new Set(loose)]
      .filter((device) => rpFilters[device] === STRICT_FILTER)
      .map((device) =>
        warn(
          `it is strict on ${device}, and drops answers to natively forwarded packets`,
          `sysctl -w ${key(device)}=2`,
        ),
      ),
  ];
}

function ruleVerdicts(host: HostFacts, needs: Needs, { overlay }: RouteFacts): Verdict[] {
  const missing = FAMILIES.flatMap((family) => {
    const count = (rules: number[], preference: number): number =>
      rules.filter((each) => each === preference).length;
    const lacking = [...new Set(needs.rules[family])].filter(
      (each) => count(host.rules[family], each) < count(needs.rules[family], each),
    );
    if (lacking.length === 0) return [];
    return fail(
      `our IPv${family} rules are missing at preference ${lacking.join(", ")}`,
      "stop what deletes them (for systemd-networkd, ManageForeignRoutingPolicyRules=no), and restart the router",
    );
  });
  // Where the kernel forwards nothing, that is the finding.
  if (missing.length > 0 || needs.forwarding.some((family) => !host.forwarding.includes(family)))
    return missing;
  return overlay
    .filter(({ way, tun }) => way.device !== tun)
    .map(({ prefix, tun, way }) =>
      fail(
        `the site's packets for ${prefix} do not reach ${tun}: ${wayText(way)}`,
        "see `ip rule` for one before preference 32020 that takes them, and check the route back to the site",
      ),
    );
}

function checkFirewall(blocks: FirewallBlock[] | null): Finding[] {
  const verdicts = blocks?.map(({ port, hook, where, isCertain }) =>
    (isCertain ? fail : warn)(
      `${where} drops ${isCertain ? "" : "some "}${hook === "input" ? "incoming" : "outgoing"} UDP to port ${port}`,
      `accept it before that: \`udp dport ${port} accept\` in nftables, \`-p udp --dport ${port} -j ACCEPT\` in iptables`,
    ),
  );
  const unread = warn("it cannot be read", "run this as root, with nftables or iptables installed");
  return findings("firewall", verdicts ?? [unread], "no rule of this host was found to drop LISP");
}
