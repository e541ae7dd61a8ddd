/**
 * Keeps the host's source NAT away from the tunnel. On a host with none it adds nothing, as its rules would switch
 * on connection tracking.
 */
import { readFileSync } from "node:fs";

import { LispPort } from "../wire/data-header.js";
import { runProgram } from "./programs.js";
import { DATA_MARK, tunName, type InstanceIntent } from "./routing-plan.js";

const TABLE = "inet xtr-nat";
const DELETE_TABLE = `add table ${TABLE}\ndelete table ${TABLE}\n`;

export class NatExemption {
  private applied: string | undefined;

  /** For a timer too, as nftables announces nothing that we hear. Returns whether NAT has been found anew. */
  async follow(instances: readonly InstanceIntent[]): Promise<boolean> {
    const chains = await natChains();
    if (chains.every(({ table }) => table === "xtr-nat") && !hasLegacyNat()) {
      if (chains.length > 0 || this.applied) await this.remove();
      return false;
    }
    const [rules, wasApplied] = [rulesFor(instances), this.applied !== undefined];
    if (rules !== this.applied || !chains.some(({ table }) => table === "xtr-nat"))
      await runProgram("nft", ["-f", "-"], DELETE_TABLE + rules);
    this.applied = rules;
    return !wasApplied;
  }

  async stop(): Promise<void> {
    if (this.applied) await this.remove();
  }

  private async remove(): Promise<void> {
    this.applied = undefined;
    await runProgram("nft", ["-f", "-"], DELETE_TABLE);
  }
}

/** None on a host without nft. */
async function natChains(): Promise<{ table: string }[]> {
  const json = await runProgram("nft", ["--json", "list", "chains"]).catch(() => '{"nftables":[]}');
  const { nftables } = JSON.parse(json) as {
    nftables: { chain?: { table: string; type?: string; hook?: string } }[];
  };
  return nftables.flatMap(({ chain }) =>
    chain?.type === "nat" && chain.hook === "postrouting" ? chain : [],
  );
}

function hasLegacyNat(): boolean {
  try {
    return readFileSync("/proc/net/ip_tables_names", "utf8").split("\n").includes("nat");
  } catch {
    return false;
  }
}

/**
 * The first chain to bind a connection decides, so binding it to its own source exempts it. A packet that the
 * router hands back to be forwarded natively has been bound so, and is tracked anew in a zone of its own.
 */
function rulesFor(instances: readonly InstanceIntent[]): string {
  const tuns = `{ ${instances.map(({ id }) => `"${tunName(id)}"`).join(", ")} }`;
  const keep = (match: string): string[] => [
    `${match} snat ip to ip saddr`,
    `${match} snat ip6 to ip6 saddr`,
  ];
  const exempt = [`oifname ${tuns}`, `meta mark ${DATA_MARK}`, `udp sport ${LispPort.Control}`].flatMap(keep);
  const eids = instances.find(({ id }) => id === 0)?.eids ?? [];
  const native = eids.map(
    (eid) =>
      `iifname "${tunName(0)}" ${eid.family === 4 ? "ip" : "ip6"} saddr ${eid} ct original zone set ${DATA_MARK}`,
  );
  return `table ${TABLE} {
    chain exempt {
      type nat hook postrouting priority srcnat - 50
      ${exempt.join("\n")}
    }
    chain native {
      type filter hook prerouting priority raw
      ${native.join("\n")}
    }
  }\n`;
}
