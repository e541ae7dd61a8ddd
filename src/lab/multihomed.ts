/** Two sites with two uplinks each, for the demo and the benchmarks. */
import { setTimeout as sleep } from "node:timers/promises";
import { UserError } from "../base/errors.js";
import type { PathReport } from "../management/reports/paths.js";
import type { Lab } from "./lab.js";

export const FAR_HOST = "10.2.0.2";

const SITES = [
  { name: "a", lan: "10.1.0", wans: ["192.0.2", "198.18.1"] },
  { name: "b", lan: "10.2.0", wans: ["198.51.100", "198.18.2"] },
];

export interface MultihomedOptions {
  /** Added to both routers' configurations. */
  readonly config?: object;
  /** Each site prefers its first uplink. */
  readonly primary?: boolean;
  /** More of site B's prefixes, for site A's map-cache. */
  readonly extraPrefixes?: readonly string[];
}

/** The links to the core are uplink-a1, uplink-a2, uplink-b1 and uplink-b2. */
export function multihomedSites({
  config = {},
  primary = false,
  extraPrefixes = [],
}: MultihomedOptions): object {
  const nodes: Record<string, object> = { core: { forwarding: true } };
  const links: Record<string, object> = {};
  const locatorsOf = (wans: readonly string[]): object[] =>
    wans.map((wan, i) => ({ address: `${wan}.10`, priority: primary ? i + 1 : 1 }));
  for (const [{ name, lan, wans }, far] of [SITES, SITES.toReversed()]) {
    const prefixes = [`${far.lan}.0/24`, ...(name === "a" ? extraPrefixes : [])];
    const xtr = {
      name: `site-${name}`,
      locators: locatorsOf(wans).map((locator, i) => ({ ...locator, gateway: `${wans[i]}.1` })),
      eids: `${lan}.0/24`,
      overlay: "10.0.0.0/8",
      mappings: prefixes.map((prefix) => ({ prefix, locators: locatorsOf(far.wans) })),
      ...config,
    };
    nodes[`host-${name}`] = { routes: `default via ${lan}.1` };
    nodes[`xtr-${name}`] = { xtr };
    links[`site-${name}`] = { ends: { [`host-${name}`]: `${lan}.2/24`, [`xtr-${name}`]: `${lan}.1/24` } };
    wans.forEach(
      (wan, i) =>
        (links[`uplink-${name}${i + 1}`] = {
          ends: { core: `${wan}.1/24`, [`xtr-${name}`]: `${wan}.10/24` },
        }),
    );
  }
  return { name: "multihomed", nodes, links };
}

export async function pathsOf(lab: Lab, site: "a" | "b" = "a"): Promise<PathReport[]> {
  const eid = site === "a" ? FAR_HOST : "10.1.0.2";
  return (await lab.router(`xtr-${site}`).ask({ command: "paths", eid })).destinations[0].paths;
}

/** The uplinks of the path that carries all of site A's traffic, such as "a1 b2"; undefined if it is split. */
export async function pathInUse(lab: Lab): Promise<string | undefined> {
  const path = (await pathsOf(lab)).find(({ shares }) => shares.default === 1);
  const place = (site: number, address: string): number =>
    1 + SITES[site].wans.indexOf(address.replace(/\.10$/, ""));
  return path && `a${place(0, path.source)} b${place(1, path.destination)}`;
}

export async function allPathsUp(lab: Lab): Promise<void> {
  const isUp = async (site: "a" | "b"): Promise<boolean> =>
    (await pathsOf(lab, site)).every(({ state }) => state === "up");
  await timeUntil("every path to be up", async () => (await isUp("a")) && isUp("b"));
}

/** In ms. */
export async function timeUntil(what: string, isSo: () => Promise<boolean>): Promise<number> {
  const LIMIT_MS = 60_000;
  const startMs = performance.now();
  while (!(await isSo())) {
    if (performance.now() - startMs > LIMIT_MS) throw new UserError(`gave up waiting for ${what}`);
    await sleep(50);
  }
  return performance.now() - startMs;
}
