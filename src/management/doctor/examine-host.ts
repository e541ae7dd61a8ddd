/** Gathers the facts about the host. It changes nothing. */
import { closeSync, openSync } from "node:fs";
import { codeOf, messageOf } from "../../base/errors.js";
import { binding } from "../../host/binding.js";
import { hostFamilies, ROUTE_PROTOCOL } from "../../host/host-state.js";
import { requireCapability } from "../../host/privileges.js";
import { ipJson, isInstalled, runProgram } from "../../host/programs.js";
import { perInterface, readSysctl } from "../../host/sysctls.js";
import type { Family } from "../../net/address.js";
import { LispPort } from "../../wire/data-header.js";
import type { FirewallBlock, HostFacts } from "./facts.js";
import { blockIn } from "./firewall.js";
import { iptablesTables } from "./iptables.js";
import { nftTables } from "./nftables.js";

const FORWARDING = { 4: "ipv4/ip_forward", 6: "ipv6/conf/all/forwarding" };

/** Where LISP comes and goes. */
export interface Exposure {
  readonly families: readonly Family[];
  readonly ports: readonly number[];
  readonly devices: readonly string[];
}

export async function examineHost(
  exposure: Exposure = { families: hostFamilies(), ports: [LispPort.Data, LispPort.Control], devices: [] },
): Promise<HostFacts> {
  const [rules4, rules6, firewall] = await Promise.all([ourRules(4), ourRules(6), firewallBlocks(exposure)]);
  const all = Number(readSysctl("ipv4/conf/all/rp_filter"));
  return {
    tunProblems: [openTun, binding, () => requireCapability("CAP_NET_ADMIN", "create a TUN device")].flatMap(
      (attempt) => problemOf(attempt) ?? [],
    ),
    missingPrograms: ["ip", "nft", "exabgp"].filter((program) => !isInstalled(program)),
    forwarding: hostFamilies().filter((family) => readSysctl(FORWARDING[family]) === "1"),
    rpFilters: Object.fromEntries(
      perInterface(4, "rp_filter").map((name) => [
        name.split("/")[2],
        Math.max(all, Number(readSysctl(name))),
      ]),
    ),
    rules: { 4: rules4, 6: rules6 },
    firewall,
  };
}

function openTun(): void {
  try {
    closeSync(openSync("/dev/net/tun", "r+"));
  } catch (error) {
    const fix =
      codeOf(error) === "EACCES"
        ? "give this user read and write access to it"
        : "run `modprobe tun`, or pass the device to the container";
    throw new Error(`cannot open /dev/net/tun (${codeOf(error) ?? messageOf(error)}); ${fix}`);
  }
}

function problemOf(attempt: () => unknown): string | undefined {
  try {
    attempt();
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

async function ourRules(family: Family): Promise<number[]> {
  if (!isInstalled("ip") || !hostFamilies().includes(family)) return [];
  const rules = await ipJson<{ priority: number; protocol?: string }>(
    `-${family}`,
    "-details",
    "-Numeric",
    "rule",
    "show",
  );
  return rules.filter(({ protocol }) => protocol === String(ROUTE_PROTOCOL)).map(({ priority }) => priority);
}

async function firewallBlocks({ families, ports, devices }: Exposure): Promise<FirewallBlock[] | null> {
  const read = (program: string, ...args: string[]): Promise<string | undefined> =>
    runProgram(program, args).catch(() => undefined);
  const [nft, v4, v6] = await Promise.all([
    read("nft", "--json", "list", "ruleset"),
    read("iptables-save"),
    read("ip6tables-save"),
  ]);
  if ((nft ?? v4) === undefined) return null;
  return ports.flatMap((port) =>
    (["input", "output"] as const).flatMap((hook) => {
      const block = blockIn(
        families.flatMap((family) => {
          const datagram = { family, port, hook, devices };
          return [
            ...iptablesTables((family === 4 ? v4 : v6) ?? "", datagram),
            ...(nft ? nftTables(nft, datagram) : []),
          ];
        }),
      );
      return block ? { port, hook, ...block } : [];
    }),
  );
}
