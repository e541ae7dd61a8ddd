/** Small AS graphs, with letters for AS numbers. */
import { AsGraph, Label, LABEL_NAMES } from "../../src/planning/graph/as-graph.js";
import type { Random } from "../support/random.js";

export const as = (letter: string) => letter.charCodeAt(0);
export const letters = (ases: readonly number[]) => String.fromCharCode(...ases);

const SIGNS = { ">": Label.P2c, "=": Label.P2p, "~": Label.Bkp, "*": Label.Att };

/** "A>B" is a provider and its customer; "=" is peering, "~" bkp and "*" att. */
export function graphOf(text: string) {
  return new AsGraph(text.split(" ").map(([first, sign, second]) => [as(first), as(second), SIGNS[sign]]));
}

/** Providers have the lower numbers. Mutual transit joins only ASes that have no provider. */
export function randomGraph(random: Random, size: number, labels = [Label.P2c, Label.P2c, Label.P2p]) {
  const links = [];
  for (let second = 2; second <= size; second++) {
    for (let first = 1; first < second; first++) {
      if (second <= 3) links.push([first, second, random.pick(labels.filter((each) => each !== Label.P2c))]);
      else if (random.below(100) < 40)
        links.push([first, second, random.pick(labels.filter((each) => each !== Label.Att))]);
    }
  }
  return new AsGraph(links);
}

export function graphText({ links }: AsGraph) {
  return links.map(([first, second, label]) => `${first} ${second} ${LABEL_NAMES[label]}\n`).join("");
}
