/** Reads the output of `nft --json list ruleset`. */
import { deviceMatch, matchOf, type Datagram, type Match, type Rule, type Table } from "./firewall.js";

type Value = string | number | Value[] | { set?: Value[]; range?: [number, number] };

interface Selector {
  payload?: { protocol?: string; field?: string };
  meta?: { key: string };
  ct?: { key: string };
}

interface Statement {
  match?: { op: string; left: Selector; right: Value };
  jump?: { target: string };
  goto?: { target: string };
  vmap?: { key: Selector; data: string | { set?: [Value, Statement][] } };
}

interface Place {
  family: string;
  table: string;
}

interface Item {
  chain?: Place & { name: string; hook?: string; policy?: string };
  rule?: Place & { chain: string; handle: number; expr: Statement[] };
}

const HARMLESS = ["counter", "log", "accept", "drop", "reject", "return", "jump", "goto"];

export function nftTables(json: string, datagram: Datagram): Table[] {
  const tables = new Map<string, Table>();
  const hooks = datagram.hook === "input" ? ["prerouting", "input"] : ["output", "postrouting"];
  for (const { chain, rule } of (JSON.parse(json) as { nftables: Item[] }).nftables) {
    const place = chain ?? rule;
    if (!place || !["inet", datagram.family === 4 ? "ip" : "ip6"].includes(place.family)) continue;
    const name = `${place.family} ${place.table}`;
    // Our own keeps only tenants from the ports.
    if (name === "inet xtr") continue;
    const table = tables.get(name) ?? (new Map() as Table);
    tables.set(name, table);
    if (chain) {
      table.set(chain.name, {
        where: `nftables chain ${name} ${chain.name}`,
        isEntry: hooks.includes(chain.hook ?? ""),
        dropsTheRest: chain.policy === "drop",
        rules: [],
      });
    } else if (rule) {
      const where = `nftables rule ${name} ${rule.chain} handle ${rule.handle}`;
      table.get(rule.chain)?.rules.push(...rulesOf(rule.expr, where, datagram));
    }
  }
  return [...tables.values()];
}

/** A verdict map is a rule for each of its elements. */
function rulesOf(statements: Statement[], where: string, datagram: Datagram): Rule[] {
  const { vmap } = statements.at(-1) ?? {};
  const matches = (vmap ? statements.slice(0, -1) : statements).map((statement): Match => {
    if (statement.match) return conditionOf(statement.match, datagram);
    return Object.keys(statement).every((key) => HARMLESS.includes(key)) ? "yes" : "maybe";
  });
  if (!vmap) return [{ where, matches, action: actionOf(statements.at(-1) ?? {}) }];
  if (typeof vmap.data === "string") return [{ where, matches: [...matches, "maybe"], action: "accept" }];
  return (vmap.data.set ?? []).map(([right, verdict]) => ({
    where,
    matches: [...matches, conditionOf({ op: "==", left: vmap.key, right }, datagram)],
    action: actionOf(verdict),
  }));
}

function actionOf(statement: Statement): Rule["action"] {
  const call = statement.jump ?? statement.goto;
  if (call) return { chain: call.target, returns: !statement.goto };
  if ("reject" in statement) return "drop";
  return (["accept", "drop", "return"] as const).find((verdict) => verdict in statement);
}

function conditionOf({ op, left, right }: NonNullable<Statement["match"]>, datagram: Datagram): Match {
  const { payload: { protocol, field } = {}, meta, ct } = left;
  const otherFamily = datagram.family === 4 ? "ip6" : "ip";
  if (protocol !== undefined && ["tcp", "icmp", "icmpv6", "sctp", otherFamily].includes(protocol))
    return "no";
  const values = valuesOf(right);
  const isNamedSet = typeof right === "string" && right.startsWith("@");
  if (isNamedSet || !["==", "!=", "in"].includes(op)) return "maybe";

  const isNegated = op === "!=";
  const key = meta?.key ?? field ?? "";
  if (key === "dport") {
    const has = (value: Value): boolean =>
      typeof value === "object" && !Array.isArray(value) && value.range
        ? value.range[0] <= datagram.port && datagram.port <= value.range[1]
        : value === datagram.port;
    return matchOf(values.some(has), isNegated, "port");
  }
  if (["l4proto", "protocol", "nexthdr"].includes(key) && meta?.key !== "protocol")
    return matchOf(values.includes("udp") || values.includes(17), isNegated);
  if (key === "nfproto") return matchOf(values.includes(`ipv${datagram.family}`), isNegated);
  if (ct?.key === "state") return matchOf(values.includes("new"), isNegated);
  if (ct?.key === "status" && values.includes("dnat")) return matchOf(false, isNegated);
  if (!/^[io]if(name)?$/.test(key)) return "maybe";
  return deviceMatch(
    values.filter((value) => typeof value === "string"),
    isNegated,
    datagram,
  );
}

function valuesOf(value: Value): Value[] {
  if (Array.isArray(value)) return value;
  return typeof value === "object" ? (value.set ?? [value]) : [value];
}
