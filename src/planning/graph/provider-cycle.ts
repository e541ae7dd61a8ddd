import { Label, type AsGraph } from "./as-graph.js";

/**
 * An AS that is its own provider by way of others, if there is one. ASes joined by `att` count as one. Every proof of
 * loop freedom and convergence assumes that there is none.
 */
export function inProviderCycle(graph: AsGraph): number | undefined {
  const groups = new Int32Array(graph.size).fill(-1);
  for (let node = 0; node < graph.size; node++)
    if (groups[node] < 0) for (const member of graph.closure(node, Label.Att)) groups[member] = node;

  const providers = graph.ases.map((): number[] => []);
  const customersLeft = new Int32Array(graph.size);
  for (let node = 0; node < graph.size; node++) {
    for (const provider of graph.providersOf(node)) {
      providers[groups[node]].push(groups[provider]);
      customersLeft[groups[provider]]++;
    }
  }
  const peeled = [...customersLeft.keys()].filter((group) => customersLeft[group] === 0);
  for (const group of peeled)
    for (const each of providers[group]) if (--customersLeft[each] === 0) peeled.push(each);
  if (peeled.length === graph.size) return undefined;

  // What is left is in a cycle or above one, so the way down ends in one.
  const below = new Map(
    providers.flatMap((some, group) =>
      customersLeft[group] > 0 ? some.map((each) => [each, group] as const) : [],
    ),
  );
  let group = customersLeft.findIndex((count) => count > 0);
  for (const seen = new Set<number>(); !seen.has(group); group = below.get(group) ?? group) seen.add(group);
  return graph.ases[group];
}
