import { expect, test } from "vitest";
import { blockIn, type Datagram, type Table } from "../../src/management/doctor/firewall.js";
import { iptablesTables } from "../../src/management/doctor/iptables.js";
import { nftTables } from "../../src/management/doctor/nftables.js";

const DATAGRAM: Datagram = { family: 4, port: 4341, hook: "input", devices: ["wan0"] };

function fate(tables: Table[]) {
  const block = blockIn(tables);
  return block ? (block.isCertain ? "dropped" : "doubtful") : "passes";
}

test.each([
  [
    "dropped",
    "DROP",
    ["INPUT -i lo -j ACCEPT", "INPUT -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT"],
  ],
  ["dropped", "DROP", ["INPUT -p tcp -m tcp --dport 4341 -j ACCEPT", "INPUT -j LOG"]],
  ["dropped", "ACCEPT", ["INPUT -i wan+ -j own", 'own -p udp -m comment --comment "a -j b" -j REJECT']],
  ["dropped", "ACCEPT", ["INPUT -p udp -m udp ! --dport 53 -j DROP"]],
  ["doubtful", "ACCEPT", ["INPUT -s 192.0.2.0/24 -p udp -m udp --dport 4341 -j DROP"]],
  ["passes", "DROP", ["INPUT -j own", "own -p udp -m multiport --dports 53,4341:4342 -j ACCEPT"]],
  ["passes", "ACCEPT", ["INPUT -s 192.0.2.0/24 -j DROP", "INPUT -i lan0 -j DROP", "OUTPUT -j DROP"]],
  ["passes", "ACCEPT", ["INPUT -j own", "own -j RETURN", "own -j DROP"]],
])("iptables: %s under policy %s and %j", (outcome, policy, rules) => {
  const chains = [`:INPUT ${policy} [0:0]`, ":OUTPUT ACCEPT [0:0]", ":own - [0:0]"];
  const text = ["*filter", ...chains, ...rules.map((rule) => `-A ${rule}`), "COMMIT"].join("\n");
  expect(fate(iptablesTables(text, DATAGRAM))).toBe(outcome);
});

const port = (right: unknown, protocol = "udp") => ({
  match: { op: "==", left: { payload: { protocol, field: "dport" } }, right },
});
const byState = {
  vmap: { key: { ct: { key: "state" } }, data: { set: [["established", { accept: null }]] } },
};

test.each([
  ["dropped", "accept", [[port({ set: [53, { range: [4000, 5000] }] }), { counter: {} }, { drop: null }]]],
  ["dropped", "drop", [[byState], [port(4341, "tcp"), { accept: null }]]],
  ["doubtful", "accept", [[port(4341), { limit: {} }, { drop: null }]]],
  ["passes", "drop", [[port(4341), { accept: null }]]],
  ["passes", "drop", [[port("@open"), { accept: null }]]],
  ["passes", "accept", [[port(4342), { reject: null }]]],
])("nftables: %s under policy %s (%#)", (outcome, policy, rules) => {
  const place = { family: "inet", table: "filter" };
  const nftables = [
    { chain: { ...place, name: "in", hook: "input", policy } },
    ...rules.map((expr, handle) => ({ rule: { ...place, chain: "in", handle, expr } })),
  ];
  expect(fate(nftTables(JSON.stringify({ nftables }), DATAGRAM))).toBe(outcome);
});
