/** Reads the output of `iptables-save`. nft cannot see the legacy tables, nor read most matches of the others. */
import { deviceMatch, matchOf, type Datagram, type Match, type Rule, type Table } from "./firewall.js";

const VERDICTS: Record<string, Rule["action"]> = {
  ACCEPT: "accept",
  DROP: "drop",
  REJECT: "drop",
  RETURN: "return",
};

export function iptablesTables(text: string, datagram: Datagram): Table[] {
  const tool = datagram.family === 4 ? "iptables" : "ip6tables";
  const entries = datagram.hook === "input" ? ["PREROUTING", "INPUT"] : ["OUTPUT", "POSTROUTING"];
  return text
    .split(/^\*/m)
    .slice(1)
    .map((section) => {
      const table: Table = new Map();
      for (const line of section.split("\n")) {
        const [first, second, ...words] = line.replace(/"(\\.|[^"\\])*"/g, "text").split(" ");
        if (first === "-A")
          table.get(second)?.rules.push(ruleOf(words, `${tool} rule \`${line}\``, datagram));
        if (!first.startsWith(":")) continue;
        const name = first.slice(1);
        table.set(name, {
          where: `${tool} chain ${name}`,
          isEntry: entries.includes(name),
          dropsTheRest: second === "DROP",
          rules: [],
        });
      }
      return table;
    });
}

function ruleOf(words: string[], where: string, datagram: Datagram): Rule {
  const end = words.findIndex((word) => word === "-j" || word === "-g");
  if (end < 0) return { where, matches: [], action: undefined };
  const matches = words
    .slice(0, end)
    .flatMap((word, i) =>
      word.startsWith("-") ? conditionOf(word, words[i + 1], words[i - 1] === "!", datagram) : [],
    );
  const target = words[end + 1];
  return { where, matches, action: VERDICTS[target] ?? { chain: target, returns: words[end] === "-j" } };
}

function conditionOf(option: string, value: string, isNegated: boolean, datagram: Datagram): Match {
  const values = value.split(",");
  const has = (range: string): boolean => {
    const [first, last = first] = range.split(":").map(Number);
    return first <= datagram.port && datagram.port <= last;
  };
  if (option === "-m" || option === "--comment") return "yes";
  if (option === "-p") return matchOf(["udp", "17", "all"].includes(value), isNegated);
  if (option === "--dport" || option === "--dports") return matchOf(values.some(has), isNegated, "port");
  if (option === "--state" || option === "--ctstate") return matchOf(values.includes("NEW"), isNegated);
  if (option === "--dst-type" && datagram.hook === "input")
    return matchOf(values.includes("LOCAL"), isNegated);
  return option === "-i" || option === "-o" ? deviceMatch(values, isNegated, datagram) : "maybe";
}
